"""Reading a native archive: letter range, to pieces, to L-sequences, to letters."""

import functools
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gdcfs.cache import Cache, before_slow_work
from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, offsets
from gdcfs.codec.errors import require
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.listing import PROBLEMS
from gdcfs.codec.format import opaque
from gdcfs.codec.format.base_page import load_base_page
from gdcfs.codec.format.page import Page, unpack_headers, unpack_page
from gdcfs.codec.level1 import base, render
from gdcfs.codec.level1.render import Outcome, PieceList, Share
from gdcfs.codec.read import read
from gdcfs.native.container import VERSION, Container
from gdcfs.native.groups import Groups
from gdcfs.native.pages import HeldHeaders, HeldPage, ScannedPage, check_borders
from gdcfs.native.root import WHOLE_FRACTION, Root, unpack_root
from gdcfs.native.sections import Damage, Sections
from gdcfs.store import Member, Store


class NativeStore(Store):
    """An archive of today's format. `formats.open_native` opens one of any version."""

    version = VERSION
    _base_page_bits = base.PAGE_BITS

    def __init__(self, container: Container, cache: Cache) -> None:
        super().__init__(container.path, cache)
        self.sections = Sections(container, self._unpack_root, self._base_page_bits)
        self.root = root = self.sections.root
        self.groups = self._open_groups()
        self.reference = 0
        self.member_starts = offsets(root.sizes).data
        self.page_starts = offsets(root.page_sizes).tolist()
        self.page_letters = offsets(root.page_letters).tolist()
        self.base_size = root.settings.base_size
        self._is_remote = container.is_remote
        self._kinds = root.page_kinds.tobytes()
        self._last_member = 0, self._member(0)
        self._base = base.empty_base(self.base_size, base.ABSENT, self._base_page_bits)

    # Another version of the format differs in these four.

    def _unpack_root(self, data: bytes) -> Root:
        return unpack_root(data)

    def _open_groups(self) -> Groups:
        return Groups(self.sections, self.cache)

    def _unpack_page(self, data: bytes) -> Page:
        return unpack_page(data)

    def _unpack_headers(self, data: bytes) -> Bytes:
        return unpack_headers(data)

    def close(self) -> None:
        self.sections.container.close()

    @functools.cached_property
    def names(self) -> list[str]:
        return os.fsdecode(self.root.names.text[:-1]).split("\0")

    def name(self, number: int) -> str:
        return os.fsdecode(self.root.names[number])

    def crc(self, number: int) -> int:
        return self.root.member_crcs.item(number)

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
        return self._scanned(page).layout if self._kinds[page] else self._page(page).layout

    def may_have(self, page: int, text: bytes) -> bool:
        if self._kinds[page]:
            return True
        headers = self.cached(("headers", page), self.sections.load, page, self._held_headers)
        return text in headers.text

    def letters(self, start: int, out: Bytes) -> None:
        done = 0
        while done < out.size:
            number = bisect_right(self.page_letters, start + done) - 1
            stop = min(self.page_letters[number + 1] - start, out.size)
            origin, part = start + done - self.page_letters[number], out[done:stop]
            if self._kinds[number]:
                part[:] = self._scanned(number).letters[origin : origin + part.size]
            else:
                page = self._page(number)
                piece = bisect_right(page.start_list, origin) - 1
                if self._is_remote:
                    after = bisect_left(page.start_list, origin + part.size)
                    self._expect(page, piece, after, part)
                group = page.group_list[piece]
                self._take_turns(group, render.render, number, page.pieces, origin, part)
            done = stop

    def _fill_page(self, number: int, start: int, out: Bytes) -> None:
        if self._kinds[number]:
            out[:] = self._opaque(number)[start : start + out.size]
            return
        page = self._page(number)
        rows, text = page.layout.rows, page.layout.text
        piece = bisect_left(page.last_bytes, start)
        if piece < len(page.first_bytes) and page.first_bytes[piece] < start + out.size:
            if self._is_remote:
                self._expect(page, piece, bisect_left(page.first_bytes, start + out.size), out)
            group = page.group_list[piece]
            self._take_turns(group, read, number, page.pieces, rows, text, start, out)
        else:
            lines.wrap(rows, text, start, 0, out)

    def _expect(self, page: HeldPage, first: int, stop: int, out: Bytes) -> None:
        """Before filling `out` from some of a page's pieces."""
        self.groups.foresight.groups(page.group_list[first:stop], out.size)

    def _take_turns(
        self, first: int, kernel: Callable[..., Outcome], page: int, pieces: PieceList, *rest: Any
    ) -> None:
        """Call a rendering kernel for each group that it asks for, and fetch what it lacks.

        `first` is the group of the first piece wanted, and `rest` the kernel's last arguments. A
        warm read within one group makes one call.
        """
        groups = self.groups
        number, held = first, groups.held(first)
        while True:
            share = Share(held.sequences, number, first)
            status, detail, stop = kernel(self._base, share, pieces, *rest)
            if status == render.DONE:
                return
            if status == render.NEXT_GROUP:
                number, held = detail, groups.held(detail)
            elif status == render.UNRESOLVED:
                which = detail + (pieces.groups[detail:stop] == number).nonzero()[0]
                held = groups.resolve(number, held, groups.places(number, page, pieces, which))
            elif status == render.NO_BASE_PAGE:
                before_slow_work()
                self.load_base_page(self._base, detail)
            else:
                raise self.sections.damaged(f"group {number}", "a piece is not valid")

    def page_pieces(self, page: int) -> PieceList | None:
        """None for an opaque page."""
        return None if self._kinds[page] else self._page(page).pieces

    def extents(self, group: int) -> tuple[Ints, Ints]:
        """Where each of a group's pieces starts in the letter stream, and its length."""
        left, _ = self.groups.totals(group)
        starts, lengths = np.zeros((2, left), np.int64)
        for page in range(self.root.group_pages.item(group), len(self._kinds)):
            if left > 0 and (pieces := self.page_pieces(page)):
                which = np.flatnonzero(pieces.groups == group)
                places = self.groups.places(group, page, pieces, which)
                starts[places] = self.page_letters[page] + pieces.starts[which]
                lengths[places] = pieces.starts[which + 1] - pieces.starts[which]
                left -= which.size
        if not lengths.all():
            raise self.sections.damaged(f"group {group}", "it has a piece that is in no page")
        return starts, lengths

    def pieces_over(self, start: int, stop: int) -> Iterator[tuple[int, Ints32, int, int]]:
        """Each piece that holds part of a range of letters: its group, place, start and length.

        The place is an array of one, as `Groups.l_sequences` takes it.
        """
        while start < stop:
            page = bisect_right(self.page_letters, start) - 1
            origin = self.page_letters[page]
            if pieces := self.page_pieces(page):
                first = pieces.starts.searchsorted(start - origin, "right") - 1
                for index in range(first, pieces.starts[:-1].searchsorted(stop - origin)):
                    group = pieces.groups.item(index)
                    low, high = pieces.starts[index : index + 2].tolist()
                    place = self.groups.places(group, page, pieces, np.array([index]))
                    yield group, place, origin + low, high - low
            start = self.page_letters[page + 1]

    def base_with(self, start: int = 0, stop: int = 0) -> base.Base:
        """The base that reads share, with at least a range of its letters loaded."""
        shared = self._base
        for page in range(start >> shared.page_bits, -(-stop >> shared.page_bits)):
            if shared.pages[page] != base.PRESENT:
                self.load_base_page(shared, page)
        return shared

    def load_base_page(self, into: base.Base, page: int) -> None:
        self.sections.load(
            self.sections.first_base_page + page, functools.partial(load_base_page, into, page)
        )

    def damage(self) -> Iterator[str]:
        sections, damage = self.sections, Damage()
        with damage:
            sections.container.recheck()
        for number in range(len(sections)):
            with damage:
                if sections.first_group <= number < sections.first_base_page:
                    self.groups.check(number - sections.first_group, damage)
                else:
                    sections.read(number)
        yield from damage.faults

    def info(self) -> dict[str, Any]:
        settings, sections = self.root.settings, self.sections
        borders = sections.starts[[0, sections.first_group, sections.first_base_page, -1]]
        pages, groups, base_pages = np.diff(borders).tolist()
        others = int(self.root.section_sizes[np.flatnonzero(self.root.page_kinds)].sum())
        return {
            "format": "gdcfs",
            "version": self.version,
            "fraction": settings.fraction / WHOLE_FRACTION,
            "window_width": min(settings.width, settings.base_size),
            "base_letters": settings.base_size,
            "novel_letters": settings.base_size - settings.reference_size,
            "pieces": self.groups.piece_count,
            "groups": len(self.groups),
            "parts": {
                "base": base_pages,
                "edits": groups,
                "layout": pages - others,
                "index": sections.root_size,
                **({"opaque": others} if others else {}),
            },
        }

    def _page(self, number: int) -> HeldPage:
        return self.cached(("page", number), self.sections.load, number, self._held_page, number)

    def _held_page(self, data: bytes, number: int) -> HeldPage:
        page = self._unpack_page(data)
        self._check_layout(number, page.layout)
        return HeldPage.of(page.layout, self.groups.locate(number, page))

    def _held_headers(self, data: bytes) -> HeldHeaders:
        return HeldHeaders(self._unpack_headers(data).tobytes())

    def _check_layout(self, number: int, layout: Layout) -> None:
        stated = self.root.page_sizes[number], self.root.page_letters[number]
        require((layout.size, layout.letters) == stated, "it and the root disagree")
        check_borders(layout, self.page_starts[number], self.member_starts)

    def _opaque(self, number: int) -> Bytes:
        """A page's bytes, with SLACK."""
        return self.cached(("opaque", number), self._load_opaque, number)

    def _load_opaque(self, number: int) -> Bytes:
        first = self._kinds.rindex(opaque.FIRST, 0, number + 1)
        dictionary = self._opaque(first)[:-SLACK] if first < number else None
        size = self.root.page_sizes.item(number)
        return self.sections.load(number, opaque.unpack_opaque, size, dictionary)

    def _scanned(self, number: int) -> ScannedPage:
        def scan() -> ScannedPage:
            page = ScannedPage(*opaque.scan_opaque(self._opaque(number), self._kinds[number]))
            self._check_layout(number, page.layout)
            return page

        return self.cached(("scanned", number), self.sections.decoded, f"page {number}", scan)
