"""A GDC 2 archive behind the reader interface. Each file is one member and one layout page."""

import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gdcfs.cache import Cache, before_slow_work
from gdcfs.codec.arrays import Bytes, offsets
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.records import RowRange
from gdcfs.errors import CorruptArchive
from gdcfs.fasta import faidx
from gdcfs.gdc2.catalog import Catalog
from gdcfs.gdc2.decoding import Texts
from gdcfs.gdc2.files import File, Paths, Stream
from gdcfs.gdc2.names import member_names
from gdcfs.store import Member, Store

_FEW_RECORDS = 100  # quick enough to index on any thread


class Gdc2Store(Store):
    def __init__(self, path: Path, cache: Cache) -> None:
        super().__init__(path, cache)
        with ExitStack() as stack:
            ref, desc, rc = (stack.enter_context(closing(File(path))) for path in Paths.of(path))
            self._catalog = catalog = Catalog(ref, desc)
            self._streams = Stream(ref, catalog.reference_stream_at), Stream(rc, 0)
            self._files = stack.pop_all()
        self._mtime_ns = rc.mtime_ns
        self._layout_bytes = catalog.reference_stream_at + desc.size
        self._names, self.reference = member_names(catalog.stored_names), 0
        self.member_starts = self.page_starts = offsets(catalog.sizes).tolist()
        self.page_letters = offsets(catalog.letters).tolist()
        self._index_sizes: list[tuple[int, int, str] | None] = [None] * len(self.names)
        self._sizer, self._sizer_lock = faidx.IndexSizer(), threading.Lock()
        self._loaded: Texts | None = None
        self._lock = threading.Lock()

    @property
    def names(self) -> list[str]:
        return self._names

    @property
    def _texts(self) -> Texts:
        if self._loaded is None:
            before_slow_work()
            with self._lock:
                if self._loaded is None:
                    self._loaded = Texts(self._catalog, self.names, *self._streams, self.cache)
        return self._loaded

    def member(self, number: int) -> Member:
        sizes = self._index_sizes[number]
        if sizes is None:
            if self._catalog.records > _FEW_RECORDS:
                before_slow_work()
            layout = self._catalog.layout(number)  # a listing would fill the cache with these
            with self._sizer_lock:
                sizes = self._sizer.measure([RowRange(layout, 0, layout.size, 0)])
            self._index_sizes[number] = sizes
        size = self.member_starts[number + 1] - self.member_starts[number]
        return Member(self.names[number], size, self._mtime_ns, None, *sizes)

    def layout(self, page: int) -> Layout:
        return self.cached(("layout", page), self._catalog.layout, page)

    def letters(self, start: int, out: Bytes) -> None:
        while out.size:
            number = bisect_right(self.page_letters, start) - 1
            count = self.page_letters[number + 1] - start
            self._texts.fill(number, start - self.page_letters[number], out[:count])
            start, out = start + count, out[count:]

    def info(self) -> dict[str, Any]:
        ref, rc = self._streams
        parts = {"reference": ref.size, "members": rc.size, "layout": self._layout_bytes}
        return {"format": "GDC 2", "fraction": self._catalog.level / 10, "parts": parts}

    def damage(self) -> Iterator[str]:
        """Members without letters never reach the streams, so take both to their ends."""
        texts = self._texts
        for check in texts.reference, lambda: texts.reach(len(self.names) - 1):
            try:
                check()
            except CorruptArchive as fault:
                yield str(fault)

    def close(self) -> None:
        if self._loaded:
            self._loaded.close()
        self._files.close()
