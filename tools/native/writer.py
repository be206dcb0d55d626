"""Writing the sections of a native archive in order, and then its root."""

import os
from collections import defaultdict
from collections.abc import Iterator
from typing import BinaryIO

from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.records import PROBLEMS, RowRange
from gdcfs.codec.format.page import Page, pack_page, unpack_page
from gdcfs.errors import GdcfsError
from gdcfs.fasta.faidx import IndexSizer
from gdcfs.native import container
from gdcfs.native.root import MEMBER_COLUMNS, PAGE_COLUMNS, Root, Settings, pack_root
from gdcfs.native.store import NativeStore
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native.pager import Pager
from gdcfs.tools.native.parallel_steps import Summary


class Writer:
    """Call `add_batch` for every batch, `end_members`, `add_group`, `add_section`, `finish`."""

    def __init__(self, file: BinaryIO, old: NativeStore | None, stride: int) -> None:
        self._file, self._stride = file, stride
        self._names = list(old.names) if old else []
        self._columns: dict[str, list[int]] = defaultdict(list)  # of the root
        self._pager = Pager()
        self._spans: list[list[int]] = []  # the size and CRC of each new member
        self._new_pages: list[tuple[int, int]] = []  # their offsets and sizes in the file
        file.write(container.head())
        if old:
            for name in *MEMBER_COLUMNS, *PAGE_COLUMNS:
                self._columns[name] = getattr(old.root, name).tolist()
            for page in range(old.root.page_sizes.size):
                self.add_section(old.page_bytes(page))
        self.pieces = sum(self._columns["page_pieces"])

    def add_section(self, data: bytes) -> None:
        self._file.write(data)
        self._add(section_sizes=len(data), section_crcs=crc32(data))

    def add_batch(self, summary: Summary) -> None:
        for offset, size, crc, _ in summary.spans:
            if offset:
                self._spans[-1] = [offset + size, crc32_combine(self._spans[-1][1], crc, size)]
            else:
                self._spans.append([size, crc])
        self.pieces += summary.lengths.size
        for page in self._pager.add(summary.layout, summary.lengths, summary.windows):
            self._add_page(page)

    def end_members(self, sources: list[Source]) -> int:
        """Describe the new members, from their pages as stored. Returns their bytes."""
        for page in self._pager.finish():
            self._add_page(page)
        self._file.flush()
        pages, sizer = _PageCursor(self._layouts()), IndexSizer()
        for source, (size, crc) in zip(sources, self._spans, strict=True):
            if source.crc not in (None, crc):
                raise GdcfsError(f"{source.label}: differs from its checksum; run `gdcfs verify`")
            fai_size, dict_size, problem = sizer.measure(pages.take(size))
            seconds, nanoseconds = divmod(source.mtime_ns, 10**9)
            self._names.append(source.name)
            self._add(sizes=size, member_crcs=crc, seconds=seconds, nanoseconds=nanoseconds)
            self._add(fai_sizes=fai_size, dict_sizes=dict_size, problems=PROBLEMS.index(problem))
        return sum(size for size, _ in self._spans)

    def add_group(self, window: int, first_id: int, data: bytes) -> None:
        self.add_section(data)
        self._add(group_windows=window, group_first_ids=first_id)

    def finish(self, settings: Settings) -> int:
        """Returns the archive's size."""
        root = pack_root(Root.of(settings, self._names, self._columns))
        self._file.write(root + container.tail(root))
        return self._file.tell()

    def _add(self, **values: int) -> None:
        for name, value in values.items():
            self._columns[name].append(value)

    def _add_page(self, page: Page) -> None:
        data = pack_page(page, self._stride)
        self._new_pages.append((self._file.tell(), len(data)))
        self.add_section(data)
        layout = page.layout
        self._add(
            page_sizes=layout.size, page_letters=layout.letters, page_pieces=page.windows.size
        )

    def _layouts(self) -> Iterator[Layout]:
        for offset, size in self._new_pages:
            yield unpack_page(os.pread(self._file.fileno(), size, offset)).layout


class _PageCursor:
    """Deals out the layouts of pages to the members in turn."""

    _layout: Layout

    def __init__(self, layouts: Iterator[Layout]) -> None:
        self._layouts = layouts
        self._left = 0  # bytes of the layout in hand

    def take(self, size: int) -> Iterator[RowRange]:
        """The next `size` bytes."""
        while size:
            if not self._left:
                self._layout = next(self._layouts)
                self._left = self._layout.size
            start, count = self._layout.size - self._left, min(size, self._left)
            size, self._left = size - count, self._left - count
            yield RowRange(self._layout, start, start + count, 0)
