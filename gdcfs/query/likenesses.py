"""Query sequences, indexed, and the stretches of the base that resemble them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gdcfs.codec.arrays import Bytes, offsets
from gdcfs.codec.query.letters import flip_each, simplify
from gdcfs.codec.query.seeds import BORDER, MATCH, MISMATCH, find_likenesses, index_queries
from gdcfs.codec.query.tables import SEGMENT, THEIR_N, Segments
from gdcfs.native.store import NativeStore
from gdcfs.query.aligning import in_order

# The score of so many equal letters comes by chance about once for 100 genes in a bacterium.
BEYOND_CHANCE = 22
CHUNK, OVERLAP = 1 << 20, 64  # letters of the base that a thread searches; whole bytes of it
_FOUR_LETTERS = np.frombuffer(b"ACTG", np.uint8)[(np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3]


class TooRepetitive(Exception):
    """A query resembles so many places that aligning them would take minutes for each genome."""

    def __init__(self, query: Bytes) -> None:
        self.query = query


class Queries:
    """Some sequences on both strands, indexed."""

    def __init__(self, queries: Sequence[Bytes]) -> None:
        self._queries = queries
        self.sizes = np.array([query.size for query in queries])
        border = np.array([BORDER], np.uint8)
        text = np.concatenate([*(part for q in queries for part in (border, q, border, q)), border])
        simplify(text, THEIR_N)
        borders = offsets(np.repeat(self.sizes + 1, 2))
        text[borders], self._starts = BORDER, borders[:-1] + 1
        flip_each(text, self._starts[1::2].copy(), borders[2::2].copy())
        self._seeds = index_queries(text)
        # A query that is too short for that score may have one substitution.
        self._least = np.minimum(MATCH * BEYOND_CHANCE, MATCH * (self.sizes - 1) + MISMATCH)

    def search(self, letters: Bytes) -> Segments:
        """As if `letters` were the base. They begin and end with `BORDER`."""
        found, is_all = find_likenesses(self._seeds, letters, int(self._least.min()))
        strands = self._starts.searchsorted(found["query_at"], "right") - 1
        subjects, at = strands >> 1, found["query_at"] - self._starts[strands]
        if not is_all:
            raise TooRepetitive(self._queries[int(np.bincount(subjects, found["length"]).argmax())])
        segments = np.empty(found.size, SEGMENT)
        segments["base"], segments["length"] = found["at"], found["length"]
        segments["target"] = np.where(strands & 1, self.sizes[subjects] - at - found["length"], at)
        segments["reverse"], segments["subject"] = strands & 1, subjects
        return segments.compress(found["score"] >= self._least[subjects])

    def in_base(self, store: NativeStore) -> Iterator[Segments]:
        """Those of each chunk."""

        def search(start: int) -> Segments:
            stop = min(start + CHUNK + OVERLAP, store.base_size)
            packed = store.base_with(start, stop).packed[start // 4 : -(-stop // 4)]
            letters = np.full(stop - start + 2, BORDER, np.uint8)
            spelled = _FOUR_LETTERS.view(np.uint32).take(packed).view(np.uint8)
            letters[1:-1] = spelled[: stop - start]
            segments = self.search(letters)
            segments["base"] += start - 1
            return segments

        return in_order(search, range(0, store.base_size, CHUNK))
