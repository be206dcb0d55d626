"""The members of an archive and their indexes, as nodes."""

from collections.abc import Iterable

from gdcfs.codec.arrays import Bytes
from gdcfs.fasta import faidx
from gdcfs.mount.generated import Generated
from gdcfs.mount.nodes import Directory, Entry, File
from gdcfs.mount.source import Folder, Source

_MEMBER, _FAI, _DICT, _KINDS = range(4)


class Span(File):
    """A member, or a range of its bytes."""

    def __init__(self, source: Source, number: int, start: int, stop: int, mtime_ns: int) -> None:
        self._source, self._number, self._start = source, number, start
        self.size, self.mtime_ns = stop - start, mtime_ns

    def read(self, offset: int, size: int) -> Bytes:
        size = min(size, self.size - offset)
        return self._source.store.read(self._number, self._start + offset, size)


class Sidecar(Generated):
    """A .fai or .dict. It has its member's time, as some tools refuse an older index."""

    writable = True

    def __init__(self, source: Source, number: int, kind: int) -> None:
        member = source.store.member(number)
        size = member.fai_size if kind == _FAI else member.dict_size
        super().__init__(source, (number, kind), size, member.mtime_ns)
        self._number, self._kind = number, kind

    def chunks(self) -> Iterable[bytes]:
        lines = faidx.fai_lines if self._kind == _FAI else faidx.dict_lines
        return lines(self._source.store, self._number)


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
            return Entry(name, Members(source, target), slot) if kind == _MEMBER else None
        if kind == _MEMBER:
            member = source.store.member(target)
            return Entry(name, Span(source, target, 0, member.size, member.mtime_ns), slot)
        sidecars = source.sidecars.get()
        path = sidecars.fai(target) if kind == _FAI else sidecars.dict(target)
        return Entry(path.rpartition("/")[2], Sidecar(source, target, kind), slot) if path else None

    def find(self, name: str) -> Entry | None:
        positions = self._folder.positions
        start, _, extension = name.rpartition(".")
        if name in positions:
            slots = [positions[name] * _KINDS]
        elif extension == "fai" and start in positions:
            slots = [positions[start] * _KINDS + _FAI]
        elif extension == "dict":
            slots = [position * _KINDS + _DICT for position in self._folder.stems.get(start, ())]
        else:
            return None
        return next(filter(None, map(self.at, slots)), None)
