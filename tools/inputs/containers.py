"""The members that a tar or zip file gives: its entries, chosen and named as a directory's are."""

import glob
import io
import os
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.codings import HEAD, coding_of
from gdcfs.tools.inputs.entries import Entry, LeadsOutside, follow, inner_path
from gdcfs.tools.inputs.sniffing import has_fasta_suffix
from gdcfs.tools.inputs.sources import Source, likely_name, plain_name
from gdcfs.tools.inputs.tars import tar_entries
from gdcfs.tools.inputs.unpacking import PlainStream
from gdcfs.tools.inputs.zips import zip_entries

if TYPE_CHECKING:
    from gdcfs.tools.inputs.finding import Finder

_TELLING = 1 << 20  # stored bytes, which hold the first plain ones under any compression


class Container:
    """Ask it once for its members."""

    def __init__(self, file: Source, finder: "Finder") -> None:
        self._file, self._finder, self._opener = file, finder, finder.opener
        self._is_fasta: dict[str, bool] = {}  # by the path of each entry that is a file
        self._links: dict[str, str] = {}

    def zip_members(self) -> list[Source]:
        """In a directory's order."""
        members = self._members(lambda: zip_entries(self._file, self._opener))
        return sorted(members, key=lambda one: os.fsencode(one.label).split(b"/"))

    def tar_members(self) -> Iterator[Source]:
        """In the tar's order, but with links last."""
        return self._members(lambda: tar_entries(self._opener.unpack(self._file), self._file.label))

    def _members(self, entries: Callable[[], Iterator[Entry]]) -> Iterator[Source]:
        for number, entry in enumerate(entries()):
            path = self._inside(inner_path, entry.path)
            if path is None:
                continue
            if entry.link is not None:
                if os.path.normpath(entry.link) != path:  # as tar writes a file named twice
                    self._links[path] = entry.link
            elif not entry.opens:
                self._finder.passed_over.append(self._label(path))
            elif source := self._source(entry, number, path):
                yield source
        yield from self._linked_members(entries)

    def _linked_members(self, entries: Callable[[], Iterator[Entry]]) -> Iterator[Source]:
        """A stream does not keep what has passed, so a link's bytes take another pass.

        An entry that can be read only once serves one link in each pass.
        """
        wanted = self._wanted_links()
        while wanted:
            before = sum(map(len, wanted.values()))
            for number, entry in enumerate(entries()):
                paths = wanted.get(os.path.normpath(entry.path), []) if entry.opens else []
                for _ in range(min(len(paths), 1) if entry.once else len(paths)):
                    yield from filter(None, [self._source(entry, number, paths.pop(0))])
            wanted = {target: paths for target, paths in wanted.items() if paths}
            if sum(map(len, wanted.values())) == before:
                raise GdcfsError(f"{self._file.label}: changed while it was read; build again")

    def _source(self, entry: Entry, number: int, path: str) -> Source | None:
        """The member that has an entry's bytes, by its own path or a link's; None if unwanted."""
        finder, label = self._finder, self._label(path)
        fields = plain_name(path), label, self._file.path, entry.mtime_ns, entry.size
        head = None if entry.data is None else bytes(entry.data[:HEAD])
        if head is not None and not coding_of(head):
            source = Source(*fields, entry=number, held=entry.data, plain_size=entry.size)
        else:
            source = Source(*fields, entry=number, opens=entry.opens)
        self._is_fasta[path] = finder.is_fasta(path, lambda: self._start(entry, source))
        if not self._is_fasta[path]:
            if not finder.all_files:
                finder.passed_over.append(label)
                return None
            source = source._replace(name=path, verbatim=True)
        chosen = finder.filters.apply(source, path)
        if chosen and entry.once:
            return chosen._replace(stream=self._opener.unpack(chosen))
        return chosen

    def _start(self, entry: Entry, source: Source) -> bytes:
        if not entry.once:
            return self._opener.start(source, SNIFF)
        assert entry.opens
        stored = entry.opens(self._opener).peek(_TELLING)
        return PlainStream(io.BytesIO(stored), source.label).read(SNIFF) or b""

    def _wanted_links(self) -> dict[str, list[str]]:
        """The paths of the links that may become members, by the file that they lead to."""
        finder, wanted = self._finder, defaultdict(list)
        for path in self._links:
            target = self._inside(lambda link: follow(link, self._links), path)
            if target is None:
                continue
            label, is_named = self._label(path), finder.is_fasta(path, lambda: b"")
            if target not in self._is_fasta and not has_fasta_suffix(plain_name(path)):
                finder.passed_over.append(label)  # a folder's files are there by their own names
            elif not (is_named or finder.all_files or self._is_fasta.get(target)):
                finder.passed_over.append(label)
            elif self._is_left_out(path):
                pass
            elif target not in self._is_fasta:
                raise GdcfsError(f"{label}: is a link to no file; {_how_to_exclude(path)}")
            elif self._file.once:
                raise GdcfsError(
                    f"{label}: is a link, whose bytes cannot be read again from a pipe; save the "
                    "tar as a file, or make it with `tar -h --hard-dereference`"
                )
            else:
                wanted[target].append(path)
        return wanted

    def _inside(self, resolve: Callable[[str], str], path: str) -> str | None:
        """None for one that leads outside and is left out."""
        try:
            return resolve(path)
        except LeadsOutside:
            if self._is_left_out(path):
                return None
            raise GdcfsError(
                f"{self._label(path)}: leads outside its container; {_how_to_exclude(path)}, "
                "or pack the files again by plain relative paths"
            ) from None

    def _is_left_out(self, path: str) -> bool:
        """For an entry that cannot be read, or not yet."""
        unread = Source(
            likely_name(path), self._label(path), self._file.path, 0, 0, held=memoryview(b"")
        )
        return self._finder.filters.leaves_out(unread, path)

    def _label(self, path: str) -> str:
        return f"{self._file.label}:{path}"


def _how_to_exclude(path: str) -> str:
    return f"leave it out with --exclude={shlex.quote(glob.escape(likely_name(path)))}"
