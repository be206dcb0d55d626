"""The threads that do a mount's slow work."""

from collections.abc import Callable
from typing import Any, TypeVar

import trio

from gdcfs.mount.tuning import WORKERS

T = TypeVar("T")

_AT_ONCE = 4
_PATIENCE = 0.5  # seconds


class Workers:
    """Only the trio thread may use this.

    Few jobs run at once, as each may hold a decoded group that the cache has already dropped. But
    a long job, such as a .dict or a far member of a GDC 2 archive, soon stops counting, so that
    it cannot hold up the others.
    """

    def __init__(self) -> None:
        self._threads = trio.CapacityLimiter(WORKERS)
        self._queue = trio.StrictFIFOLock()
        self._counting: dict[object, float] = {}  # until when, by job, oldest first
        self._one_ended = trio.Event()

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Only unmounting cancels this, and then the thread is abandoned."""
        if len(self._counting) >= _AT_ONCE or self._queue.locked():
            async with self._queue:
                await self._make_room()
        job = object()
        self._counting[job] = trio.current_time() + _PATIENCE
        try:
            return await trio.to_thread.run_sync(
                function, *arguments, limiter=self._threads, abandon_on_cancel=True
            )
        finally:
            self._counting.pop(job, None)
            self._one_ended.set()

    async def _make_room(self) -> None:
        while len(self._counting) >= _AT_ONCE:
            oldest, deadline = next(iter(self._counting.items()))
            self._one_ended = trio.Event()
            with trio.move_on_at(deadline) as waiting:
                await self._one_ended.wait()
            if waiting.cancelled_caught:
                self._counting.pop(oldest, None)
