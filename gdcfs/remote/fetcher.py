"""The parts of one archive: from memory, from the disk cache, or in as few requests as will do."""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from cachetools import LRUCache

from gdcfs.cache import before_waiting_for
from gdcfs.remote.client import in_thread
from gdcfs.remote.disk_cache import DiskCache
from gdcfs.remote.edition import Edition
from gdcfs.remote.parts import MOST_AHEAD, Part

_MEMORY = 4 * MOST_AHEAD  # what is read ahead must last until it is wanted, even without a disk
_GAP = 16 << 10  # unwanted bytes that cost less than another request would
_REQUEST = 1 << 20  # more comes sooner over several connections
_MOST_GUESSES = 32  # with so many requests under way, only what a reader waits for is asked for

_Fetch = Future[dict[Part, bytes]]


class Fetcher:
    """Thread-safe. Its lock is never held while the disk or the network is in use."""

    def __init__(self, edition: Edition, disk: DiskCache) -> None:
        self._edition, self._disk = edition, disk
        self._lock = threading.Lock()
        self._memory: LRUCache[Part, bytes] = LRUCache(_MEMORY, len)
        self._under_way: dict[Part, _Fetch] = {}
        self._requests = 0
        self._trusts_disk = True
        # While the disk has all that is read, this may be a repeat of what an earlier reader did.
        self._guesses = not edition.was_remembered
        self.met: set[Part] = set()  # asked for or found since opening, so not to be guessed at
        self._fetched: set[Part] = set()  # those of them that came from the server

    def read(self, parts: list[Part]) -> list[bytes]:
        """Raises `Distant` on a thread that may not wait for the network."""
        found = {part: data for part in parts if (data := self._kept(part)) is not None}
        with self._lock:
            self.met.update(parts)
            # Some may have come meanwhile.
            found.update({part: self._memory[part] for part in parts if part in self._memory})
            missing = [part for part in parts if part not in found]
            for run in _runs(part for part in missing if part not in self._under_way):
                self._start(run)
            self._guesses |= bool(missing)
            fetches = {part: self._under_way[part] for part in missing}
        for part, fetch in fetches.items():
            before_waiting_for(fetch)
            found[part] = fetch.result()[part]
        return [found[part] for part in parts]

    def expect(self, parts: Iterable[Part]) -> None:
        """Start to fetch those that are new. A failure is left for whoever reads them."""
        if not self._guesses:
            return
        new = sorted({part for part in parts if part not in self.met})
        on_disk = [part for part in new if self._trusts_disk and self._disk.has(self._name(part))]
        with self._lock:
            self.met.update(on_disk)
            for run in _runs(part for part in new if part not in self.met):
                if self._requests < _MOST_GUESSES:
                    self._start(run)

    def keep(self, part: Part, data: bytes) -> None:
        """Take a part that has just come from the server."""
        self._disk.put(self._name(part), data)
        with self._lock:
            self.met.add(part)
            self._fetched.add(part)
            if len(data) <= _MEMORY:
                self._memory[part] = data

    def forget(self, parts: list[Part]) -> None:
        for part in parts:
            self._disk.drop(self._name(part))
            with self._lock:
                self._memory.pop(part, None)

    def distrust_disk(self) -> None:
        """From now on, give only what has come from the server since opening."""
        with self._lock:
            self._trusts_disk, self._guesses = False, True
            self.met &= self._fetched | self._under_way.keys()

    def _name(self, part: Part) -> str:
        return f"{self._edition.name}-{part.start}-{part.stop}"

    def _kept(self, part: Part) -> bytes | None:
        with self._lock:
            if part in self._memory or part in self._under_way:
                return self._memory.get(part)
        may_use_disk = self._trusts_disk or part in self._fetched
        return self._disk.get(self._name(part)) if may_use_disk else None

    def _start(self, run: list[Part]) -> None:
        """Call this with the lock held."""
        self._under_way.update(dict.fromkeys(run, in_thread(self._fetch, run)))
        self.met.update(run)
        self._requests += 1

    def _fetch(self, run: list[Part]) -> dict[Part, bytes]:
        origin, parts = run[0].start, {}
        try:
            data = self._edition.fetch(origin, run[-1].stop)
            for part in run:
                parts[part] = data[part.start - origin : part.stop - origin]
                self.keep(part, parts[part])
            return parts
        finally:
            with self._lock:
                self._requests -= 1
                for part in run:
                    del self._under_way[part]
                self.met.difference_update(part for part in run if part not in parts)


def _runs(parts: Iterable[Part]) -> Iterator[list[Part]]:
    """Rising parts, with those taken together that one request should bring."""
    run: list[Part] = []
    for part in parts:
        if run and (part.start - run[-1].stop > _GAP or part.stop - run[0].start > _REQUEST):
            yield run
            run = []
        run.append(part)
    if run:
        yield run
