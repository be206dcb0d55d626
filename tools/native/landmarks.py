"""Guessing where in the base a record lies, so that most genomes need no index."""

import numpy as np

from gdcfs.codec.arrays import Ints


class Landmarks:
    """Points of the reference, each by its count of letters and by its place in the base."""

    def __init__(self) -> None:
        self._named: dict[bytes, int] = {}
        self._record_starts: list[int] = []
        self._letters: list[int] = [0]
        self._places: list[int] = [0]
        self._arrays: tuple[Ints, Ints, Ints] | None = None

    def add(self, names: list[bytes | None], borders: Ints, places: Ints) -> None:
        """Note the next fragments of the reference. One that continues a record has no name."""
        letters = (self._letters[-1] + borders).tolist()
        for name, start in zip(names, letters, strict=False):
            if name is not None:
                self._named.setdefault(name, start)
                self._record_starts.append(start)
        self._letters += letters[1:]
        self._places += places[1:].tolist()
        self._arrays = None

    def guess(self, names: list[bytes], starts: Ints, within: Ints) -> Ints:
        """The places of fragments that begin `within` records, which are at `starts` in a member.

        A record goes with the reference's record of the same name, or else with the one that
        starts nearest to where it does.
        """
        if self._arrays is None:
            lists = self._record_starts or [0], self._letters, self._places
            self._arrays = np.array(lists[0]), np.array(lists[1]), np.array(lists[2])
        records, letters, places = self._arrays
        nearest = records[((records[1:] + records[:-1]) // 2).searchsorted(starts)]
        named = np.array([self._named.get(name, -1) for name in names], np.int64)
        return np.interp(np.where(named < 0, nearest, named) + within, letters, places).astype(
            np.int64
        )
