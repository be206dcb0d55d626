"""The members of an archive and their indexes, as nodes."""

from collections.abc import Iterable

from gdcfs.codec.arrays import Bytes
from gdcfs.fasta import faidx
from gdcfs.mount.generated import Generated
from gdcfs.mount.nodes import DICT, FAI, FIRST_RECORD, MEMBER, PARTS, Directory, Entry, File
from gdcfs.mount.source import Folder, Source

_KINDS = FIRST_RECORD  # the parts that lie in the member's own directory


class Span(File):
    """A member, or a range of its bytes."""

    def __init__(
        self, source: Source, member: int, part: int, start: int, stop: int, mtime_ns: int
    ) -> None:
        self._source, self._member, self._start = source, member, start
        self.number = source.serials.of(member) * PARTS + part
        self.size, self.mtime_ns = stop - start, mtime_ns

    def read(self, offset: int, size: int) -> Bytes:
        size = min(size, self.size - offset)
        return self._source.store.read(self._member, self._start + offset, size)


class Sidecar(Generated):
    """A .fai or .dict. It has its member's time, as some tools refuse an older index."""

    writable = True

    def __init__(self, source: Source, member: int, kind: int) -> None:
        facts = source.store.member(member)
        size = facts.fai_size if kind == FAI else facts.dict_size
        super().__init__(source, (member, kind), size, facts.mtime_ns)
        self._member, self._kind = member, kind
        self.number = source.serials.of(member) * PARTS + kind

    def chunks(self) -> Iterable[bytes]:
        lines = faidx.fai_lines if self._kind == FAI else faidx.dict_lines
        return lines(self._source.store, self._member)


class Members(Directory):
    """A folder, with three slots for each name: the member, its .fai and its .dict."""

    def __init__(self, source: Source, folder: Folder) -> None:
        self._source, self._folder = source, folder
        self.mtime_ns = source.mtime_ns

    def slots(self) -> int:
        return len(self._folder.names) * _KINDS

    def at(self, slot: int) -> Entry | None:
        position, kind = divmod(slot, _KINDS)
        source, target = self._source, self._folder.targets[position]
        name = self._folder.names[position]
        if isinstance(target, Folder):
            return Entry(name, Members(source, target)) if kind == MEMBER else None
        if kind == MEMBER:
            member = source.store.member(target)
            return Entry(name, Span(source, target, MEMBER, 0, member.size, member.mtime_ns))
        sidecars = source.sidecars.get()
        path = sidecars.fai(target) if kind == FAI else sidecars.dict(target)
        return Entry(path.rpartition("/")[2], Sidecar(source, target, kind)) if path else None

    def find(self, name: str) -> Entry | None:
        positions = self._folder.positions
        start, _, extension = name.rpartition(".")
        if name in positions:
            slots = [positions[name] * _KINDS]
        elif extension == "fai" and start in positions:
            slots = [positions[start] * _KINDS + FAI]
        elif extension == "dict":
            slots = [position * _KINDS + DICT for position in self._folder.stems.get(start, ())]
        else:
            return None
        return next(filter(None, map(self.at, slots)), None)
