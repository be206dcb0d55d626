"""Fetched bytes, kept in files that any number of processes share. Every failure is only a miss.

It takes no locks, which a cluster's filesystem may not honour. An entry gets its name once it is
whole, and ends with a checksum of its name and bytes. To keep within the bound, each writer adds
to a tally of what all have written. Whoever finds that full empties it, and removes the entries
that were used longest ago until there is room for as much again.
"""

import argparse
import os
import re
from contextlib import suppress

from isal.isal_zlib import crc32

from gdcfs.console import parse_size
from gdcfs.errors import GdcfsError

_DEFAULT_SIZE = "1G"
_BLOCK = 4096  # files take room in such units; the tally has a byte for each
_SLACK_SHARE = 8  # the tally is full at this part of the bound
_CHECK_SIZE = 4
_TALLY = "tally"
_OURS = re.compile(r"[0-9a-f]{32}[-.0-9a-f]*")  # entries and drafts; nothing else is removed


class DiskCache:
    """A name is 32 hexadecimal digits, and then any numbers, each after a hyphen."""

    def __init__(self, directory: str, size: int) -> None:
        self._directory, self._blocks = directory, size // _BLOCK
        self._slack = self._blocks // _SLACK_SHARE

    @classmethod
    def from_environment(cls) -> "DiskCache":
        try:
            size = parse_size(os.environ.get("GDCFS_DISK_CACHE") or _DEFAULT_SIZE)
        except argparse.ArgumentTypeError as error:
            raise GdcfsError(f"$GDCFS_DISK_CACHE: {error}; 0 keeps nothing on disk") from None
        homes = os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")
        home = next(filter(os.path.isabs, homes), "")
        return cls(os.path.join(home, "gdcfs", "sections"), size if home else 0)

    def has(self, name: str) -> bool:
        return bool(self._slack) and os.path.exists(self._path(name))

    def get(self, name: str) -> bytes | None:
        if not self._slack:
            return None
        try:
            with open(self._path(name), "rb", buffering=0) as file:
                stored = file.readall()
        except OSError:
            return None
        data = stored[:-_CHECK_SIZE]
        if stored[-_CHECK_SIZE:] != _check(name, data):
            self.drop(name)
            return None
        with suppress(OSError):
            os.utime(self._path(name))
        return data

    def put(self, name: str, data: bytes) -> None:
        blocks = _blocks(len(data) + _CHECK_SIZE)
        if blocks > self._slack:
            return
        draft = f"{name}.{os.urandom(8).hex()}"
        try:
            self._make_room(blocks)
            with open(self._path(draft), "xb") as file:
                file.write(data + _check(name, data))
            os.replace(self._path(draft), self._path(name))
        except OSError:
            self.drop(draft)

    def drop(self, name: str) -> None:
        if self._slack:
            with suppress(OSError):
                os.unlink(self._path(name))

    def _path(self, name: str) -> str:
        return os.path.join(self._directory, name)

    def _make_room(self, blocks: int) -> None:
        if not os.path.isdir(self._directory):
            os.makedirs(self._directory, 0o700, exist_ok=True)  # the genomes may be private
        with open(self._path(_TALLY), "ab", buffering=0) as tally:
            if not tally.tell() or tally.tell() + blocks > self._slack:  # lost, or full
                tally.truncate(0)
                tally.write(bytes(blocks))
                self._trim()
            else:
                tally.write(bytes(blocks))

    def _trim(self) -> None:
        found = []
        with os.scandir(self._directory) as entries:
            for entry in entries:
                with suppress(OSError):  # another process has removed it
                    if _OURS.fullmatch(entry.name):
                        status = entry.stat(follow_symlinks=False)
                        found.append((status.st_mtime_ns, _blocks(status.st_size), entry.name))
        room = self._blocks - self._slack
        for _, blocks, name in sorted(found, reverse=True):
            room -= blocks
            if room < 0:
                self.drop(name)


def _blocks(size: int) -> int:
    return max(-(-size // _BLOCK), 1)


def _check(name: str, data: bytes) -> bytes:
    return int(crc32(data, crc32(name.encode()))).to_bytes(_CHECK_SIZE, "little")
