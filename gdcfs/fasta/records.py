"""One FASTA record, and its name."""

from typing import NamedTuple


class StoredRecord(NamedTuple):
    """Where a record lies in its member and in the archive, and how its lines are wrapped."""

    header: bytes  # without ">" and line end
    start: int  # offset of its ">" in the member
    offset: int  # ... of the line after it
    end: int  # ... of the next header, or the member's size
    first_letter: int  # in the archive's letter stream
    letters: int
    bases: int  # letters in 33..126, the ones that samtools counts
    line_bases: int
    line_bytes: int  # 0 if it has no line, and so no entry in a .fai
    width: int  # letters in every line but the last, which has no more; 0 if they are uneven

    @property
    def name(self) -> bytes:
        return name_of(self.header)


def name_of(header: bytes) -> bytes:
    """The first word, as samtools takes it."""
    words = header.split(None, 1)
    return words[0].partition(b"\0")[0] if words else b""
