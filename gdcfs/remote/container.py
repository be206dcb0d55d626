"""An archive's file at a URL."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, takewhile

from gdcfs.cache import Cache, before_slow_work, before_waiting_for
from gdcfs.errors import CorruptArchive
from gdcfs.location import Url
from gdcfs.native.container import HEAD_SIZE, Container, Plan
from gdcfs.remote.client import Client, in_thread
from gdcfs.remote.disk_cache import DiskCache
from gdcfs.remote.edition import Edition
from gdcfs.remote.fetcher import Fetcher
from gdcfs.remote.parts import MOST_AHEAD, Part, Parts


class RemoteContainer(Container):
    """Every section is checked as a file's is, so a replaced object gives old bytes or an error."""

    is_remote = True

    def __init__(self, url: Url, cache: Cache) -> None:
        disk = DiskCache.from_environment()
        self.path, self._client = url, Client(url, cache)
        try:
            self.edition = Edition(self._client, disk)
        except BaseException:
            self._client.close()
            raise
        self.size = self.edition.size
        self._fetcher = Fetcher(self.edition, disk)
        self._parts: Parts | None = None  # until the root has been read
        self._root_start = HEAD_SIZE

    def close(self) -> None:
        self._client.close()

    def lay_out(self, plan: Plan) -> None:
        self._parts, self._root_start = Parts(plan), plan.starts.item(-1)
        first = self.edition.first
        for part in self._parts_over(HEAD_SIZE, len(first)):
            if part.stop <= len(first):
                self._fetcher.keep(part, first[part.start : part.stop])
        self.edition.remember()

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:
        parts, room = [], 2 * MOST_AHEAD
        for part in chain.from_iterable(self._parts_over(*one) for one in ranges):
            if (room := room - (part.stop - part.start)) < 0:
                break
            parts.append(part)
        self._fetcher.expect(parts)

    def recheck(self) -> None:
        self._fetcher.distrust_disk()
        self.edition.first = in_thread(self.edition.fetch, 0, HEAD_SIZE).result()
        self.version()
        self.root()

    def section(self, what: str, offset: int, size: int, crc: int) -> bytes:
        before_slow_work()
        self._read_ahead(offset, offset + size)
        with suppress(CorruptArchive):
            return self._checked(what, offset, size, crc)
        # Unless the archive has been replaced, its bytes may have been spoilt on their way.
        in_thread(self.edition.confirm).result()
        return self._checked(what, offset, size, crc)

    def _checked(self, what: str, offset: int, size: int, crc: int) -> bytes:
        """Bytes that fail their check are not kept."""
        try:
            return super().section(what, offset, size, crc)
        except CorruptArchive:
            before_waiting_for(None)
            self._fetcher.forget(self._parts_over(offset, offset + size))
            raise

    def _read(self, offset: int, size: int) -> bytes:
        stop, edition = offset + size, self.edition
        if offset < HEAD_SIZE:
            return edition.first[offset:stop]
        if not (parts := self._parts_over(offset, stop)):
            return edition.last[offset - edition.last_start :][:size]
        origin, chunks = parts[0].start, self._fetcher.read(parts)
        if stop > parts[-1].stop:
            chunks.append(edition.last[parts[-1].stop - edition.last_start :])
        return b"".join(chunks)[offset - origin : stop - origin]

    def _parts_over(self, start: int, stop: int) -> list[Part]:
        """Less those in the object's last bytes, which are at hand."""
        at_hand = self.edition.last_start
        if self._parts is None or start >= self._root_start:
            return [Part(start, at_hand)] if start < min(stop, at_hand) else []
        parts = self._parts.over(start, min(stop, self._root_start))
        return list(takewhile(lambda part: part.start < at_hand, parts))

    def _read_ahead(self, start: int, stop: int) -> None:
        if self._parts is None or start >= self._root_start:
            return
        low, high = self._parts.ahead_of(start)
        # Only once half of a lead is used up, so that requests are few and large.
        soon = (low + high) // 2 if low > start else high
        if not self._fetcher.met.issuperset(self._parts_over(low, soon)):
            self._fetcher.expect([*self._parts_over(start, stop), *self._parts_over(low, high)])
