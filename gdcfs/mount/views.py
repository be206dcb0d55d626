"""`.gdcfs/`: the views across a collection, and the daemon's counters, as nodes."""

import errno
import json
import logging
import time
from collections.abc import Callable, Iterable
from typing import Any

from gdcfs.codec.arrays import Bytes
from gdcfs.errors import CorruptArchive, GdcfsError, NotFound
from gdcfs.mount.generated import Generated
from gdcfs.mount.nodes import Directory, Entry, File, Node, Refusal
from gdcfs.mount.source import VIEWS, Folder, Source
from gdcfs.mount.tree import Members, Span
from gdcfs.query.locus import locus_fasta
from gdcfs.views.record_files import RecordFiles, record_files

log = logging.getLogger("gdcfs")
Report = Callable[[], dict[str, Any]]


class Root(Members):
    """The top folder, and after it the views."""

    def __init__(self, source: Source, report: Report) -> None:
        super().__init__(source, source.top)
        self._views = Entry(VIEWS, Views(source, report), super().slots())

    def slots(self) -> int:
        return super().slots() + 1

    def at(self, slot: int) -> Entry | None:
        return self._views if slot == self._views.slot else super().at(slot)

    def find(self, name: str) -> Entry | None:
        return self._views if name == VIEWS else super().find(name)


class Views(Directory):
    def __init__(self, source: Source, report: Report) -> None:
        nodes: dict[str, Node] = {
            "all.fa": AllFasta(source),
            "all.fa.fai": AllIndex(source),
            "locus": Loci(source),
            "records": RecordFolder(source, source.top),
            "stats.json": Stats(report),
        }
        self._entries = [Entry(*item, slot) for slot, item in enumerate(nodes.items())]
        self.mtime_ns = source.mtime_ns

    def slots(self) -> int:
        return len(self._entries)

    def at(self, slot: int) -> Entry:
        return self._entries[slot]

    def find(self, name: str) -> Entry | None:
        return next((entry for entry in self._entries if entry.name == name), None)


class AllFasta(File):
    sized = False

    def __init__(self, source: Source) -> None:
        self._source, self.mtime_ns = source, source.mtime_ns

    def measure(self) -> Node:
        self.size, self.sized = self._source.combined.get().size, True
        return self

    def read(self, offset: int, size: int) -> bytes | Bytes:
        return self._source.combined.get().read(offset, size)


class AllIndex(Generated):
    sized = False
    writable = True

    def __init__(self, source: Source) -> None:
        super().__init__(source, "all.fa.fai", 0, source.mtime_ns)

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
            return Entry(name, RecordFolder(self._source, target), slot)
        return Entry(name, RecordsOf(self._source, target), slot)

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
        span = Span(self._source, self._number, *files.span(slot), self.mtime_ns)
        return Entry(files.name(slot), span, slot)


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
        self._region = region
        self.size = self.spool().size

    def chunks(self) -> Iterable[bytes]:
        return locus_fasta(self._source.store, self._region)


class Stats(File):
    """Each reader gets the counters as they stood when it opened the file."""

    settled = sized_ahead = False

    def __init__(self, report: Report) -> None:
        self._report = report
        self._text = json.dumps(report(), indent=2).encode() + b"\n"
        self.size, self.mtime_ns = len(self._text), time.time_ns()

    def measure(self) -> "Stats":
        return Stats(self._report)

    def read(self, offset: int, size: int) -> bytes:
        return self._text[offset : offset + size]
