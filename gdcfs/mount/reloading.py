"""Opening the archive's path again, while the mount goes on answering."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress

import pyfuse3
import trio

from gdcfs.console import describe
from gdcfs.errors import GdcfsError
from gdcfs.mount.handlers import Doubts, Handlers
from gdcfs.mount.tree import Tree

log = logging.getLogger("gdcfs")


class _Reload:
    def __init__(self) -> None:
        self.wanted = trio.Event()
        self.tried = trio.Event()  # the handlers have the new tree, or will not get it
        self.failure: str | None = None  # "" once the kernel, too, has let go of the old one


class Reloader:
    """Only the trio thread may use it. All who ask before a reload begins share that reload."""

    def __init__(self) -> None:
        self._next = _Reload()
        self._under_way: _Reload | None = None
        self._telling_kernel = trio.Semaphore(1)
        self.completed = 0

    def request(self) -> Callable[[], str | None]:
        """Returns a function that gives the reload's failure, "" for none, or None so far."""
        reload = self._next
        reload.wanted.set()
        return lambda: reload.failure

    async def reopen(self) -> None:
        """For a request that has found the archive stale.

        It must not wait for the kernel to be told, as the kernel may be waiting for that request.
        """
        reload = self._under_way or self._next
        reload.wanted.set()
        await reload.tried.wait()

    async def hold(self) -> None:
        """Wait until the mount may end. While the kernel is being told, it may need answers."""
        await self._telling_kernel.acquire()

    async def run(self, handlers: Handlers, open_after: Callable[[Tree], Tree]) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                await self._next.wanted.wait()
                reload, self._next = self._next, _Reload()
                self._under_way = reload
                try:
                    doubts = await handlers.replace(
                        await trio.to_thread.run_sync(
                            open_after, handlers.tree, abandon_on_cancel=True
                        )
                    )
                except Exception as error:
                    reload.failure = f"not reloaded, so the old contents stay: {describe(error)}"
                    expected = isinstance(error, GdcfsError | OSError)
                    log.error("%s", reload.failure, exc_info=not expected)
                else:
                    nursery.start_soon(self._finish, reload, doubts, handlers)
                self._under_way = None
                reload.tried.set()

    async def _finish(self, reload: _Reload, doubts: Doubts, handlers: Handlers) -> None:
        try:
            async with self._telling_kernel:
                await trio.to_thread.run_sync(_tell_kernel, doubts)
        except OSError as error:
            reload.failure = (
                f"reloaded, but the kernel may go on showing old sizes ({error.strerror}); "
                "unmount it and mount it again"
            )
            log.error("%s", reload.failure)
        else:
            reload.failure = ""
            self.completed += 1
            log.info("reloaded %s", handlers.tree.snapshot.store.path)


def _tell_kernel(doubts: Doubts) -> None:
    """Have the kernel ask again, and so learn what is stale. It may wait for the trio thread.

    That is not enough for an outdated open file, which still answers, nor for a file that has
    become a directory, about which a path through it never asks. There the name must go.
    """
    for parent, name in doubts.names:
        with suppress(FileNotFoundError):
            pyfuse3.invalidate_entry(parent, os.fsencode(name))
    for inode in doubts.inodes:
        with suppress(FileNotFoundError):
            pyfuse3.invalidate_inode(inode, attr_only=True)
