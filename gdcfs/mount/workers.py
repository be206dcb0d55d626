"""The threads that do a mount's slow work."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import trio

from gdcfs.cache import Distant, this_thread
from gdcfs.mount.tuning import WORKERS

if TYPE_CHECKING:
    from concurrent.futures import Future

T = TypeVar("T")

_AT_ONCE = 4  # jobs that count
_PATIENCE = 0.5  # seconds after which a job no longer does
_FRESH_STARTS = 8  # a read waits in turn for a page, a head, blocks and a base page or two


class Workers:
    """Only the trio thread may use this.

    Few jobs run at once, as each may hold a decoded group that the cache has already dropped. But
    a long job, such as a .dict or a far member of a GDC 2 archive, soon stops counting, so that
    it cannot hold up the others.

    A job that needs the network gives up its thread and its locks, and starts again when the bytes
    have come. One that keeps needing it moves to other threads, which are there to wait.
    """

    def __init__(self) -> None:
        self._threads = trio.CapacityLimiter(WORKERS)
        self._waiting_threads = trio.CapacityLimiter(WORKERS)
        self._queue = trio.StrictFIFOLock()
        self._counting: dict[object, float] = {}  # until when, by job, oldest first
        self._one_ended = trio.Event()

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Only unmounting cancels this, and then the thread is abandoned."""
        for _ in range(_FRESH_STARTS):
            try:
                return await self._run_locally(function, *arguments)
            except Distant as distant:
                fetch = distant.fetch
            if fetch is None:
                break
            await _outcome(fetch)
        return await trio.to_thread.run_sync(
            function, *arguments, limiter=self._waiting_threads, abandon_on_cancel=True
        )

    async def _run_locally(self, function: Callable[..., T], *arguments: Any) -> T:
        if len(self._counting) >= _AT_ONCE or self._queue.locked():
            async with self._queue:
                await self._make_room()
        job = object()
        self._counting[job] = trio.current_time() + _PATIENCE
        try:
            return await trio.to_thread.run_sync(
                _without_network,
                function,
                *arguments,
                limiter=self._threads,
                abandon_on_cancel=True,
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


def _without_network(function: Callable[..., T], *arguments: Any) -> T:
    this_thread.may_wait_for_network = False
    try:
        return function(*arguments)
    finally:
        this_thread.may_wait_for_network = True  # trio gives the thread other work


async def _outcome(fetch: "Future[Any]") -> None:
    """Wait for it, and raise if it has failed."""
    done, token = trio.Event(), trio.lowlevel.current_trio_token()

    def wake(_: object) -> None:
        with suppress(trio.RunFinishedError):
            token.run_sync_soon(done.set)

    fetch.add_done_callback(wake)
    await done.wait()
    fetch.result()
