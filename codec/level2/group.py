"""A group as a reader holds it: D-sequences, which become L-sequences as they are needed."""

import threading

import numpy as np

from gdcfs.codec.arrays import offsets, spread
from gdcfs.codec.errors import require
from gdcfs.codec.level1.pieces import LSequences, Pieces, lay_out
from gdcfs.codec.level2.resolve import CORRUPT, Resolver, resolve

_MAX_LETTERS = 1 << 27  # in all of a group's edits


class Group:
    """Threads may read the resolved `sequences` while one that holds `lock` resolves others."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self.sequences = resolver.resolved
        self.lock = threading.Lock()
        held: list[np.ndarray] = [*resolver.coded, *resolver.resolved]
        held += resolver.places, resolver.turns, resolver.own_turns
        self.nbytes = sum(array.nbytes for array in held)

    def __len__(self) -> int:
        return self.sequences.table.size

    def resolve(self, first_id: int, stop_id: int, limit: int) -> int:
        """Resolve the pieces with ids in a range, and the sources they need. Hold `lock`.

        Returns how many pieces that took, or TOO_MANY, having done nothing, if over `limit`.
        """
        done = resolve(self._resolver, first_id, stop_id, limit)
        require(done != CORRUPT, "a copy or an edit is out of range")
        return done

    def between(self, first_id: int, stop_id: int) -> LSequences:
        """The pieces with ids in a range."""
        table = self.sequences.table
        first, stop = table["id"].searchsorted([first_id, stop_id]).tolist()
        return self.sequences._replace(table=table[first:stop])

    def pieces(self) -> Pieces:
        """The whole group as the builder holds it, to be coded again."""
        with self.lock:
            self.resolve(0, 1 << 62, len(self))
        table, order, distinct, text, toggles = self.sequences
        table = table.copy()
        edits = distinct.take(order[spread(table["edit_at"], table["edits"])])
        # Rendering would catch these as it went. The encoder takes them on trust.
        cursors, edited = np.roll(edits["resume"], 1), table["edits"] > 0
        cursors[offsets(table["edits"])[:-1][edited]] = table["start"][edited]
        require((edits["leave"] >= cursors).all(), "a piece goes backwards in the base")
        sizes = np.where(edits["text"] >= 0, edits["count"], 0)
        require(sizes.sum() <= _MAX_LETTERS, "its edits have too many letters")

        text = text[spread(edits["text"], sizes)]
        text_at = offsets(sizes)
        borders = text_at[offsets(table["edits"])]
        table["texts"] = np.diff(borders)
        own = text_at[:-1] - np.repeat(borders[:-1], table["edits"])
        edits["text"] = np.where(sizes > 0, own, edits["text"])
        return Pieces(lay_out(table), edits, text, toggles)
