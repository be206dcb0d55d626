"""Pieces and their L-sequences, as flat tables."""

from typing import Annotated, NamedTuple, Self

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table, join_tables, offsets

EDIT = np.dtype(
    [
        ("leave", np.int64),  # stop copying the base here,
        ("resume", np.int64),  # and go on here,
        ("count", np.int32),  # after writing this many letters
        # From 0 up: where those are, counted from the piece's `text_at`.
        # -1 to -3: one letter, whose code is that of the base at `leave` XOR -text.
        # From RUN down: the letter RUN - text, repeated.
        ("text", np.int32),
    ]
)
Edits = Annotated[Table, EDIT]
RUN = -256

MAX_PIECE = 1 << 24  # letters
PIECE = np.dtype(
    [
        ("id", np.int64),  # rises in the order of the pieces' letters in the archive
        ("start", np.int64),  # in the base
        ("edit_at", np.int32),
        ("edits", np.int32),
        ("text_at", np.int32),
        ("texts", np.int32),
        ("toggle_at", np.int32),
        ("toggles", np.int32),
        ("style", np.int32),
        ("length", np.int32),  # in letters; 0 in a piece that was decoded, as only its page knows
    ]
)
PieceTable = Annotated[Table, PIECE]

# The bits of `style`, in the order in which they apply. Toggles apply between the 2nd and 3rd.
MATCH_CASE = 1  # matches take their case from the base
EDIT_CASE = 2  # the letters of an edit take the case of the base at `leave`
FLIPPED = 4  # the piece is the reverse complement of its L-sequence
RNA = 8  # T and U are exchanged

_RUNS = ("edit_at", "edits"), ("text_at", "texts"), ("toggle_at", "toggles")


class Pieces(NamedTuple):
    """The pieces' runs in the last three arrays lie end to end, in the order of `table`."""

    table: PieceTable
    edits: Edits
    text: Bytes
    toggles: Ints  # places in the L-sequence's letters from which the case is the other one

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        tables, edits, texts, toggles = map(list, zip(*parts, strict=True))
        table = lay_out(join_tables(tables))
        return cls(table, join_tables(edits), np.concatenate(texts), np.concatenate(toggles))

    def as_sequences(self) -> "LSequences":
        """Each in the place of its row."""
        order = np.arange(self.edits.size, dtype=np.int32)
        slots = np.arange(1, self.table.size + 1, dtype=np.int32)
        return LSequences(slots, self.table, order, self.edits, self.text, self.toggles)

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.edits.nbytes + self.text.nbytes + self.toggles.nbytes


class LSequences(NamedTuple):
    """Pieces as a reader holds them, with each new edit stored once however often it is copied.

    A piece's edits are the rows of `edits` that `order[edit_at : edit_at + edits]` names.
    """

    slots: Ints32  # by place in the group: 1 more than the piece's row, or 0 until it is resolved
    table: PieceTable
    order: Ints32
    edits: Edits
    text: Bytes
    toggles: Ints


def lay_out(table: Table) -> Table:
    """Set the pieces' offsets from their counts."""
    for at, count in _RUNS:
        table[at] = offsets(table[count])[:-1]
    return table


def weights_of(table: PieceTable) -> Ints:
    """How much each piece fills a group, in edits."""
    return table["edits"].astype(np.int64) + table["toggles"] + table["texts"] // 16
