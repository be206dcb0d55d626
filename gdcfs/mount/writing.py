"""FUSE requests that write, translated into calls on the scratch directory."""

import errno
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import pyfuse3
from pyfuse3 import EntryAttributes, FileHandleT, FileInfo, InodeT, RequestContext, SetattrFields

from gdcfs.mount.guard import guarded
from gdcfs.mount.handlers import Handlers, OpenedFile
from gdcfs.mount.inodes import Stale
from gdcfs.mount.kept import KeptFile, KeptNode, on_disk
from gdcfs.mount.nodes import DirectoryEntry, DirectoryNode, FileNode, Node, Refusal, join
from gdcfs.mount.overlay import Overlay
from gdcfs.mount.scratch import Scratch


class WritingHandlers(Handlers):
    """The root must be an `Overlay`."""

    writable = True

    @property
    def _scratch(self) -> Scratch:
        return cast(Overlay, self.tree.root).scratch

    def _path(self, parent_inode: int, name: bytes) -> str:
        return join(self._inodes.locate(parent_inode).path, os.fsdecode(name))

    async def _take_over(self, path: str, node: Node, empty: bool) -> Stale:
        """Swap a served index for a copy, which the kernel finds when it is told `Stale`.

        The copy is another inode, so whoever is reading the index goes on undisturbed.
        """
        await self._workers.run(self._scratch.take_over, path, node, empty)
        return Stale()

    async def _open(self, path: str, file: FileNode, flags: int) -> FileNode:
        if isinstance(file, KeptNode):
            return await self._workers.run(self._scratch.open, path, flags & ~os.O_CREAT)
        if flags & (os.O_ACCMODE | os.O_TRUNC):
            raise await self._take_over(path, file, empty=bool(flags & os.O_TRUNC))
        return await super()._open(path, file, flags)

    @guarded
    async def create(
        self, parent_inode: InodeT, name: bytes, mode: int, flags: int, ctx: RequestContext
    ) -> tuple[FileInfo, EntryAttributes]:
        known, path = self._inodes.locate(parent_inode), self._path(parent_inode, name)
        file = await self._workers.run(
            self._scratch.open, path, flags | os.O_CREAT, _permissions(mode)
        )
        inode = self._inodes.tell(known, DirectoryEntry(os.fsdecode(name), file))
        return self._hand_out(inode, path, file), self._attributes(inode, file)

    @guarded
    async def write(self, fh: FileHandleT, off: int, buf: bytes) -> int:
        return await self._workers.run(cast(KeptFile, self._files[fh].file).write, off, buf)

    @guarded
    async def fsync(self, fh: FileHandleT, datasync: bool) -> None:
        await self._save(self._files[fh], KeptFile.sync)

    @guarded
    async def flush(self, fh: FileHandleT) -> None:
        """Only this request can fail a `close()`."""
        await self._save(self._files[fh], KeptFile.flush)

    @guarded
    async def release(self, fh: FileHandleT) -> None:
        if _is_written(self._files[fh].file):
            await self._save(self._files.pop(fh), KeptFile.close)
        else:
            await super().release(fh)

    async def _save(self, opened: OpenedFile, step: Callable[[KeptFile], None]) -> None:
        """Take a step at which a disk may admit to lost writes, as NFS does with a full quota."""
        if not _is_written(opened.file):
            return
        try:
            await self._workers.run(step, opened.file)
        except Refusal as refusal:
            with suppress(Stale):  # it has been removed, or set aside already
                path = self._inodes.locate(opened.inode).path
                self._inodes.remove(path)
                await self._workers.run(self._scratch.set_aside, path, refusal)
            raise

    @guarded
    async def setattr(
        self,
        inode: InodeT,
        attr: EntryAttributes,
        fields: SetattrFields,
        fh: FileHandleT | None,
        ctx: RequestContext,
    ) -> EntryAttributes:
        node: Node
        try:
            path, node = await self._resolve(inode) if fh is None else ("", self._files[fh].file)
        except Stale:
            path, node = "", self._file_open_as(inode)
        if isinstance(node, KeptNode):
            target = node.fd if isinstance(node, KeptFile) else self._scratch.directory / path
            node = await self._workers.run(_change, target, attr, fields)
            return self._attributes(inode, node)
        if path and not isinstance(node, DirectoryNode):
            raise await self._take_over(path, node, empty=False)
        raise Refusal(errno.EACCES)

    @guarded
    async def mkdir(self, parent_inode: InodeT, name: bytes, mode: int, ctx: RequestContext) -> Any:
        path = self._path(parent_inode, name)
        await self._workers.run(self._scratch.make_directory, path, _permissions(mode))
        return await self.lookup(parent_inode, name, ctx)

    @guarded
    async def symlink(
        self, parent_inode: InodeT, name: bytes, target: bytes, ctx: RequestContext
    ) -> Any:
        await self._workers.run(self._scratch.make_link, self._path(parent_inode, name), target)
        return await self.lookup(parent_inode, name, ctx)

    @guarded
    async def readlink(self, inode: InodeT, ctx: RequestContext) -> Any:
        path, _ = await self._resolve(inode)
        return await self._workers.run(self._scratch.read_link, path)

    @guarded
    async def unlink(self, parent_inode: InodeT, name: bytes, ctx: RequestContext) -> None:
        path = self._path(parent_inode, name)
        await self._workers.run(self._scratch.remove, path)
        self._inodes.remove(path)

    rmdir = unlink

    @guarded
    async def rename(
        self,
        parent_inode_old: InodeT,
        name_old: bytes,
        parent_inode_new: InodeT,
        name_new: bytes,
        flags: int,
        ctx: RequestContext,
    ) -> None:
        if flags & ~pyfuse3.RENAME_NOREPLACE:  # that one the kernel has checked
            raise Refusal(errno.EINVAL)
        old, new = self._path(parent_inode_old, name_old), self._path(parent_inode_new, name_new)
        await self._workers.run(self._scratch.rename, old, new)
        self._inodes.move(old, new)

    @guarded
    async def statfs(self, ctx: RequestContext) -> pyfuse3.StatvfsData:
        """The free space is the scratch directory's."""
        real = await self._workers.run(os.statvfs, self._scratch.directory)
        data = await super().statfs(ctx)
        data.f_bfree = data.f_bavail = real.f_bavail * real.f_frsize // data.f_frsize
        data.f_blocks += data.f_bfree
        return data


def _is_written(file: FileNode) -> bool:
    return isinstance(file, KeptFile) and file.for_writing


def _permissions(mode: int) -> int:
    return stat.S_IMODE(mode) & ~(stat.S_ISUID | stat.S_ISGID)


def _change(
    target: int | os.PathLike[str], wanted: EntryAttributes, fields: SetattrFields
) -> KeptNode:
    """Everything is shown as the mounting user's, so no file can be given away."""
    follow = isinstance(target, int)
    with on_disk():
        if fields.update_uid and wanted.st_uid != os.geteuid():
            raise Refusal(errno.EPERM)
        if fields.update_size:
            os.truncate(target, wanted.st_size)
        if fields.update_mode:
            os.chmod(target, _permissions(wanted.st_mode))
        if fields.update_mtime:
            os.utime(target, ns=(wanted.st_mtime_ns,) * 2, follow_symlinks=follow)
        return KeptNode(os.stat(target, follow_symlinks=follow))
