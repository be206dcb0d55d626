"""FUSE requests that only read, translated into calls on nodes.

All state here belongs to the trio thread. A call on a node is tried on that thread first, where
anything slow raises `Cold`, and is then repeated in a worker.
"""

import errno
import logging
import os
import stat
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import pyfuse3
import trio
from pyfuse3 import EntryAttributes, FileHandleT, FileInfo, InodeT, RequestContext

from gdcfs.cache import Cache, Cold
from gdcfs.codec.errors import CorruptData
from gdcfs.errors import GdcfsError
from gdcfs.fasta.sidecars import NAME_MAX
from gdcfs.mount.guard import TreeReplaced, guarded, is_descriptor_lost
from gdcfs.mount.inodes import FIRST_NUMBERED, Inodes, KnownNode, Stale
from gdcfs.mount.listings import DOTS, OpenedDirectory, batch_from
from gdcfs.mount.nodes import DirectoryNode, FileNode, Node, Refusal, join
from gdcfs.mount.tree import Tree
from gdcfs.mount.workers import Workers

T = TypeVar("T")

log = logging.getLogger("gdcfs")
_LONG, _SHORT = 3600, 0.1  # seconds for which the kernel may rely on an answer
_BLOCK = 4096  # the unit of `statfs`
_SECTOR = 512  # that of `st_blocks`
_REPLACED = "the archive was replaced or removed on another machine; open the file again"


@dataclass(slots=True)
class OpenedFile:
    """An open file. Its handle, like a listing's, is drawn from the unused inode numbers."""

    inode: int
    path: str
    file: FileNode
    outdated: bool = False  # a reload has changed or removed what is at its path


class Doubts(NamedTuple):
    """What the kernel may remember wrongly after a reload."""

    inodes: Iterable[int]
    names: list[tuple[int, str]]  # each with the inode of its directory


class Handlers(pyfuse3.Operations):
    """`reopen` returns once the archive's path has been opened again, or that has failed."""

    supports_dot_lookup = False
    writable = False

    def __init__(self, tree: Tree, cache: Cache, reopen: Callable[[], Awaitable[None]]) -> None:
        super().__init__()
        self.greeted = trio.Event()
        self.tree, self._cache, self.reopen = tree, cache, reopen
        self._inodes = Inodes(tree.root)
        self._files: dict[int, OpenedFile] = {}
        self._listings: dict[int, OpenedDirectory] = {}
        self._workers = Workers()
        self._uid, self._gid = os.geteuid(), os.getegid()
        cache.count("read_errors", 0)

    def init(self) -> None:
        self.greeted.set()

    async def replace(self, tree: Tree) -> Doubts:
        """Serve another tree. The kernel has yet to be told."""
        self.tree = tree
        self._cache.clear()  # all that it holds is from the old archive
        doubtful = self._inodes.reload(tree.snapshot.serials)
        paths = {path for path in tree.folders() if not self._inodes.is_directory(path)}
        for opened in list(self._files.values()):
            if opened.file.settled and not opened.outdated:
                await self._carry_over(opened)
                if opened.outdated:
                    paths.add(opened.path)
        names = [
            (self._inodes.parent_of(path), os.path.basename(path))
            for path in paths
            if self._inodes.is_directory(os.path.dirname(path))
        ]
        return Doubts(doubtful, names)

    async def _carry_over(self, opened: OpenedFile) -> None:
        """An unchanged file reads from the new tree, so that only the others keep the old alive."""
        try:
            _, node = await self._resolve(opened.inode)
            opened.file = await self._ask(cast(FileNode, node).open)
        except Exception:  # mostly `Stale`; a fault will meet whoever opens the path next
            opened.outdated = True

    def can_reopen(self, subject: object, error: Exception) -> bool:
        """Whether a request that failed might succeed once the archive has been opened again."""
        opened = self._files.get(subject) if isinstance(subject, int) else None
        return is_descriptor_lost(error) and not (opened and opened.outdated)

    def report(self, request: str, arguments: tuple[Any, ...], error: Exception) -> None:
        """Many readers take a failed read for the end of the file, so be loud."""
        self._cache.count("read_errors")
        subject = self._path_of(arguments[0])
        if request == "read":
            _, offset, size = arguments
            request = f"read of {size} bytes at {offset}"
        elif request == "lookup":
            _, name, _ = arguments
            subject = join(subject, os.fsdecode(name))
        expected = isinstance(error, GdcfsError | CorruptData | OSError)
        cause = _REPLACED if is_descriptor_lost(error) else error
        log.error("%s: %s failed: %s", subject or ".", request, cause, exc_info=not expected)

    def _path_of(self, number: int) -> str:
        """The path of a handle or an inode, as far as it is known without asking a node."""
        if number in self._files:
            return self._files[number].path
        if number in self._listings:
            return self._listings[number].known.path
        with suppress(Stale):
            return self._inodes.locate(number).path
        return ""

    async def _ask(self, function: Callable[..., T], *arguments: Any) -> T:
        with suppress(Cold):
            return function(*arguments)
        return await self._workers.run(function, *arguments)

    async def _look(self, function: Callable[..., T], *arguments: Any) -> T:
        """Like `_ask`, but starts the request again if the answer is from a replaced tree."""
        tree = self.tree
        answer = await self._ask(function, *arguments)
        if tree is not self.tree:
            raise TreeReplaced
        return answer

    async def _node_of(self, known: KnownNode) -> Node:
        if known.node is None or not known.node.settled:
            node = await self._look(self.tree.root.resolve, known.path)
            if node is None or not known.fits(node):
                raise Stale
            known.node = node
        return known.node

    async def _directory(self, inode: int) -> tuple[KnownNode, DirectoryNode]:
        known = self._inodes.locate(inode)
        return known, cast(DirectoryNode, await self._node_of(known))

    async def _resolve(self, inode: int) -> tuple[str, Node]:
        """The path of an inode, and its node with size and time up to date."""
        if inode < FIRST_NUMBERED:
            known = self._inodes.locate(inode)
            path, node = known.path, await self._node_of(known)
        elif found := await self._look(self.tree.numbered, inode - FIRST_NUMBERED):
            path, node = found
        else:
            raise Stale
        return path, await self._look(node.measure)

    def _attributes(self, inode: int, node: Node) -> EntryAttributes:
        mode, timeout = node.mode, _LONG if node.settled else _SHORT
        if self.writable and node.writable:
            mode |= stat.S_IWUSR
            timeout = timeout if isinstance(node, DirectoryNode) else _SHORT
        attributes = EntryAttributes()
        attributes.st_ino = inode
        attributes.st_mode = mode
        attributes.st_uid, attributes.st_gid = self._uid, self._gid
        attributes.st_size, attributes.st_blocks = node.size, -(-node.size // _SECTOR)
        attributes.st_atime_ns = attributes.st_ctime_ns = attributes.st_mtime_ns = node.mtime_ns
        attributes.entry_timeout = timeout
        attributes.attr_timeout = timeout if node.sized else 0  # so `getattr` gets to measure it
        return attributes

    @guarded
    async def lookup(self, parent_inode: InodeT, name: bytes, ctx: RequestContext) -> Any:
        if len(name) > NAME_MAX:
            raise Refusal(errno.ENAMETOOLONG)
        known, directory = await self._directory(parent_inode)
        entry = await self._look(directory.find, os.fsdecode(name))
        if entry is None:
            raise Refusal(errno.ENOENT)
        return self._attributes(self._inodes.tell(known, entry), entry.node)

    @guarded
    async def getattr(self, inode: InodeT, ctx: RequestContext | None) -> EntryAttributes:
        try:
            _, node = await self._resolve(inode)
        except Stale:
            node = await self._ask(self._file_open_as(inode).measure)
        return self._attributes(inode, node)

    def _file_open_as(self, inode: int) -> FileNode:
        """A file that has lost its path lives on while it is open."""
        for opened in self._files.values():
            if opened.inode == inode:
                return opened.file
        raise Stale

    async def forget(self, inode_list: Sequence[tuple[InodeT, int]]) -> None:
        for inode, lookups in inode_list:
            self._inodes.forget(inode, lookups)

    @guarded
    async def statfs(self, ctx: RequestContext) -> pyfuse3.StatvfsData:
        data = pyfuse3.StatvfsData()
        data.f_bsize = data.f_frsize = _BLOCK
        data.f_blocks = -(-self.tree.total_bytes // _BLOCK)
        data.f_namemax = NAME_MAX
        return data

    @guarded
    async def open(self, inode: InodeT, flags: int, ctx: RequestContext) -> FileInfo:
        path, node = await self._resolve(inode)
        return self._hand_out(inode, path, await self._open(path, cast(FileNode, node), flags))

    async def _open(self, path: str, file: FileNode, flags: int) -> FileNode:
        return await self._look(file.open)  # the kernel has refused any flag that writes

    def _hand_out(self, inode: int, path: str, file: FileNode) -> FileInfo:
        handle = self._inodes.unused()
        self._files[handle] = OpenedFile(inode, path, file)
        return FileInfo(handle, direct_io=not file.sized_ahead, keep_cache=file.settled)

    @guarded
    async def read(self, fh: FileHandleT, off: int, size: int) -> Any:
        file = self._files[fh].file
        try:  # `_ask`, spelled out for speed
            data = file.read(off, size)
        except Cold:
            data = await self._workers.run(file.read, off, size)
        if file.settled and len(data) < min(size, file.size - off):
            # The kernel would take it for the end of the file.
            raise AssertionError(f"only {len(data)} bytes came")
        return data

    @guarded
    async def release(self, fh: FileHandleT) -> None:
        await self._ask(self._files.pop(fh).file.close)

    @guarded
    async def opendir(self, inode: InodeT, ctx: RequestContext) -> FileHandleT:
        known, _ = await self._directory(inode)
        handle = self._inodes.unused()
        self._listings[handle] = OpenedDirectory(known)
        return handle

    @guarded
    async def readdir(self, fh: FileHandleT, start_id: int, token: pyfuse3.ReaddirToken) -> None:
        listing = self._listings[fh]
        known, ahead, inodes = listing.known, listing.ahead, self._inodes
        if listing.directory is None or start_id == 0:
            directory = cast(DirectoryNode, await self._node_of(known))
            listing.directory, listing.tree = await self._look(directory.open), self.tree
        if not ahead or start_id != listing.position or start_id == 0:
            batch = await self._ask(batch_from, listing.directory, start_id)
            ahead.clear()
            ahead.extend(batch)
            listing.position = start_id
        while ahead:
            position, entry = ahead[0]
            if position <= len(DOTS):  # the kernel takes no note of these
                inode = known.inode if entry.name == "." else inodes.parent_of(known.path)
                attributes, told = self._attributes(inode, entry.node), 0
            elif listing.tree is self.tree:
                told = inodes.tell(known, entry)
                attributes = self._attributes(told, entry.node)
            else:  # a listing that began before a reload gives names, and nothing to rely on
                attributes, told = self._attributes(inodes.unused(), entry.node), 0
                attributes.entry_timeout = attributes.attr_timeout = 0
            if not pyfuse3.readdir_reply(token, os.fsencode(entry.name), attributes, position):
                inodes.forget(told, 1)
                return
            ahead.popleft()
            listing.position = position
        trio.lowlevel.current_trio_token().run_sync_soon(listing.prepare)

    @guarded
    async def releasedir(self, fh: FileHandleT) -> None:
        del self._listings[fh]
