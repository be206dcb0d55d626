"""`python -m gdcfs.tools.bench.idle_fs DIR MOUNTPOINT`: a filesystem that does no work.

It has the names and sizes of DIR's FASTA files, and answers every read from one buffer. It prints a
line once it is ready, and unmounts when its stdin closes.

Like a mount of gdcfs, it has the settings in `mount.tuning` for the allocator, the interpreter and
the kernel, and as many pyfuse3 tasks. It lacks the mount's `RequestWatch`: it waits for each
request in pyfuse3's own, slower way, and sleeps between them. So it shows what plain pyfuse3 can
do, and is not the most that a mount could reach.
"""

import errno
import os
import signal
import stat
import sys
from pathlib import Path
from typing import Any

import pyfuse3
import trio

from gdcfs.mount import tuning

_FIRST = pyfuse3.ROOT_INODE + 1
_ALARM = 0.5  # seconds
_FILLER = memoryview(b"A" * (4 << 20))


class Idle(pyfuse3.Operations):
    supports_dot_lookup = False

    def __init__(self, directory: Path) -> None:
        super().__init__()
        self.greeted = trio.Event()
        files = dict(enumerate(directory.glob("*.fa"), _FIRST))
        self._inodes = {os.fsencode(path.name): inode for inode, path in files.items()}
        self._sizes = {inode: path.stat().st_size for inode, path in files.items()}

    def init(self) -> None:
        self.greeted.set()

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any) -> pyfuse3.EntryAttributes:
        if name not in self._inodes:
            raise pyfuse3.FUSEError(errno.ENOENT)
        return await self.getattr(self._inodes[name], ctx)

    async def getattr(self, inode: int, ctx: Any) -> pyfuse3.EntryAttributes:
        attributes = pyfuse3.EntryAttributes()
        attributes.st_ino = inode
        attributes.st_mode = stat.S_IFREG | 0o444 if inode >= _FIRST else stat.S_IFDIR | 0o555
        attributes.st_size = self._sizes.get(inode, 0)
        return attributes

    async def open(self, inode: int, flags: int, ctx: Any) -> pyfuse3.FileInfo:
        return pyfuse3.FileInfo(inode)

    async def read(self, fh: int, off: int, size: int) -> Any:
        return _FILLER[: max(min(size, self._sizes[fh] - off), 0)]

    async def release(self, fh: int) -> None:
        pass


async def _serve(handlers: Idle, mountpoint: Path) -> None:
    async with trio.open_nursery() as nursery:
        nursery.start_soon(pyfuse3.main, 1, 2 * tuning.WORKERS)
        await handlers.greeted.wait()
        tuning.tune_kernel(mountpoint)
        print("ready", flush=True)
        await trio.lowlevel.wait_readable(sys.stdin)
        nursery.cancel_scope.cancel()


def main() -> None:
    directory, mountpoint = (Path(word).resolve() for word in sys.argv[1:])
    tuning.tune_allocator()
    handlers = Idle(directory)
    tuning.tune_interpreter()
    pyfuse3.init(handlers, str(mountpoint), {"fsname=idle", "ro", "default_permissions"})
    # pyfuse3 can wait for good for a request that was withdrawn, and so never end.
    signal.signal(signal.SIGALRM, lambda *_: None)
    signal.setitimer(signal.ITIMER_REAL, _ALARM, _ALARM)
    try:
        trio.run(_serve, handlers, mountpoint)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        pyfuse3.close()


if __name__ == "__main__":
    main()
