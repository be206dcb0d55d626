"""The object at a URL as it was when it was opened.

Its tail stands for all of it, as that has the checksum of the root, which has those of the
sections. So nothing rests on an ETag, which may be weak or missing, or differ between mirrors.
Only GET is used, as a presigned URL allows no HEAD.
"""

import hashlib
import os

from gdcfs.errors import RemoteError
from gdcfs.native.container import HEAD_SIZE, MAGIC, TAIL_SIZE
from gdcfs.remote import faults
from gdcfs.remote.client import Client, Refused, in_thread
from gdcfs.remote.disk_cache import DiskCache
from gdcfs.remote.origin import Answer, is_web_page

# The bytes that opening takes. They have the first page, and the root of a few thousand members.
_FIRST, _LAST = 16 << 10, 32 << 10


class Edition:
    """Opening takes one request if `disk` remembers the archive, and otherwise two at once."""

    def __init__(self, client: Client, disk: DiskCache) -> None:
        self.client, self._disk = client, disk
        self._note = _digest(client.url)  # a disk entry: the head and `name`, as last seen
        remembered = disk.get(self._note) or b""
        first = None if remembered else in_thread(client.get, 0, _FIRST)  # under way meanwhile
        try:
            last = in_thread(self._suffix).result()
        except Refused as refusal:
            if refusal.fault.passing:
                raise
            # Azure, for one, counts only from the start. Any other fault will show again.
            first = first or in_thread(client.get, 0, _FIRST)
            size = self._checked(first.result()).size
            last = in_thread(client.get, max(size - _LAST, 0), size).result()
        self.size, self.modified, self.last = last.size, last.modified, last.data
        self.last_start = self.size - len(self.last)
        self.name = _digest(client.url, last.size, last.etag, last.modified, last.data)
        self._etags = {last.etag}
        self.was_remembered = remembered[HEAD_SIZE:] == self.name.encode()
        if self.was_remembered:
            self.first = remembered[:HEAD_SIZE]
        else:
            answer = (first or in_thread(client.get, 0, _FIRST)).result()
            self.first = self._checked(answer).data
            in_thread(self._compare, answer).result()

    def remember(self) -> None:
        """Call this once the head has been found sound."""
        if not self.was_remembered:
            self._disk.put(self._note, self.first[:HEAD_SIZE] + self.name.encode())

    def fetch(self, start: int, stop: int) -> bytes:
        """Bytes that have yet to be checked against their checksums."""
        return self._compare(self._get(start, stop)).data

    def confirm(self) -> None:
        """Raise if the URL now has another archive. Otherwise renew `last`, which may be spoilt."""
        answer = self._get(self.last_start, self.size)
        if (answer.size, answer.data[-TAIL_SIZE:]) != (self.size, self.last[-TAIL_SIZE:]):
            raise self._replaced()
        self.last = answer.data

    def _suffix(self) -> Answer:
        if self.client.url.scheme == "az":  # it would refuse, so spare the request
            raise self.client.error(faults.NO_RANGES)
        return self.client.get(-_LAST)

    def _get(self, start: int, stop: int) -> Answer:
        try:
            return self.client.get(start, stop)
        except Refused as refusal:
            if refusal.fault in (faults.OUT_OF_RANGE, faults.EMPTY):
                raise self._replaced() from None
            raise

    def _checked(self, first: Answer) -> Answer:
        """Refuse a start that is a web page, or an archive that the server has compressed."""
        if not first.data.startswith(MAGIC):
            if is_web_page(first.data):
                raise self.client.error(faults.WEB_PAGE)
            if first.encoded:
                raise self.client.error(faults.COMPRESSED)
        return first

    def _compare(self, answer: Answer) -> Answer:
        """Refuse an answer from another archive. A new ETag may be only that of a mirror."""
        if answer.size != self.size:
            raise self._replaced()
        if answer.etag not in self._etags:
            self.confirm()
            self._etags.add(answer.etag)
        return answer

    def _replaced(self) -> RemoteError:
        return RemoteError(
            f"{self.client.url}: was replaced after it was opened; "
            "open it again, or for a mount run `gdcfs reload`"
        )


def _digest(*facts: object) -> str:
    """A URL counts as it is printed, so a link with a new token finds what the old one left."""
    parts = (fact if isinstance(fact, bytes) else os.fsencode(str(fact)) for fact in facts)
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]
