"""The bytes of a FASTA file to layout and letters, and back."""
