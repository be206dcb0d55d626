"""A record's bases: its letters in 33..126, which are what coordinates count."""

import numpy as np
from numpy.typing import NDArray

from gdcfs.codec.arrays import Bytes, Ints, offsets
from gdcfs.errors import CorruptArchive
from gdcfs.fasta.records import StoredRecord
from gdcfs.store import Store

WIDTH = 60  # of the lines that we wrap ourselves
_STRIDE = 1 << 16


def read_bases(store: Store, record: StoredRecord, start: int, stop: int) -> Bytes:
    """Needs `0 <= start <= stop <= record.bases`."""
    if record.bases == record.letters:
        return _letters(store, record.first_letter + start, stop - start)
    before = _bases_before(store, record)
    first = int(before.searchsorted(start, "right")) - 1
    last = max(int(before.searchsorted(stop)), first)
    return _visible(store, record, first * _STRIDE, last * _STRIDE)[
        start - before[first] : stop - before[first]
    ]


def base_at(store: Store, record: StoredRecord, letter: int) -> int:
    """How many bases come before a letter of the record."""
    if record.bases == record.letters:
        return letter
    stride = letter // _STRIDE
    rest = _visible(store, record, stride * _STRIDE, letter)
    return int(_bases_before(store, record)[stride]) + rest.size


def letter_at(store: Store, record: StoredRecord, base: int) -> int:
    """Which letter of the record a base is. The inverse of `base_at`."""
    if record.bases == record.letters:
        return base
    before = _bases_before(store, record)
    stride = int(before.searchsorted(base, "right")) - 1
    start = stride * _STRIDE
    letters = _letters(store, record.first_letter + start, min(_STRIDE, record.letters - start))
    return start + int(np.flatnonzero(_are_bases(letters))[base - before[stride]])


def wrapped(bases: Bytes, width: int = WIDTH) -> bytes:
    """Lines of `width` bases, each with its line end."""
    whole, rest = divmod(bases.size, width)
    lines = np.full((whole + 1, width + 1), ord("\n"), np.uint8)
    lines[:whole, :width] = bases[: whole * width].reshape(whole, width)
    lines[whole, :rest] = bases[whole * width :]
    return lines.reshape(-1)[: bases.size + whole + (rest > 0)].tobytes()


def _letters(store: Store, start: int, count: int) -> Bytes:
    letters = np.empty(count, np.uint8)
    if count:
        store.letters(start, letters)
    return letters


def _visible(store: Store, record: StoredRecord, start: int, stop: int) -> Bytes:
    """The bases among a range of the record's letters."""
    count = max(min(stop, record.letters) - start, 0)
    letters = _letters(store, record.first_letter + start, count)
    return letters[_are_bases(letters)]


def _are_bases(letters: Bytes) -> NDArray[np.bool_]:
    return (letters > 32) & (letters < 127)


def _bases_before(store: Store, record: StoredRecord) -> Ints:
    """The bases before each stride of letters, then the total. It reads the whole record once."""

    def count() -> Ints:
        starts = range(0, record.letters, _STRIDE)
        before = offsets(
            np.array([_visible(store, record, at, at + _STRIDE).size for at in starts])
        )
        if before[-1] != record.bases:
            raise CorruptArchive(
                f"{store.path}: record {record.name!r} has {before[-1]} bases, not the "
                f"{record.bases} of its layout; run `gdcfs verify`"
            )
        return before

    return store.cached(("bases", record.first_letter), count)
