"""The Python API. Import these names from `gdcfs` itself."""

import io
import operator
import os
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Self

from gdcfs.cache import DEFAULT_SIZE, Cache
from gdcfs.errors import NotFound
from gdcfs.fasta.coordinates import read_bases
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.formats import open_store
from gdcfs.location import Location, locate
from gdcfs.query.locus import Hit, find_locus
from gdcfs.store import Store

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer
    from numpy.typing import ArrayLike

    from gdcfs.codec.arrays import Bytes
    from gdcfs.query.windows import Names

__all__ = ["Archive", "Hit", "Record"]


class Record(NamedTuple):
    """One FASTA record of a member."""

    name: str  # the header's first word
    length: int  # in bases
    header: str  # without ">" and line end


class Archive:
    """An open archive, in either format. `path` may be the URL of a native one, as a string.

    `cache` bounds the bytes of decoded data that it keeps, apart from the base (the reference and
    novel sequence): what has been read of that stays until `close`, at 2 or 3 bits a letter.
    The list of records of the member last fetched from stays too, however large.

    Threads may share it. Another process, given it by pickle or fork, opens the path afresh.
    """

    _latest: tuple[str, RecordFinder] | None

    def __init__(self, path: str | os.PathLike[str], *, cache: int = DEFAULT_SIZE) -> None:
        self.__setstate__((locate(path), cache))
        self._store()

    def members(self) -> list[str]:
        """The members' names, in stored order."""
        return list(self._store().names)

    @property
    def reference(self) -> str | None:
        """The member that regions are given in; None for a GDC 2 archive that does not list it."""
        store = self._store()
        return None if store.reference is None else store.name(store.reference)

    def __len__(self) -> int:
        return len(self._store().member_starts) - 1

    def __bool__(self) -> bool:
        """True, even once it is closed, where `len` would raise."""
        return True

    def __contains__(self, member: object) -> bool:
        return isinstance(member, str) and self._store().number_of(member) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._store().names)

    def records(self, member: str) -> list[Record]:
        """Every record of a member, in order, empty ones and repeated names included."""
        store = self._store()
        return [
            Record(os.fsdecode(record.name), record.bases, os.fsdecode(record.header))
            for record in store.records(store.find(member))
        ]

    def fetch(self, member: str, record: str, start: int = 0, stop: int | None = None) -> str:
        """A record's bases from `start` up to `stop`, counted from 0 and clipped to its end."""
        start, stop = operator.index(start), None if stop is None else operator.index(stop)
        if start < 0 or (stop is not None and stop < start):
            raise ValueError(f"expected 0 <= start <= stop, not {start} and {stop}")
        store = self._store()
        found = self._finder(store, member).find(os.fsencode(record))
        if found is None:
            raise NotFound(f"{store.path}: {member}: no record is named {record!r}")
        stop = found.bases if stop is None else min(stop, found.bases)
        return str(read_bases(store, found, min(start, stop), stop).data, "latin-1")

    def windows(
        self, members: "Names", records: "Names", starts: "ArrayLike", length: int
    ) -> "Bytes":
        """A row of `length` bases for each start: those of `fetch`, then 0 past the record's end.

        `members` and `records` are each one name, or a name for each start.
        """
        from gdcfs.query.windows import read_windows

        return read_windows(self._store(), members, records, starts, length)

    def open(self, member: str) -> io.BufferedReader:
        """A member's exact bytes, as a seekable binary file with a position of its own."""
        return io.BufferedReader(_MemberFile(self._store, member), 1 << 16)

    def locus(self, region: str) -> list[Hit]:
        """A region of the reference, such as `chr20:1000-2000`, wherever a member has it."""
        return list(find_locus(self._store(), region))

    def aligned(self, region: str, members: Iterable[str] | None = None) -> "Bytes":
        """A row of ASCII letters for each member, in the columns of a region of the reference.

        `-` is deleted, and `N` is not covered or ambiguous. Insertions are left out.
        """
        from gdcfs.query import scope
        from gdcfs.query.rows import rows_array
        from gdcfs.selection import select_members

        store = scope.native(self._store(), "aligned")
        [columns] = scope.Coordinates(store).regions([region])
        wanted = [] if members is None else [members] if isinstance(members, str) else [*members]
        numbers = select_members(store, wanted) if wanted or members is None else []
        return rows_array(scope.roster_of(store, numbers), columns, numbers, scope.MIN_IDENTITY)

    def find(self, sequence: str | bytes, min_identity: float = 0.8) -> list[Hit]:
        """Wherever a member has at least half of a nucleotide sequence, on either strand.

        A hit's `reference_start` and `reference_stop` are the part of `sequence` that it covers.
        """
        from gdcfs.query import find, scope
        from gdcfs.query.hits import as_tuples

        if not 0 <= min_identity <= 1:
            raise ValueError(f"expected 0 <= min_identity <= 1, not {min_identity}")
        text = sequence if isinstance(sequence, bytes) else str(sequence).encode(errors="replace")

        def refuse(_: int, cause: str) -> ValueError:
            return ValueError(f"the sequence {cause}")

        queries = find.query_letters([text], refuse)
        roster = scope.roster_of(scope.native(self._store(), "find"), None)
        results = find.query_hits(roster, queries, as_tuples, find.Limits(min_identity), refuse)
        return [hit for _, parts in results for hits in parts for hit in hits]

    def close(self) -> None:
        """Call it once no thread is reading. Files from `open` stop working too."""
        self._closed, self._latest = True, None
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Archive({str(self._path)!r})"

    def __getstate__(self) -> tuple[Location, int]:
        return self._path, self._cache

    def __setstate__(self, state: tuple[Location, int]) -> None:
        # Nothing is opened here: an error while unpickling would hang a multiprocessing pool.
        self._path, self._cache = state
        self._closed = False
        self._latest = None
        self._stores: dict[int, Store] = {}  # by process: a fork may inherit held locks
        self._release: Callable[[], object] = weakref.finalize(self, _close_own, self._stores)

    def _store(self) -> Store:
        if self._closed:
            raise ValueError(f"{self._path}: the archive is closed")
        process = os.getpid()
        if process not in self._stores:
            opened = open_store(self._path, Cache(self._cache))
            if self._stores.setdefault(process, opened) is not opened:  # another thread was first
                opened.close()
        return self._stores[process]

    def _finder(self, store: Store, member: str) -> RecordFinder:
        """A list that outgrows the cache would otherwise be made again for each `fetch`."""
        latest = self._latest
        if latest is None or latest[0] != member or latest[1].store is not store:
            latest = self._latest = member, RecordFinder(store, store.find(member))
        return latest[1]


def _close_own(stores: dict[int, Store]) -> None:
    if store := stores.pop(os.getpid(), None):
        store.close()


class _MemberFile(io.RawIOBase):
    def __init__(self, store: Callable[[], Store], name: str) -> None:
        self._store, self.name, self._position = store, name, 0
        self._size = store().member(store().find(name)).size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        if whence not in origins or origins[whence] + offset < 0:
            raise ValueError(f"cannot seek to {offset} from whence={whence}")
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._take(len(view))
        view[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return bytes(self._take(self._size))

    def _take(self, size: int) -> memoryview:
        store = self._store()
        data = store.read(store.find(self.name), self._position, size)
        self._position += data.size
        return data.data
