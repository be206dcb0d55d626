"""One mount, from opening the archive to unmounting."""

import logging
import os
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import pyfuse3
import trio

from gdcfs.cache import Cache, this_thread
from gdcfs.console import describe
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.formats import open_store
from gdcfs.mount import control, tuning
from gdcfs.mount.handlers import Handlers
from gdcfs.mount.logs import Log
from gdcfs.mount.nodes import Directory
from gdcfs.mount.options import Settings
from gdcfs.mount.scratch import Scratch, make_directory
from gdcfs.mount.source import Source
from gdcfs.mount.views import Root
from gdcfs.mount.writing import WritingHandlers
from gdcfs.store import Store, fill_lines

log = logging.getLogger("gdcfs")


class Server:
    """A process can run only one, as pyfuse3 has a single session."""

    def __init__(self, settings: Settings, destination: Log) -> None:
        self._settings, self._log = settings, destination
        self._cache = Cache(settings.cache)
        self._cache.count("reloads", 0)
        self._not_replacing = trio.Semaphore(1)

    def run(self, ready: Callable[[], object], lifeline: int | None) -> None:
        """Serve until unmounted or told to stop, or until the far end of `lifeline` closes."""
        tuning.tune_allocator()
        if self._settings.scratch:
            make_directory(self._settings.scratch)
        handlers = self._make_handlers()
        tuning.tune_interpreter()
        trio.run(self._serve, handlers, ready, lifeline)

    def _make_handlers(self) -> Handlers:
        source, root = self._open()
        kind = WritingHandlers if self._settings.scratch else Handlers
        return kind(root, self._cache, source.store.member_starts[-1])

    def _open(self) -> tuple[Source, Directory]:
        """The archive as it is now, with kernels loaded, and its tree."""
        store = open_store(self._settings.archive, self._cache)
        source = Source(store)
        _load_kernels(store)
        root: Directory = Root(source, self._report)
        if self._settings.scratch:
            root = Scratch(self._settings.scratch, source, root).root()
        return source, root

    def _report(self) -> dict[str, Any]:
        return {**self._cache.stats(), "pid": os.getpid(), "log": self._log.place}

    async def _serve(
        self, handlers: Handlers, ready: Callable[[], object], lifeline: int | None
    ) -> None:
        this_thread.may_wait = False
        with ExitStack() as stack:
            # First, so that no signal can leave a dead mount.
            stops = stack.enter_context(trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT))
            reloads = stack.enter_context(trio.open_signal_receiver(signal.SIGHUP))
            _attach(handlers, self._settings)
            stack.callback(pyfuse3.close)
            async with trio.open_nursery() as nursery:

                async def stop_after(event: Callable[..., Any], *arguments: Any) -> None:
                    await event(*arguments)
                    await self._not_replacing.acquire()
                    nursery.cancel_scope.cancel()

                nursery.start_soon(stop_after, pyfuse3.main, 1, 2 * tuning.WORKERS)
                nursery.start_soon(stop_after, stops.__anext__)
                if lifeline is not None:
                    nursery.start_soon(stop_after, trio.lowlevel.wait_readable, lifeline)
                await handlers.greeted.wait()
                tuning.tune_kernel(self._settings.mountpoint)
                os.chdir("/")
                self._log.take_over()
                ready()
                await self._reload_on(reloads, handlers)

    async def _reload_on(self, signals: AsyncIterator[int], handlers: Handlers) -> None:
        async for _ in signals:
            try:
                await self._reload(handlers)
            except (GdcfsError, OSError) as error:
                log.error("not reloaded, so the old contents stay: %s", describe(error))
            except Exception:
                log.exception("the reload failed")

    async def _reload(self, handlers: Handlers) -> None:
        source, root = await trio.to_thread.run_sync(self._open, abandon_on_cancel=True)
        # The kernel may need answers before it lets go of a name, so go on serving until then.
        async with self._not_replacing:
            await handlers.replace(root, source.store.member_starts[-1], source.top.folders())
        self._cache.count("reloads")
        log.info("reloaded %s", self._settings.archive)


def _load_kernels(store: Store) -> None:
    """Asks for no letters, as the first of those may mean decoding a whole reference."""
    store.warm_up()
    if store.member_starts[-1]:
        with suppress(CorruptArchive):  # the rest may be readable
            fill_lines(store.layout(0), 0, np.empty(1, np.uint8), lambda start, out: None, 0)


def _attach(handlers: Handlers, settings: Settings) -> None:
    """Mount. libfuse explains a failure only on stderr, so catch what it writes there."""
    control.prepare(settings)  # again, as compiling may have taken a while
    with open(os.memfd_create("libfuse"), "rb") as complaint, ExitStack() as stack:
        stack.callback(os.close, saved := os.dup(2))
        stack.callback(os.dup2, saved, 2)
        os.dup2(complaint.fileno(), 2)
        try:
            pyfuse3.init(handlers, str(settings.mountpoint), settings.fuse_options())
        except RuntimeError:
            complaint.seek(0)
            raise control.explain_refusal(
                settings.mountpoint, os.fsdecode(complaint.read())
            ) from None
