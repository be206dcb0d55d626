"""One mount, from opening the archive to unmounting."""

import os
import signal
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import pyfuse3
import trio

from gdcfs.cache import Cache, this_thread
from gdcfs.location import Url
from gdcfs.mount import control, preflight, tuning
from gdcfs.mount.daemon_files import ReloadSwitch, StatsFile
from gdcfs.mount.handlers import Handlers
from gdcfs.mount.logs import LogDestination
from gdcfs.mount.nodes import Node
from gdcfs.mount.options import MountSettings
from gdcfs.mount.polling import RequestWatch
from gdcfs.mount.reloading import Reloader
from gdcfs.mount.scratch import make_directory
from gdcfs.mount.snapshot import Snapshot
from gdcfs.mount.tree import Tree
from gdcfs.mount.writing import WritingHandlers


class Server:
    """A process can run only one, as pyfuse3 has a single session."""

    def __init__(self, settings: MountSettings, destination: LogDestination) -> None:
        self._settings, self._log = settings, destination
        self._cache = Cache(settings.cache)
        for counter in "requests", "bytes_fetched":  # so that a local archive shows them too
            self._cache.count(counter, 0)
        self._reloader = Reloader()
        self._cold_requests = (
            tuning.WAITING if isinstance(settings.archive, Url) else tuning.WORKERS
        )

    def run(self, ready: Callable[[], object], lifeline: int | None) -> None:
        """Serve until unmounted or told to stop, or until the far end of `lifeline` closes."""
        tuning.tune_allocator()
        if self._settings.scratch:
            make_directory(self._settings.scratch)
        kind = WritingHandlers if self._settings.scratch else Handlers
        handlers = kind(self._open(), self._cache, self._reloader.reopen)
        tuning.tune_interpreter()
        trio.run(self._serve, handlers, ready, lifeline)

    def _open(self, earlier: Tree | None = None) -> Tree:
        """The archive as it is now."""
        snapshot = Snapshot(
            self._settings.archive, self._cache, earlier.snapshot if earlier else None
        )
        controls: dict[str, Node] = {
            "stats.json": StatsFile(self._report),
            control.RELOAD_SWITCH: ReloadSwitch(self._reloader.request),
        }
        return Tree(snapshot, self._settings, controls)

    def _report(self) -> dict[str, Any]:
        daemon = {"reloads": self._reloader.completed, "pid": os.getpid(), "log": self._log.name}
        return {**self._cache.stats(), **daemon}

    async def _serve(
        self, handlers: Handlers, ready: Callable[[], object], lifeline: int | None
    ) -> None:
        this_thread.may_wait = False
        with ExitStack() as stack:
            # First, so that no signal can leave a dead mount.
            stops = stack.enter_context(trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT))
            hangups = stack.enter_context(trio.open_signal_receiver(signal.SIGHUP))
            watch = RequestWatch(lambda: handlers.tree.snapshot.lookahead.step())
            watch.install()
            _attach(handlers, self._settings)
            stack.callback(pyfuse3.close)
            stack.callback(watch.close)
            async with trio.open_nursery() as nursery:

                async def stop_after(event: Callable[..., Any], *arguments: Any) -> None:
                    await event(*arguments)
                    await self._reloader.hold()
                    nursery.cancel_scope.cancel()

                most_tasks = 2 * self._cold_requests  # as many again stay free for warm requests
                nursery.start_soon(stop_after, pyfuse3.main, 1, most_tasks)
                nursery.start_soon(stop_after, watch.until_unmounted)
                nursery.start_soon(stop_after, stops.__anext__)
                if lifeline is not None:
                    nursery.start_soon(stop_after, trio.lowlevel.wait_readable, lifeline)
                nursery.start_soon(self._reloader.run, handlers, self._open)
                await handlers.greeted.wait()
                tuning.tune_kernel(self._settings.mountpoint, self._cold_requests)
                os.chdir("/")
                self._log.take_over()
                ready()
                async for _ in hangups:
                    self._reloader.request()


def _attach(handlers: Handlers, settings: MountSettings) -> None:
    """Mount. libfuse explains a failure only on stderr, so catch what it writes there."""
    preflight.prepare(settings)  # again, as opening the archive may have taken a while
    reader, writer = os.pipe()
    os.set_blocking(reader, False)
    with open(reader, "rb", buffering=0) as complaint, ExitStack() as stack:
        stack.callback(os.close, saved := os.dup(2))
        stack.callback(os.dup2, saved, 2)
        os.dup2(writer, 2)
        os.close(writer)
        try:
            pyfuse3.init(handlers, str(settings.mountpoint), settings.fuse_options())
        except RuntimeError:
            said = os.fsdecode(complaint.read() or b"")
            raise preflight.explain_refusal(settings.mountpoint, said) from None
