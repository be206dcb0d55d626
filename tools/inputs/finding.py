"""From the command line's INPUTs to the members to store."""

import errno
import functools
import io
import logging
import operator
import os
import re
from collections.abc import Callable, Iterable, Iterator

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.console import describe, printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive
from gdcfs.lists import read_lines
from gdcfs.tools.inputs.filters import Filters
from gdcfs.tools.inputs.sniffing import has_fasta_suffix, looks_like_fasta
from gdcfs.tools.inputs.sources import (
    Item,
    Opener,
    Source,
    Stream,
    file_source,
    likely_name,
    member_source,
    plain_name,
    regular_source,
)
from gdcfs.tools.inputs.templates import typed_path
from gdcfs.tools.inputs.unpacking import PlainStream

log = logging.getLogger("gdcfs")

_ZIP = re.compile(b"PK(?:\3\4|\5\6|\7\x08)")
_TAR_HEADER = 512  # bytes
_DEEPEST = 800  # folders; each takes a frame of Python's stack, which has 1,000


class Finder:
    """Chooses and names members, in directories and containers alike.

    `is_own` tells the paths of the archive and its drafts. `streamless` is a flag of the command
    line, if there is one, under which every member must be known ahead.
    """

    def __init__(
        self,
        opener: Opener,
        filters: Filters | None = None,
        *,
        all_files: bool = False,
        is_own: Callable[[str], bool] = lambda _: False,
        streamless: str = "",
    ) -> None:
        self.opener, self.filters, self.all_files = opener, filters or Filters(), all_files
        self._is_own, self._streamless = is_own, streamless
        self.passed_over: list[str] = []  # labels
        self.met_own = False  # whether a directory holds the archive, or a link to it

    def collect(self, arguments: Iterable[str]) -> list[Item]:
        items: list[Item] = []
        for argument in arguments:
            for path in _paths_in(argument[1:]) if argument.startswith("@") else [argument]:
                items += filter(None, self._expand(path))
        return items

    def is_fasta(self, path: str, start: Callable[[], bytes]) -> bool:
        """For a path in a directory or container. `start` gives its first plain bytes."""
        if _is_hidden(path):
            return False
        try:
            return has_fasta_suffix(plain_name(path)) or looks_like_fasta(start())
        except (GdcfsError, OSError) as error:
            if not self.all_files:
                log.warning("passing over %s", printable(describe(error)))
            return False

    def _expand(self, path: str) -> Iterable[Item | None]:
        """What one INPUT gives, with None for each member that is left out."""
        if path != "-":
            if os.path.isfile(path):
                return self._of_file(path)
            if os.path.isdir(path):
                return self._walk(path, "", [os.path.realpath(path)])
            if is_archive(path):  # a URL, or the stem of GDC 2's files
                return self._of_archive(path)
        return [self._of_pipe(file_source(path))]

    def _of_archive(self, path: str) -> Iterator[Source | None]:
        store = self.opener.archive(path)
        for number in range(len(store.names)):
            yield self.filters.apply(member_source(store, number, path))

    def _of_file(self, path: str) -> Iterable[Item | None]:
        stored_as = os.path.basename(path)
        file, head = regular_source(plain_name(stored_as), path, os.path.abspath(path))
        # There may be millions, so the usual kind is not opened again.
        if not (head.startswith(b">") and has_fasta_suffix(file.name)):
            if is_archive(path):
                return self._of_archive(path)
            if (members := self._of_container(file, head)) is not None:
                return members
        if self.all_files and not self.is_fasta(stored_as, functools.partial(_start_of, path)):
            file = _verbatim(file, stored_as)
        origin = os.path.join(os.path.dirname(typed_path(path)), file.name) if "/" in path else ""
        return [self.filters.apply(file._replace(origin=origin), stored_as)]

    def _of_container(self, file: Source, head: bytes) -> Iterable[Item | None] | None:
        """None if it is not one. Each kind's library is imported only if it is needed."""
        if file.name.lower().endswith(".agc") and not looks_like_fasta(head):
            from gdcfs.tools.inputs.agc import agc_sources

            return map(self.filters.apply, agc_sources(file))
        if not file.plain:
            if has_fasta_suffix(file.name):  # which saves unpacking the start of each
                return None
            head = _start_of(file.label)
        if not (_ZIP.match(head) or _is_tar(head)):
            return None
        from gdcfs.tools.inputs.containers import Container

        if file.plain and not _is_tar(head):
            return Container(file, self).zip_members()
        _refuse_zip(file, head)
        if self._streamless:
            raise GdcfsError(
                f"{file.label}: a tar does not go with {self._streamless}; unpack it, or build a "
                "native archive from it on one machine and make that the INPUT"
            )
        return [Stream(file, Container(file, self).tar_members())]

    def _of_pipe(self, pipe: Source) -> Item | None:
        """It may be a tar, which only reading shows. So a glob alone cannot leave it out unread."""
        is_fasta = pipe.path != "-" and has_fasta_suffix(pipe.name)
        if self._streamless or is_fasta or self.filters.excludes_by_name(pipe.name):
            return self.filters.apply(pipe)
        return Stream(pipe, self._members_of_pipe(pipe))

    def _members_of_pipe(self, pipe: Source) -> Iterator[Source]:
        stream = self.opener.unpack(pipe)
        pipe, head = pipe._replace(stream=stream), stream.peek(_TAR_HEADER)
        if _is_tar(head):
            from gdcfs.tools.inputs.containers import Container

            yield from Container(pipe, self).tar_members()
        else:
            _refuse_zip(pipe, head)
            yield from filter(None, [self.filters.apply(pipe)])

    def _walk(self, directory: str, prefix: str, reals: list[str]) -> Iterator[Source | None]:
        """`prefix` is its path in the INPUT. `reals` are real paths on the way, and its own."""
        if reals[-1] in reals[:-1]:  # a link back up the tree
            return
        if len(reals) > _DEEPEST:
            raise GdcfsError(f"{directory}: is over {_DEEPEST} folders deep; move its files up")
        inside, absolute = (
            os.path.join(one, "") for one in (reals[-1], os.path.abspath(directory))
        )
        for entry in _in_byte_order(directory):
            name, path = entry.name, prefix + entry.name
            real = os.path.realpath(entry) if entry.is_symlink() else inside + name
            if self._is_own(real):
                self.met_own = True
            elif name[0] == "." and not self.all_files:
                self.passed_over.append(entry.path)
            elif _is_folder(entry):
                yield from self._walk(entry.path, f"{path}/", [*reals, real])
            else:
                yield self._chosen(entry, path, absolute + name)

    def _chosen(self, entry: os.DirEntry[str], path: str, absolute: str) -> Source | None:
        """One that cannot be opened, such as a link to nothing, is no fault if it is left out."""
        try:
            source = self._in_directory(entry, path, absolute)
        except (GdcfsError, OSError):
            if self.filters.leaves_out(Source(likely_name(path), entry.path, absolute, 0, 0), path):
                return None
            raise
        if source:
            return self.filters.apply(source, path)
        self.passed_over.append(entry.path)
        return None

    def _in_directory(self, entry: os.DirEntry[str], path: str, absolute: str) -> Source | None:
        name = plain_name(path)
        is_named = has_fasta_suffix(name) and not _is_hidden(path)
        if not entry.is_file():
            return file_source(entry.path, path) if is_named else None
        if is_named or self.is_fasta(path, functools.partial(_start_of, entry.path)):
            return regular_source(name, entry.path, absolute)[0]
        if self.all_files:
            return _verbatim(regular_source(name, entry.path, absolute)[0], path)
        return None


def _start_of(path: str) -> bytes:
    """The first plain bytes of a file."""
    with PlainStream(io.FileIO(path), path) as stream:
        return stream.read(SNIFF) or b""


def _in_byte_order(directory: str) -> list[os.DirEntry[str]]:
    with os.scandir(directory) as found:
        entries = list(found)
    by_name = operator.attrgetter("name")  # which is that order for ASCII, and much quicker
    if all(map(str.isascii, map(by_name, entries))):
        return sorted(entries, key=by_name)
    return sorted(entries, key=lambda entry: os.fsencode(entry.name))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    """A link that loops, or goes through a file, is surely none. Any other doubt is raised."""
    try:
        return entry.is_dir()
    except OSError as error:
        if error.errno in (errno.ELOOP, errno.ENOTDIR):
            return False
        raise


def _is_hidden(path: str) -> bool:
    return path[:1] == "." or "/." in path


def _verbatim(file: Source, name: str) -> Source:
    return file._replace(name=name, verbatim=True, plain=True, window=0)


def _is_tar(head: bytes) -> bool:
    if b"\0" not in head[:_TAR_HEADER]:
        return False
    from gdcfs.tools.inputs.tars import is_tar

    return is_tar(head)


def _refuse_zip(file: Source, head: bytes) -> None:
    if _ZIP.match(head) and not _is_tar(head):
        raise GdcfsError(
            f"{file.label}: holds a zip, whose list of entries is at its end; save the zip itself "
            "as a file, and name that"
        )


def _paths_in(path: str) -> list[str]:
    """Those of an @LIST. Blanks, quotes and a leading # count only if a file is so named."""
    lines = (line for _, line in read_lines(path, "write one path on each line, or drop the @"))
    tidied = ((line, line.strip().strip('"')) for line in lines)
    paths = (tidy if tidy == line or not os.path.lexists(line) else line for line, tidy in tidied)
    return [path for path in paths if path and (path[0] != "#" or os.path.lexists(path))]
