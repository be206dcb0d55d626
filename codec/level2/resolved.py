"""The L-sequences that a reader holds of one group, in arrays that grow as more are wanted."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32
from gdcfs.codec.errors import require
from gdcfs.codec.level1.pieces import EDIT, PIECE, LSequences
from gdcfs.codec.level2 import ops, resolve
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.resolve import Resolver

MAX_PIECES = 1 << 16
MAX_EDITS = 1 << 24
_MAX_ITEMS = 1 << 28  # letters, or toggles, of a group's pieces
_MAX_PLANNED = 1 << 31  # bytes of D-sequences; a group within the format's limits has fewer
_SMALL = 1 << 16  # bytes; a smaller array grows fourfold, and a larger one by half
_IN_ORDER, _LEAST_IN_ORDER = 128, 16  # pieces in a row that show a reader to be going through all
_AHEAD = 1 << 14  # bytes of D-sequences that are then resolved at once
_FAULT = "a copy or an edit is out of range"

# The arrays that `resolve` numbers from TABLE to TURNS: their dtypes, and their first sizes.
_DTYPES: tuple[DTypeLike, ...] = PIECE, np.int32, EDIT, np.uint8, np.int64, np.int32
_FIRST_SIZES = 32, 4096, 512, 512, 8, 64
_ITEM_SIZES = np.array([np.dtype(dtype).itemsize for dtype in _DTYPES])
_SPARE_ROOM = 1.25  # the size of a halved array, over what it keeps


class Plan(NamedTuple):
    """What it takes to resolve some pieces."""

    blocks: list[DSequences]  # the last first
    wanted: Bytes  # a flag for each piece
    size: int  # of their D-sequences


class Resolved:
    """Threads may read `sequences` while one that holds `lock` resolves more.

    An array is never changed below what is in use. One that grows is replaced, and `sequences` with
    it; the old `sequences` stays valid, but learns of no more pieces.
    """

    def __init__(self, pieces: int, edits: int) -> None:
        """For a group that states these counts."""
        self.lock = threading.Lock()
        turns = edits + ops.MAX_TURNS + 1  # a copy asks for room for all of its source's
        self._limits = pieces, edits, edits, _MAX_ITEMS, _MAX_ITEMS, turns
        self._arrays: list[np.ndarray] = [
            np.empty(min(size, limit), dtype)
            for dtype, size, limit in zip(_DTYPES, _FIRST_SIZES, self._limits, strict=True)
        ]
        self._filled = np.zeros(len(_DTYPES), np.int64)
        self._recent = np.empty(ops.RECENT, np.int64)
        self._turn_at = np.zeros(self._arrays[resolve.TABLE].size + 1, np.int32)
        self._marks: list[Ints] = []  # what `_filled` was each time that an array grew
        self._bundle(np.zeros(pieces, np.int32))

    def _bundle(self, slots: Ints32) -> None:
        *arrays, turns = self._arrays
        self.sequences = LSequences(slots, *arrays)
        self._resolver = Resolver(self.sequences, turns, self._turn_at, self._filled, self._recent)
        self.nbytes = sum(array.nbytes for array in (slots, self._turn_at, *self._arrays))

    def __len__(self) -> int:
        """How many pieces are resolved."""
        return self._filled.item(resolve.TABLE)

    def plan(self, places: Ints32, block_of: Callable[[int], DSequences]) -> Plan:
        """Hold `lock` from here to the end of `carry_out`. `block_of` takes a piece's place."""
        slots = self.sequences.slots
        wanted, blocks, total = np.zeros(slots.size + SLACK, np.uint8), [], 0
        place, held = resolve.want(slots, places, wanted), 0
        while place != resolve.NONE:
            blocks.append(block_of(place))
            held += blocks[-1].stream.size
            require(held <= _MAX_PLANNED, "its blocks unpack to more than they may")
            place, size = resolve.want_sources(slots, blocks[-1], place, wanted)
            total += size
        return Plan(blocks, wanted, total)

    def carry_out(self, plan: Plan, most_bytes: int | None = None) -> bool:
        """Returns False if it stopped because it would have to grow, and is over `most_bytes`."""
        for block in reversed(plan.blocks):
            while (status := resolve.resolve(self._resolver, block, plan.wanted)) != resolve.DONE:
                require(status != resolve.CORRUPT, _FAULT)
                if most_bytes is not None and self.nbytes > most_bytes:
                    return False
                self._grow(status)
        return True

    def following(self, place: int, block: DSequences) -> Ints32:
        """The pieces that a reader will want after one in a block, if it goes through all in order.

        Resolving many at once costs a tenth as much as each by itself.
        """
        behind = self.sequences.slots[max(place - _IN_ORDER, 1) : place]
        if place < _LEAST_IN_ORDER or not behind.all():
            return behind[:0]
        limit = block.piece_at[place - block.first] + _AHEAD
        stop = block.first + block.piece_at[1:].searchsorted(limit)
        return np.arange(place + 1, min(stop, 2 * place), dtype=np.int32)

    def _grow(self, which: int) -> None:
        old, limit = self._arrays[which], self._limits[which]
        require(old.size < limit, "it has more edits or letters than it may")
        size = min(4 * old.size if old.nbytes < _SMALL else 3 * old.size // 2, limit)
        self._arrays[which] = _resized(old, size, self._filled.item(which))
        if which == resolve.TABLE:
            self._turn_at = _resized(self._turn_at, size + 1, self._turn_at.size)
        self._bundle(self.sequences.slots.copy())
        self._marks.append(self._filled.copy())

    def halved(self) -> "Resolved | None":
        """A copy of about half the bytes, with only the pieces that were resolved first, or None.

        Those are the sources that most others need. It does not take `lock`.
        """
        most = self.nbytes / (2 * _SPARE_ROOM)
        marks = [mark for mark in self._marks if mark @ _ITEM_SIZES <= most]
        if not (marks and (rows := marks[-1].item(resolve.TABLE))):
            return None
        half = Resolved(self._limits[resolve.TABLE], self._limits[resolve.EDITS])
        half._marks, half._filled[:] = marks, marks[-1]
        for which, used in enumerate(marks[-1].tolist()):
            size = min(max(int(used * _SPARE_ROOM), _FIRST_SIZES[which]), self._limits[which])
            half._arrays[which] = _resized(self._arrays[which], size, used)
        half._turn_at = _resized(self._turn_at, half._arrays[resolve.TABLE].size + 1, rows + 1)
        slots = self.sequences.slots.copy()  # first, as another thread may be filling them
        slots[slots > rows] = 0
        half._bundle(slots)
        return half

    def of(self, places: Ints32) -> LSequences:
        """With a row in its table for each of some resolved pieces, and no slots."""
        sequences = self.sequences
        table = sequences.table.take(sequences.slots[places] - 1)
        return sequences._replace(slots=places[:0], table=table)


def _resized(array: np.ndarray, size: int, used: int) -> np.ndarray:
    """A new array of `size` items, which begins with the first `used` of this one."""
    resized = np.empty(size, array.dtype)
    resized[:used].view(np.uint8)[:] = array[:used].view(np.uint8)
    return resized
