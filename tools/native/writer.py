"""Writing the sections of a native archive in order, and then its root."""

import os
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.arrays import SLACK, offsets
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


class Writer:
    """Call `add_batch` for every batch, `end_members`, `add_group`, `add_section`, `finish`."""

    def __init__(self, file: BinaryIO, old: NativeStore | None, stride: int) -> None:
        self.pieces = 0  # of the new members
        self._file, self._old, self._stride = file, old, stride
        self._names = list(old.names) if old else []
        self._columns: dict[str, list[int]] = defaultdict(list)  # of the root
        self._spans: list[list[int]] = []  # the size and CRC of each new member
        self._pager = Pager(Counter())
        self._kept_pages = self._reopened_bytes = 0
        self._page_ids = [0]  # of the first piece of each page after those; old ones are below 0
        file.write(container.head())
        if old:
            self._keep_pages(old)

    def _keep_pages(self, old: NativeStore) -> None:
        """The last is open again, so that many small appends do not each leave a page."""
        root, counts = old.root, Counter[int]()
        for window, pieces in zip(
            root.group_windows.tolist(), root.group_pieces.tolist(), strict=True
        ):
            counts[window] += pieces
        self._pager, kept = Pager(counts), root.page_sizes.size
        if kept and old.page_pieces(kept - 1):  # which also checks it
            last = unpack_page(old.sections.read(kept - 1))
            if self._pager.reopen(last):
                kept -= 1
                self._reopened_bytes, self._page_ids = last.layout.size, [-last.windows.size]
        self._kept_pages = kept
        self._columns.update({name: getattr(root, name).tolist() for name in MEMBER_COLUMNS})
        self._columns.update({name: getattr(root, name)[:kept].tolist() for name in PAGE_COLUMNS})
        for page in range(kept):
            self.add_section(old.sections.read(page))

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
        if summary.opaque:
            self._add_pages(self._pager.finish())
            self._add_page(summary.opaque.frame, summary.opaque.kind, summary.layout, 0)
        else:
            self._add_pages(self._pager.add(summary.layout, summary.lengths, summary.windows))

    def end_members(self, sources: list[Source]) -> int:
        """Describe the new members, from their pages as stored. Returns their bytes."""
        self._add_pages(self._pager.finish())
        self._file.flush()
        for source, (_, crc) in zip(sources, self._spans, strict=True):
            if source.crc not in (None, crc):
                raise GdcfsError(f"{source.label}: differs from its checksum; run `gdcfs verify`")
        self._names += (source.name for source in sources)
        sizes, crcs = np.array(self._spans).T
        seconds, nanoseconds = np.divmod([source.mtime_ns for source in sources], 10**9)
        fai_sizes, dict_sizes, problems = index_sizes(offsets(sizes), self._new_rows())
        columns = sizes, seconds, nanoseconds, fai_sizes, dict_sizes, crcs, problems
        for name, column in zip(MEMBER_COLUMNS, columns, strict=True):
            self._columns[name] += column.tolist()
        return int(sizes.sum())

    def add_group(self, planned: Planned, group: StoredGroup) -> None:
        self.add_section(group.head)
        self._file.write(group.blocks)
        if self._old and planned.old_number is not None:
            page = self._old.root.group_pages.item(planned.old_number)
        else:
            page = self._kept_pages + bisect_right(self._page_ids, planned.first_id) - 1
        self._add(group_windows=planned.window, group_pieces=group.pieces)
        self._add(group_pages=page, group_sizes=len(group.blocks))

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
            self._add_page(
                pack_page(page, self._stride), opaque.ROWS, page.layout, page.windows.size
            )

    def _add_page(self, data: bytes, kind: int, layout: Layout, pieces: int) -> None:
        self.add_section(data)
        self._add(page_sizes=layout.size, page_letters=layout.letters, page_kinds=kind)
        self._page_ids.append(self._page_ids[-1] + pieces)

    def _new_rows(self) -> Iterator[RowRange]:
        columns, skip, dictionary = self._columns, self._reopened_bytes, None
        starts = container.HEAD_SIZE + offsets(np.array(columns["section_sizes"], np.int64))
        for page in range(self._kept_pages, len(columns["page_sizes"])):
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
            if skip < size:
                yield RowRange(layout, skip, size, 0)
            skip = max(skip - size, 0)
