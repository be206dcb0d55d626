"""Looking through a layout for many names and whole headers at once. It needs no index."""

import numpy as np

from gdcfs.codec.arrays import Ints, ReadOnlyBytes, offsets
from gdcfs.codec.fasta import words
from gdcfs.codec.fasta.layout import Rows
from gdcfs.codec.fasta.records import RowRange
from gdcfs.codec.fasta.words import FREE, Keys, header_in, is_space, name_in, slot_of
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.search import first_at_least


class HeaderSet:
    """A row has a key if that is its name, or all of its header but for blanks at the ends."""

    def __init__(self, keys: list[bytes]) -> None:
        """They must be distinct."""
        starts = offsets(np.array([len(key) + 1 for key in keys], np.int64))
        text = np.frombuffer(b"\0".join([*keys, b""]), np.uint8)
        self._keys = Keys(text, starts, words.empty_slots(len(keys)), words.SEED)
        words.enter_keys(self._keys)

    def rows_in(self, row_range: RowRange) -> tuple[Ints, Ints]:
        """Where each row that has a key begins in the layout's bytes, and the key's number."""
        layout, start, stop, _ = row_range
        places, numbers = np.empty((2, 2 * len(layout)), np.int64)  # a row may have two
        count = _find_rows(self._keys, layout.rows, layout.text, start, stop, places, numbers)
        return places[:count], numbers[:count]


@kernel
def _find_rows(
    keys: Keys, rows: Rows, text: ReadOnlyBytes, start: int, stop: int, places: Ints, numbers: Ints
) -> int:
    count = 0
    for row in rows[first_at_least(rows["byte_at"], start) : -1]:
        if row.byte_at >= stop:
            break
        if not row.header:
            continue
        at, header_end = header_in(row, text)
        at, name_end = name_in(text, at, header_end)
        while header_end > name_end and is_space(text[header_end - 1]):
            header_end -= 1
        entry = keys.slots[slot_of(keys, text, at, name_end)]
        count = _note(entry, row.byte_at, places, numbers, count)
        if header_end > name_end:
            entry = keys.slots[slot_of(keys, text, at, header_end)]
            count = _note(entry, row.byte_at, places, numbers, count)
    return count


@inline
def _note(entry: int, place: int, places: Ints, numbers: Ints, count: int) -> int:
    """Add a row to the `count` found, unless the table's entry for it is free."""
    if entry == FREE:
        return count
    places[count], numbers[count] = place, entry - 1
    return count + 1
