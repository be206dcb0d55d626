"""`.gdcfs/`: the views across a collection, as nodes."""

import errno
import logging
from collections.abc import Iterable

from gdcfs.codec.arrays import Bytes
from gdcfs.errors import CorruptArchive, GdcfsError, NotFound
from gdcfs.mount.generated import Generated
from gdcfs.mount.members import Members, Span
from gdcfs.mount.nodes import FIRST_RECORD, Directory, Entry, File, Node, Refusal
from gdcfs.mount.options import VIEWS
from gdcfs.mount.source import Folder, Source
from gdcfs.query.locus import locus_fasta
from gdcfs.views.record_files import RecordFiles, record_files

log = logging.getLogger("gdcfs")
RECORDS = "records"


class Root(Members):
    """The top folder. The views are not listed, so that `find`, `du` and `tar` pass them by."""

    def __init__(self, source: Source, controls: dict[str, Node]) -> None:
        super().__init__(source, source.top)
        self._views = Entry(VIEWS, Views(source, controls))

    def find(self, name: str) -> Entry | None:
        return self._views if name == VIEWS else super().find(name)


class Views(Directory):
    def __init__(self, source: Source, controls: dict[str, Node]) -> None:
        nodes: dict[str, Node] = {
            "all.fa": AllFasta(source),
            "all.fa.fai": AllIndex(source),
            "locus": Loci(source),
            RECORDS: RecordFolder(source, source.top),
            **controls,
        }
        self._entries = [Entry(*item) for item in nodes.items()]
        self.mtime_ns = source.mtime_ns

    def slots(self) -> int:
        return len(self._entries)

    def at(self, slot: int) -> Entry:
        return self._entries[slot]

    def find(self, name: str) -> Entry | None:
        return next((entry for entry in self._entries if entry.name == name), None)


class AllFasta(File):
    sized = False
    permanent = True

    def __init__(self, source: Source) -> None:
        self._source, self.mtime_ns = source, source.mtime_ns
        self.identity = source.serials.edition

    def measure(self) -> Node:
        self.size, self.sized = self._source.combined.get().size, True
        return self

    def read(self, offset: int, size: int) -> bytes | Bytes:
        return self._source.combined.get().read(offset, size)


class AllIndex(Generated):
    sized = False
    writable = permanent = True

    def __init__(self, source: Source) -> None:
        super().__init__(source, "all.fa.fai", 0, source.mtime_ns)
        self.identity = source.serials.edition

    def measure(self) -> Node:
        self.size, self.sized = self._source.combined.get().fai_size, True
        return self

    def chunks(self) -> Iterable[bytes]:
        return self._source.combined.get().fai_lines()


class RecordFolder(Directory):
    """A folder in which each member is a directory."""

    def __init__(self, source: Source, folder: Folder) -> None:
        self._source, self._folder = source, folder
        self.mtime_ns = source.mtime_ns

    def slots(self) -> int:
        return len(self._folder.names)

    def at(self, slot: int) -> Entry:
        name, target = self._folder.names[slot], self._folder.targets[slot]
        if isinstance(target, Folder):
            return Entry(name, RecordFolder(self._source, target))
        return Entry(name, RecordsOf(self._source, target))

    def find(self, name: str) -> Entry | None:
        slot = self._folder.positions.get(name)
        return None if slot is None else self.at(slot)


class RecordsOf(Directory):
    """A listing keeps hold of the member's records, in case the cache cannot."""

    def __init__(self, source: Source, number: int, held: RecordFiles | None = None) -> None:
        self._source, self._number, self._held = source, number, held
        self.mtime_ns = source.store.member(number).mtime_ns

    def _files(self) -> RecordFiles:
        return record_files(self._source.store, self._number) if self._held is None else self._held

    def open(self) -> Directory:
        return RecordsOf(self._source, self._number, self._files())

    def slots(self) -> int:
        return len(self._files())

    def at(self, slot: int) -> Entry:
        return self._entry(self._files(), slot)

    def find(self, name: str) -> Entry | None:
        files = self._files()
        slot = files.find(name)
        return None if slot is None else self._entry(files, slot)

    def _entry(self, files: RecordFiles, slot: int) -> Entry:
        span = Span(
            self._source, self._number, FIRST_RECORD + slot, *files.span(slot), self.mtime_ns
        )
        return Entry(files.name(slot), span)


class Loci(Directory):
    """Lists nothing, but finds `REGION.fa` for any region of the reference."""

    def __init__(self, source: Source) -> None:
        self._source, self.mtime_ns = source, source.mtime_ns

    def find(self, name: str) -> Entry | None:
        if not name.endswith(".fa"):
            return None
        try:
            return Entry(name, Locus(self._source, name.removesuffix(".fa")))
        except NotFound:
            return None
        except CorruptArchive:
            raise
        except GdcfsError as error:  # not in this format, or not of this size
            log.warning("%s", error)
            raise Refusal(errno.ENOTSUP) from None


class Locus(Generated):
    def __init__(self, source: Source, region: str) -> None:
        super().__init__(source, ("locus", region), 0, source.mtime_ns)
        self._region, self.identity = region, source.serials.edition
        self.size = self.spool().size

    def chunks(self) -> Iterable[bytes]:
        return locus_fasta(self._source.store, self._region)
