"""A shorter way from one FUSE request to the next.

For each request pyfuse3 takes a trio lock and waits for its descriptor. That is three turns of
trio's loop, which take longer than a small read does; and a daemon that sleeps between the requests
of one reader must be woken for each. So pyfuse3 is given a stand-in for trio, as its asyncio mode
does, in which a request that is there, or comes soon, is taken at once.
"""

import os
import select
import signal
import time
from collections.abc import Callable
from contextlib import nullcontext
from types import SimpleNamespace

import pyfuse3
import trio

_LINGER = 200e-6  # seconds for which to watch for the next request of a busy reader
_TURN = 1e-3  # ... and after which trio's other tasks get their turn
_ALARM = 0.2  # seconds after which a read that finds no request is interrupted
_GRACE = 0.5  # seconds that requests under way get once unmounted, as a file may be closing
_KNOWN_VERSIONS = ("3.4.", "3.5.")  # of pyfuse3, whose use of trio the stand-in fits


class RequestWatch:
    """`spare_work` does a little that may be of use later, and says whether there was any."""

    def __init__(self, spare_work: Callable[[], bool]) -> None:
        self._spare_work = spare_work
        self._poller = select.poll()
        self._sleeper = trio.Lock()  # trio lets only one task wait for a descriptor
        self._turn_ends = 0.0
        self._linger = 0.0  # none, unless the last request came within a turn of the one before
        self._alarm_is_set = False
        self._unmounted = trio.Event()

    def install(self) -> None:
        """Call this in trio, before `pyfuse3.init`. Any other pyfuse3 keeps its own, slower way."""
        if not pyfuse3.__version__.startswith(_KNOWN_VERSIONS):
            return
        token = trio.lowlevel.current_trio_token()
        signal.signal(signal.SIGALRM, lambda *_: token.run_sync_soon(self._stop_alarm))
        lowlevel = SimpleNamespace(**vars(trio.lowlevel) | {"wait_readable": self.wait_readable})
        stand_in = SimpleNamespace(**vars(trio) | {"lowlevel": lowlevel, "Lock": nullcontext})
        pyfuse3.trio = stand_in  # type: ignore[attr-defined]

    def close(self) -> None:
        """Call this after `pyfuse3.main`, as an alarm would kill a Python that is exiting."""
        self._stop_alarm()

    async def until_unmounted(self) -> None:
        """`pyfuse3.main` ends only with its last request, which may wait on a stalled network."""
        await self._unmounted.wait()
        await trio.sleep(_GRACE)

    def _set_alarm(self) -> None:
        """A killed reader withdraws its request, and may do so just after it has been seen.

        pyfuse3 would then wait for another with the GIL held, while cold reads go unanswered.
        The alarm may ring before that wait begins, so it repeats until trio's loop runs again.
        """
        if not self._alarm_is_set:
            self._alarm_is_set = True
            signal.setitimer(signal.ITIMER_REAL, _ALARM, _ALARM)

    def _stop_alarm(self) -> None:
        self._alarm_is_set = False
        signal.setitimer(signal.ITIMER_REAL, 0)

    async def wait_readable(self, descriptor: int) -> None:
        """Returns only if a request is there now, as pyfuse3 then reads it and would block."""
        self._poller.register(descriptor, select.POLLIN)
        idle_since = time.monotonic()
        while True:
            now = time.monotonic()
            if now > self._turn_ends:
                await trio.lowlevel.checkpoint()
                self._turn_ends = time.monotonic() + _TURN
            if ready := self._poller.poll(0):
                if ready == [(descriptor, select.POLLERR)]:
                    self._unmounted.set()
                self._linger = _LINGER if now - idle_since < _TURN else 0
                self._set_alarm()
                return
            if self._spare_work():
                idle_since = time.monotonic()
            elif now - idle_since < self._linger:
                os.sched_yield()  # the reader may need this very core
            else:
                async with self._sleeper:
                    await trio.lowlevel.wait_readable(descriptor)
                self._turn_ends = time.monotonic() + _TURN
