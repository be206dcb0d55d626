"""Reading a native archive: letter range, to pieces, to L-sequences, to letters."""

import functools
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gdcfs.cache import Cache, Cold, before_slow_work, this_thread
from gdcfs.codec.arrays import Bytes, Ints, Ints32, offsets
from gdcfs.codec.errors import CorruptData, require
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.records import PROBLEMS
from gdcfs.codec.format.base_page import load_base_page
from gdcfs.codec.format.group import unpack_group
from gdcfs.codec.format.page import unpack_page
from gdcfs.codec.level1 import base, render
from gdcfs.codec.level1.pieces import LSequences, Pieces
from gdcfs.codec.level1.render import Outcome, PieceList, Share
from gdcfs.codec.level2.group import Group
from gdcfs.codec.read import read
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.native import container
from gdcfs.native.root import group_keys, unpack_root
from gdcfs.store import Member, Store

T = TypeVar("T")
_QUICK_PIECES = 256  # a thread that may not wait resolves at most this many at once


class _LoadedPage(NamedTuple):
    layout: Layout
    pieces: PieceList
    # Views that Python's own bisect and indexing are quick on:
    start_list: memoryview
    group_list: memoryview
    first_bytes: memoryview  # where each piece's first letter is among the page's bytes
    last_bytes: memoryview
    nbytes: int


class NativeStore(Store):
    def __init__(self, path: Path, cache: Cache) -> None:
        super().__init__(path, cache)
        self._container = container.Container(path)
        try:
            data = self._container.root()
            self.root = root = self._decoded("the root", unpack_root, data)
            self._root_size = len(data) + container.HEAD_SIZE + container.TAIL_SIZE
            self._section_starts = container.HEAD_SIZE + offsets(root.section_sizes)
            if root.section_sizes.sum() + self._root_size != self._container.size:
                raise self._container.damaged("the file", "its sections do not add up to its size")
        except BaseException:
            self.close()
            raise
        self.reference = 0
        self.member_starts = offsets(root.sizes).data
        self.page_starts = offsets(root.page_sizes).tolist()
        self.page_letters = offsets(root.page_letters).tolist()
        self.base_size = root.settings.base_size
        self._page_ids: list[int] = offsets(root.page_pieces).tolist()
        self._group_keys = group_keys(root.group_windows, root.group_first_ids)
        self.first_group = root.page_sizes.size  # places among the sections
        self.first_base_page = self.first_group + root.group_windows.size
        self._last_member = 0, self._member(0)
        self._base = base.empty_base(self.base_size, base.ABSENT)

    def close(self) -> None:
        self._container.close()

    @functools.cached_property
    def names(self) -> list[str]:
        return os.fsdecode(self.root.names.text[:-1]).split("\0")

    def name(self, number: int) -> str:
        return os.fsdecode(self.root.names[number])

    def number_of(self, name: str) -> int | None:
        try:
            number = self.root.names.find(os.fsencode(name))
        except (TypeError, UnicodeEncodeError):
            return None
        # Escapes can spell the same bytes another way.
        return number if number is not None and self.name(number) == name else None

    def member(self, number: int) -> Member:
        last = self._last_member  # a listing asks for each one several times over
        if last[0] != number:
            last = self._last_member = number, self._member(number)
        return last[1]

    def _member(self, number: int) -> Member:
        root = self.root
        return Member(
            self.name(number),
            root.sizes.item(number),
            root.seconds.item(number) * 10**9 + root.nanoseconds.item(number),
            root.member_crcs.item(number),
            root.fai_sizes.item(number),
            root.dict_sizes.item(number),
            PROBLEMS[root.problems.item(number)],
        )

    def layout(self, page: int) -> Layout:
        return self._page(page).layout

    def letters(self, start: int, out: Bytes) -> None:
        done = 0
        while done < out.size:
            number = bisect_right(self.page_letters, start + done) - 1
            stop = min(self.page_letters[number + 1] - start, out.size)
            page, origin = self._page(number), start + done - self.page_letters[number]
            group = page.group_list[bisect_right(page.start_list, origin) - 1]
            self._take_turns(group, render.render, page.pieces, origin, out[done:stop])
            done = stop

    def _fill_page(self, number: int, start: int, out: Bytes) -> None:
        page = self._page(number)
        rows, text = page.layout.rows, page.layout.text
        piece = bisect_left(page.last_bytes, start)
        if piece < len(page.first_bytes) and page.first_bytes[piece] < start + out.size:
            self._take_turns(page.group_list[piece], read, page.pieces, rows, text, start, out)
        else:
            lines.wrap(rows, text, start, 0, out)

    def _take_turns(self, first: int, kernel: Callable[..., Outcome], *arguments: Any) -> None:
        """Call a rendering kernel for each group that it asks for, and fetch what it lacks.

        A warm read within one group makes one call.
        """
        number, group = first, self.group(first)
        while True:
            share = Share(group.sequences, number, first)
            status, detail, stop = kernel(self._base, share, *arguments)
            if status == render.DONE:
                return
            if status == render.NEXT_GROUP:
                number, group = detail, self.group(detail)
            elif status == render.UNRESOLVED:
                self.resolve(number, group, detail, stop)
            elif status == render.NO_BASE_PAGE:
                before_slow_work()
                self.load_base_page(self._base, detail)
            else:
                raise self._container.damaged(f"group {number}", "a piece is missing or not valid")

    def group(self, number: int) -> Group:
        return self.cached(("group", number), self._load_group, number)

    def group_pieces(self, number: int) -> Pieces:
        """A whole group, checked so that it is safe to code again."""
        return self._decoded(f"group {number}", self.group(number).pieces)

    def l_sequences(self, number: int, first_id: int = 0, stop_id: int = 1 << 62) -> LSequences:
        """The pieces of a group that have ids in a range, all resolved."""
        group = self.group(number)
        self.resolve(number, group, first_id, stop_id)
        return group.between(first_id, stop_id)

    def resolve(self, number: int, group: Group, first_id: int, stop_id: int) -> None:
        """Resolve the pieces of `self.group(number)` that have ids in a range."""
        if not group.lock.acquire(blocking=this_thread.may_wait):
            raise Cold
        try:
            limit = len(group) if this_thread.may_wait else _QUICK_PIECES
            count = group.resolve(first_id, stop_id, limit)
        except CorruptData as error:
            raise self._container.damaged(f"group {number}", error) from error
        finally:
            group.lock.release()
        if count < 0:
            raise Cold
        self.cache.count("pieces_resolved", count)

    def groups_over(self, low: int, high: int) -> range:
        """The groups of the windows that cover base positions `low` to `high - 1`."""
        width = self.root.settings.width
        return range(
            *self.root.group_windows.searchsorted([low // width + 1, (high - 1) // width + 2])
        )

    def piece(self, piece_id: int) -> tuple[int, int]:
        """Where a piece starts in the letter stream, and its length."""
        if not 0 <= piece_id < self._page_ids[-1]:
            raise self._container.damaged("a group", f"it has the unknown piece {piece_id}")
        number = bisect_right(self._page_ids, piece_id) - 1
        index = piece_id - self._page_ids[number]
        start, stop = self._page(number).start_list[index : index + 2]
        return self.page_letters[number] + start, stop - start

    def pieces_over(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """The id and group of each piece that holds part of a range of the letter stream."""
        while start < stop:
            number = bisect_right(self.page_letters, start) - 1
            page, origin = self._page(number), self.page_letters[number]
            first = bisect_right(page.start_list, start - origin) - 1
            for index in range(
                first, bisect_left(page.start_list, stop - origin, first, len(page.group_list))
            ):
                yield self._page_ids[number] + index, page.group_list[index]
            start = self.page_letters[number + 1]

    def load_base_page(self, into: base.Base, page: int) -> None:
        self._load(self.first_base_page + page, functools.partial(load_base_page, into, page))

    def page_pieces(self, page: int) -> tuple[Ints, Ints32]:
        """The borders of a page's pieces in its letters, and the group of each."""
        loaded = self._page(page)
        return loaded.pieces.starts, loaded.pieces.groups

    def page_bytes(self, page: int) -> bytes:
        """As stored, like the next two."""
        return self.section(page)

    def group_bytes(self, group: int) -> bytes:
        return self.section(self.first_group + group)

    def base_page_bytes(self, page: int) -> bytes:
        return self.section(self.first_base_page + page)

    def section(self, number: int) -> bytes:
        """A section's bytes, checked."""
        size, crc = self.root.section_sizes.item(number), self.root.section_crcs.item(number)
        return self._container.section(
            self._title(number), self._section_starts.item(number), size, crc
        )

    def damage(self) -> Iterator[str]:
        for number in range(self.root.section_sizes.size):
            try:
                self.section(number)
            except CorruptArchive as error:
                yield str(error)

    def info(self) -> dict[str, Any]:
        settings = self.root.settings
        parts = np.split(self.root.section_sizes, [self.first_group, self.first_base_page])
        pages, groups, base_pages = (int(part.sum()) for part in parts)
        return {
            "format": "gdcfs",
            "version": container.VERSION,
            "fraction": settings.fraction / 10**6,
            "window_width": min(settings.width, settings.base_size),
            "base_letters": settings.base_size,
            "novel_letters": settings.base_size - settings.reference_size,
            "pieces": self._page_ids[-1],
            "groups": self._group_keys.size,
            "parts": {
                "base": base_pages,
                "edits": groups,
                "layout": pages,
                "index": self._root_size,
            },
        }

    def _page(self, number: int) -> _LoadedPage:
        return self.cached(("page", number), self._load_page, number)

    def _load_page(self, number: int) -> _LoadedPage:
        return self._load(number, functools.partial(self._unpack_page, number))

    def _unpack_page(self, number: int, data: bytes) -> _LoadedPage:
        layout, starts, windows = unpack_page(data)
        root = self.root
        stated = root.page_sizes[number], root.page_letters[number], root.page_pieces[number]
        require((layout.size, layout.letters, windows.size) == stated, "it and the root disagree")
        origin, members = self.page_starts[number], self.member_starts
        inside = members[bisect_right(members, origin) : bisect_left(members, origin + layout.size)]
        borders, row_starts = np.array(inside, np.int64) - origin, layout.rows["byte_at"]
        require(
            (row_starts[row_starts.searchsorted(borders)] == borders).all(), "a row spans members"
        )
        ids = np.arange(self._page_ids[number], self._page_ids[number + 1])
        groups = (
            self._group_keys.searchsorted(group_keys(windows, ids), "right").astype(np.int32) - 1
        )
        known = (groups >= 0).all() and (root.group_windows[groups] == windows).all()
        require(known, "a piece is in no group")
        first_bytes, last_bytes = np.empty((2, groups.size), np.int64)
        lines.find_letters(layout.rows, starts[:-1], first_bytes)
        lines.find_letters(layout.rows, starts[1:] - 1, last_bytes)
        arrays = starts, groups, first_bytes, last_bytes
        nbytes = layout.nbytes + sum(array.nbytes for array in arrays)
        pieces = PieceList(starts, groups, self._page_ids[number])
        return _LoadedPage(
            layout, pieces, starts.data, groups.data, first_bytes.data, last_bytes.data, nbytes
        )

    def _load_group(self, number: int) -> Group:
        return self._load(self.first_group + number, functools.partial(self._unpack_group, number))

    def _unpack_group(self, number: int, data: bytes) -> Group:
        group = unpack_group(data)
        ids, first_id = group.sequences.table["id"], self.root.group_first_ids[number]
        require(ids[0] == first_id and ids[-1] < self._page_ids[-1], "it and the root disagree")
        return group

    def _load(self, section: int, decode: Callable[[bytes], T]) -> T:
        return self._decoded(self._title(section), decode, self.section(section))

    def _decoded(self, what: str, decode: Callable[..., T], *arguments: Any) -> T:
        try:
            return decode(*arguments)
        except CorruptData as error:
            raise self._container.damaged(what, error) from error
        except MemoryError:
            raise GdcfsError(
                f"{self.path}: {what} does not fit in memory; try with more, or a good copy"
            ) from None

    def _title(self, section: int) -> str:
        if section >= self.first_base_page:
            return f"base page {section - self.first_base_page}"
        if section >= self.first_group:
            return f"group {section - self.first_group}"
        return f"page {section}"
