"""The files in `.gdcfs/` through which a daemon is watched and told to reload."""

import json
import stat
import time
from collections.abc import Callable
from typing import Any

from gdcfs.mount.nodes import FileNode


class StatsFile(FileNode):
    """Each reader gets the counters as they stood when it opened the file."""

    settled = sized_ahead = False
    permanent = True

    def __init__(self, report: Callable[[], dict[str, Any]]) -> None:
        self._report = report
        self._text = json.dumps(report(), indent=2).encode() + b"\n"
        self.size, self.mtime_ns = len(self._text), time.time_ns()

    def measure(self) -> "StatsFile":
        return StatsFile(self._report)

    def read(self, offset: int, size: int) -> bytes:
        return self._text[offset : offset + size]


class ReloadSwitch(FileNode):
    """Opening it asks for a reload, which its mode allows only to the mounting user and root.

    Unlike a signal, that needs no process id, which means nothing in another container.
    `request` returns a function that gives the reload's failure, "" for none, or None so far.
    """

    mode = stat.S_IFREG | 0o400
    settled = sized_ahead = listed = False
    mtime_ns = 0

    def __init__(self, request: Callable[[], Callable[[], str | None]]) -> None:
        self._request = request

    def open(self) -> FileNode:
        return _ReloadAnswer(self._request())


class _ReloadAnswer(FileNode):
    """Empty until the reload has ended. A read that waited instead could not be interrupted."""

    settled = sized_ahead = False
    mtime_ns = 0

    def __init__(self, failure: Callable[[], str | None]) -> None:
        self._failure = failure

    def read(self, offset: int, size: int) -> bytes:
        failure = self._failure()
        text = "" if failure is None else json.dumps({"failure": failure})
        return text.encode()[offset : offset + size]
