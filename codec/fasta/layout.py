"""All of a stretch of FASTA but its letters.

A layout is a list of rows. A row is a header line or none, then letters wrapped at one width with
one kind of line end, then blank lines. A regular record is one row; any file is some rows.
"""

from typing import Annotated, Self, cast

import numpy as np

from gdcfs.codec.arrays import Bytes, Table, join_tables, offsets

NO_END, LF, CRLF, CR = range(4)
END_SIZES = np.array([0, 1, 2, 1])
LF_BYTE, CR_BYTE, HEADER_MARK = b"\n\r>"
MAX_HEADER = 1 << 20

ROW = np.dtype(
    [
        ("byte_at", np.int64),  # where the row starts, in the layout's bytes
        ("letter_at", np.int64),  # ... in its letters
        ("text_at", np.int64),  # ... and in its header text
        ("letters", np.int64),
        ("width", np.int64),  # letters a line, at least 1; the last line may be shorter
        ("header", np.int32),  # bytes of the header line, ">" included; 0 for none
        ("blanks", np.int32),
        ("hidden", np.int32),  # letters outside 33..126 in each line, which samtools skips
        ("header_end", np.uint8),
        ("line_end", np.uint8),
    ],
    align=True,
)
Rows = Annotated[Table, ROW]


class Layout:
    """`rows` ends with a blank row whose offsets are the totals. In `text`, LF ends each header."""

    def __init__(self, rows: Rows, text: Bytes) -> None:
        self.rows, self.text = rows, text
        self.size, self.letters = cast(tuple[int, ...], rows.item(-1))[:2]

    @classmethod
    def of(cls, rows: Table, text: bytes | Bytes) -> Self:
        """Work out the offsets of `rows`, which has no closing row."""
        rows = join_tables([rows, np.zeros(1, ROW)])
        own = rows[:-1]
        lines = -(-own["letters"] // own["width"]) + own["blanks"]
        sizes = own["header"] + END_SIZES[own["header_end"]] + own["letters"]
        rows["byte_at"] = offsets(sizes + lines * END_SIZES[own["line_end"]])
        rows["letter_at"] = offsets(own["letters"])
        rows["text_at"] = offsets(own["header"] + (own["header"] > 0))
        return cls(rows, np.frombuffer(text, np.uint8).copy())

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        rows = join_tables([part.rows[:-1] for part in parts])
        return cls.of(rows, np.concatenate([part.text for part in parts]))

    def part(self, first: int, stop: int) -> Self:
        """The layout of rows `first` to `stop - 1`."""
        text_at = self.rows["text_at"]
        return self.of(self.rows[first:stop], self.text[text_at[first] : text_at[stop]])

    def __len__(self) -> int:
        return self.rows.size - 1

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.text.nbytes
