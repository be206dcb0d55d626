"""`python -m gdcfs` is the `gdcfs` command."""

from gdcfs.cli import main

main()
