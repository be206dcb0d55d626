"""A slow decoder of both archive formats, written from docs/format.md and docs/format1.md.

It keeps those pages honest, so it must import nothing from gdcfs. It checks the rules on which
the bytes depend, and notes in `Archive.features` which parts of the format are used.
"""

from .archive import Archive
from .rules import Corrupt

__all__ = ["Archive", "Corrupt"]
