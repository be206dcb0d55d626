"""`.gdcfs/`: the views across a collection, as nodes."""

import errno
import logging
from collections.abc import Iterable

from gdcfs.codec.arrays import Bytes
from gdcfs.errors import CorruptArchive, GdcfsError, NotFound, RemoteError
from gdcfs.mount.folders import Folder
from gdcfs.mount.generated import GeneratedFile
from gdcfs.mount.members import MemberDirectory, MemberRange
from gdcfs.mount.nodes import FIRST_RECORD, DirectoryEntry, DirectoryNode, FileNode, Node, Refusal
from gdcfs.mount.options import VIEWS
from gdcfs.mount.snapshot import Snapshot
from gdcfs.query.locus import locus_fasta
from gdcfs.views.record_files import RecordFiles, record_files

log = logging.getLogger("gdcfs")
RECORDS = "records"


class TopDirectory(MemberDirectory):
    """The top folder. The views are not listed, so that `find`, `du` and `tar` pass them by."""

    def __init__(self, snapshot: Snapshot, controls: dict[str, Node]) -> None:
        super().__init__(snapshot, snapshot.top)
        self._views = DirectoryEntry(VIEWS, ViewsDirectory(snapshot, controls))

    def find(self, name: str) -> DirectoryEntry | None:
        return self._views if name == VIEWS else super().find(name)


class ViewsDirectory(DirectoryNode):
    def __init__(self, snapshot: Snapshot, controls: dict[str, Node]) -> None:
        nodes: dict[str, Node] = {
            "all.fa": AllFasta(snapshot),
            "all.fa.fai": AllIndex(snapshot),
            "locus": LocusDirectory(snapshot),
            RECORDS: RecordFolder(snapshot, snapshot.top),
            **controls,
        }
        self._entries = [DirectoryEntry(*item) for item in nodes.items()]
        self.mtime_ns = snapshot.mtime_ns

    def slots(self) -> int:
        return len(self._entries)

    def at(self, slot: int) -> DirectoryEntry:
        return self._entries[slot]

    def find(self, name: str) -> DirectoryEntry | None:
        return next((entry for entry in self._entries if entry.name == name), None)


class AllFasta(FileNode):
    sized = False
    permanent = True

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self.mtime_ns = snapshot, snapshot.mtime_ns
        self.identity = snapshot.serials.edition

    def measure(self) -> Node:
        self.size, self.sized = self._snapshot.combined.get().size, True
        return self

    def read(self, offset: int, size: int) -> bytes | Bytes:
        return self._snapshot.combined.get().read(offset, size)


class AllIndex(GeneratedFile):
    sized = False
    writable = permanent = True

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot, "all.fa.fai", 0, snapshot.mtime_ns)
        self.identity = snapshot.serials.edition

    def measure(self) -> Node:
        self.size, self.sized = self._snapshot.combined.get().fai_size, True
        return self

    def chunks(self) -> Iterable[bytes]:
        return self._snapshot.combined.get().fai_lines()


class RecordFolder(DirectoryNode):
    """A folder in which each member is a directory."""

    def __init__(self, snapshot: Snapshot, folder: Folder) -> None:
        self._snapshot, self._folder = snapshot, folder
        self.mtime_ns = snapshot.mtime_ns

    def slots(self) -> int:
        return len(self._folder.names)

    def at(self, slot: int) -> DirectoryEntry:
        name, target = self._folder.names[slot], self._folder.targets[slot]
        if isinstance(target, Folder):
            return DirectoryEntry(name, RecordFolder(self._snapshot, target))
        return DirectoryEntry(name, RecordsOf(self._snapshot, target))

    def find(self, name: str) -> DirectoryEntry | None:
        slot = self._folder.positions.get(name)
        return None if slot is None else self.at(slot)


class RecordsOf(DirectoryNode):
    """A listing keeps hold of the member's records, in case the cache cannot."""

    def __init__(self, snapshot: Snapshot, number: int, held: RecordFiles | None = None) -> None:
        self._snapshot, self._number, self._held = snapshot, number, held
        self.mtime_ns = snapshot.store.member(number).mtime_ns

    def _files(self) -> RecordFiles:
        return (
            record_files(self._snapshot.store, self._number) if self._held is None else self._held
        )

    def open(self) -> DirectoryNode:
        return RecordsOf(self._snapshot, self._number, self._files())

    def slots(self) -> int:
        return len(self._files())

    def at(self, slot: int) -> DirectoryEntry:
        return self._entry(self._files(), slot)

    def find(self, name: str) -> DirectoryEntry | None:
        files = self._files()
        slot = files.find(name)
        return None if slot is None else self._entry(files, slot)

    def _entry(self, files: RecordFiles, slot: int) -> DirectoryEntry:
        span = MemberRange(
            self._snapshot, self._number, FIRST_RECORD + slot, *files.span(slot), self.mtime_ns
        )
        return DirectoryEntry(files.name(slot), span)


class LocusDirectory(DirectoryNode):
    """Lists nothing, but finds `REGION.fa` for any region of the reference."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self.mtime_ns = snapshot, snapshot.mtime_ns

    def find(self, name: str) -> DirectoryEntry | None:
        if not name.endswith(".fa"):
            return None
        try:
            return DirectoryEntry(name, LocusFile(self._snapshot, name.removesuffix(".fa")))
        except NotFound:
            return None
        except (CorruptArchive, RemoteError):
            raise
        except GdcfsError as error:  # not in this format, or not of this size
            log.warning("%s", error)
            raise Refusal(errno.ENOTSUP) from None


class LocusFile(GeneratedFile):
    def __init__(self, snapshot: Snapshot, region: str) -> None:
        super().__init__(snapshot, ("locus", region), 0, snapshot.mtime_ns)
        self._region, self.identity = region, snapshot.serials.edition
        self.size = self.spool().size

    def chunks(self) -> Iterable[bytes]:
        return locus_fasta(self._snapshot.store, self._region)
