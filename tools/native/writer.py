"""Writing the sections of a native archive in order, and then its root."""

import os
from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.arrays import SLACK, Ints, offsets
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.records import RowRange
from gdcfs.codec.format import opaque
from gdcfs.codec.format.group import StoredGroup
from gdcfs.codec.format.page import Page, pack_page, unpack_page
from gdcfs.errors import GdcfsError
from gdcfs.fasta.faidx import index_sizes
from gdcfs.native import container
from gdcfs.native.root import MEMBER_COLUMNS, PAGE_COLUMNS, Root, Settings, pack_root
from gdcfs.native.store import NativeStore
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native.groups import Planned
from gdcfs.tools.native.pager import Pager
from gdcfs.tools.native.parallel_steps import Summary
from gdcfs.tools.native.pruning import Remnant, copy_kept_pages

# Pages, of about 256 KiB each. Packing holds the GIL, so it is best left until groups are coded.
_MOST_WAITING = 100


class Writer:
    """Call the methods in their order here. `keep` is for an archive that is being changed."""

    def __init__(self, file: BinaryIO, stride: int) -> None:
        self.pieces = 0  # in the pages that it is given; each one's count is its id
        self._file, self._stride = file, stride
        self._waiting: deque[Page] = deque()
        self._names: list[str] = []
        self._columns: dict[str, list[int]] = defaultdict(list)  # of the root
        self._members: list[tuple[int, int]] = []  # the size and CRC of each new member, so far
        self._pager = Pager(Counter())
        self._copied_pages = 0
        self._page_ids = [0]  # of the first piece of each page after those; old ones are below 0
        self._old_group_pages: list[int] = []
        file.write(container.head())

    def keep(self, old: NativeStore, kept: dict[int, str]) -> dict[int, Remnant] | None:
        """Begin with some of an archive's members, by number, under these names.

        Unless that is all of them, it returns what is left of the groups.
        """
        self._names += kept.values()
        for name in MEMBER_COLUMNS:
            self._columns[name] = getattr(old.root, name)[list(kept)].tolist()
        if len(kept) < len(old.names):
            return copy_kept_pages(old, kept, self)
        self._copy_pages(old)
        return None

    def _copy_pages(self, old: NativeStore) -> None:
        """The last is open again, so that many small appends do not each leave a page."""
        root, counts = old.root, Counter[int]()
        for window, pieces in zip(
            root.group_windows.tolist(), root.group_pieces.tolist(), strict=True
        ):
            counts[window] += pieces
        self._pager, copied = Pager(counts), root.page_sizes.size
        if copied and old.page_pieces(copied - 1):  # which also checks it
            last = unpack_page(old.sections.read(copied - 1))
            if self._pager.reopen(last):
                copied, self._page_ids = copied - 1, [-last.windows.size]
        self._copied_pages, self._old_group_pages = copied, root.group_pages.tolist()
        self._columns.update({name: getattr(root, name)[:copied].tolist() for name in PAGE_COLUMNS})
        for page in range(copied):
            self.add_section(old.sections.read(page))

    def add_batch(self, summary: Summary) -> None:
        for offset, size, crc, _ in summary.spans:
            if offset:
                _, before = self._members.pop()
                crc = crc32_combine(before, crc, size)
            self._members.append((offset + size, crc))
        if summary.opaque:
            self.add_opaque(summary.opaque.frame, summary.opaque.kind, summary.layout)
        else:
            self.add_rows(summary.layout, summary.lengths, summary.windows)

    def add_opaque(self, frame: bytes, kind: int, layout: Layout) -> None:
        self._end_pages()
        self.add_section(frame)
        self._list_page(kind, layout, 0)

    def add_rows(self, layout: Layout, lengths: Ints, windows: Ints) -> None:
        """With the lengths and windows of the pieces that hold their letters."""
        self.pieces += lengths.size
        self._add_pages(self._pager.add(layout, lengths, windows))

    def end_members(self, sources: list[Source]) -> int:
        """Describe the new members, from their pages as stored. Returns their bytes."""
        self._end_pages()
        self._file.flush()
        if not sources:
            return 0
        for source, (_, crc) in zip(sources, self._members, strict=True):
            if source.crc not in (None, crc):
                raise GdcfsError(f"{source.label}: differs from its checksum; run `gdcfs verify`")
        self._names += (source.name for source in sources)
        sizes, crcs = np.array(self._members).T
        seconds, nanoseconds = np.divmod([source.mtime_ns for source in sources], 10**9)
        fai_sizes, dict_sizes, problems = index_sizes(offsets(sizes), self._new_rows())
        columns = sizes, seconds, nanoseconds, fai_sizes, dict_sizes, crcs, problems
        for name, column in zip(MEMBER_COLUMNS, columns, strict=True):
            self._columns[name] += column.tolist()
        return int(sizes.sum())

    def add_group(self, planned: Planned, group: StoredGroup) -> None:
        self.add_section(group.head)
        self._file.write(group.blocks)
        if planned.first_id is None:
            assert planned.old_number is not None
            page = self._old_group_pages[planned.old_number]
        else:
            page = self._copied_pages + bisect_right(self._page_ids, planned.first_id) - 1
        self._add(group_windows=planned.window, group_pieces=group.pieces)
        self._add(group_pages=page, group_sizes=len(group.blocks))

    def add_section(self, data: bytes) -> None:
        self._file.write(data)
        self._add(section_sizes=len(data), section_crcs=crc32(data))

    def finish(self, settings: Settings) -> int:
        """Returns the archive's size."""
        root = pack_root(Root.of(settings, self._names, self._columns))
        self._file.write(root + container.tail(root))
        return self._file.tell()

    def _add(self, **values: int) -> None:
        for name, value in values.items():
            self._columns[name].append(value)

    def _add_pages(self, pages: Iterator[Page]) -> None:
        for page in pages:
            self._waiting.append(page)
            self._list_page(opaque.ROWS, page.layout, page.windows.size)
            self._write_pages(_MOST_WAITING)

    def _end_pages(self) -> None:
        self._add_pages(self._pager.finish())
        self._write_pages(0)

    def _write_pages(self, most_left: int) -> None:
        while len(self._waiting) > most_left:
            self.add_section(pack_page(self._waiting.popleft(), self._stride))

    def _list_page(self, kind: int, layout: Layout, pieces: int) -> None:
        self._add(page_sizes=layout.size, page_letters=layout.letters, page_kinds=kind)
        self._page_ids.append(self._page_ids[-1] + pieces)

    def _new_rows(self) -> Iterator[RowRange]:
        """Those of the new members, read back from the file."""
        columns, dictionary = self._columns, None
        starts = container.HEAD_SIZE + offsets(np.array(columns["section_sizes"], np.int64))
        page_starts = offsets(np.array(columns["page_sizes"], np.int64)).tolist()
        origin = sum(columns["sizes"])  # which are still those of the old members alone
        for page in range(bisect_right(page_starts, origin) - 1, len(columns["page_sizes"])):
            data = os.pread(self._file.fileno(), columns["section_sizes"][page], starts[page])
            kind, size = columns["page_kinds"][page], columns["page_sizes"][page]
            if kind == opaque.ROWS:
                layout = unpack_page(data).layout
            else:
                plain = opaque.unpack_opaque(
                    data, size, None if kind == opaque.FIRST else dictionary
                )
                dictionary = plain[:-SLACK] if kind == opaque.FIRST else dictionary
                layout, _ = opaque.scan_opaque(plain, kind)
            yield RowRange(layout, max(origin - page_starts[page], 0), size, 0)
