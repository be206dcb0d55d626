"""Reading format 1. Its root, pages and groups are put in today's forms, and all else is shared.

It numbers pieces through the whole archive, and each group lists those *ids*. So a piece's place
in its group is known only once that group has been read.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdcfs.cache import Cache
from gdcfs.codec.arrays import Bytes, Ints, Ints32, offsets
from gdcfs.codec.errors import require
from gdcfs.codec.format.page import Page
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.format1.group import Group, unpack_group
from gdcfs.codec.format1.page import Fields, unpack_page
from gdcfs.codec.level1.render import PieceList
from gdcfs.codec.level2.ops import DSequences
from gdcfs.native.groups import Groups
from gdcfs.native.root import MAX_ITEMS, PIECE_BITS, Root, RootColumns, checked_root
from gdcfs.native.sections import Damage, Sections
from gdcfs.native.store import NativeStore


class _OldRootColumns(NamedTuple):
    settings: Ints
    sizes: Ints
    seconds: Ints
    nanoseconds: Ints
    fai_sizes: Ints
    dict_sizes: Ints
    member_crcs: Ints
    page_sizes: Ints
    page_letters: Ints
    page_pieces: Ints
    group_windows: Ints
    group_first_ids: Ints
    section_sizes: Ints
    section_crcs: Ints
    name_fields: Fields
    problems: Bytes
    name_template: Bytes


_SCHEMA = Schema(_OldRootColumns, MAX_ITEMS)


def _keys(windows: Ints, ids: Ints) -> Ints:
    """Groups are stored in the order of these."""
    return windows << PIECE_BITS | ids


class Format1Store(NativeStore):
    version = 1
    _base_page_bits = 20

    def _unpack_root(self, data: bytes) -> Root:
        columns = _SCHEMA.unpack(data)._asdict()
        pieces, first_ids = columns.pop("page_pieces"), columns.pop("group_first_ids")
        require(pieces.sum(dtype=float) < 1 << PIECE_BITS, "it has too many pieces")
        require(not (first_ids >> PIECE_BITS).any(), "a group has no valid first piece")
        self._page_ids, self._first_ids = offsets(pieces), first_ids
        columns.update(
            page_kinds=np.zeros(pieces.size, np.uint8),
            group_pages=self._page_ids.searchsorted(first_ids, "right") - 1,
            group_pieces=np.zeros_like(first_ids),  # only the groups themselves know
            group_sizes=np.zeros_like(first_ids),
        )
        root = checked_root(RootColumns(**columns), self._base_page_bits)
        keys = _keys(root.group_windows, first_ids)
        require((np.diff(keys) > 0).all(), "its groups are out of order")
        return root

    def _open_groups(self) -> Groups:
        return _Groups(self.sections, self.cache, self._page_ids, self._first_ids)

    def _unpack_page(self, data: bytes) -> Page:
        return unpack_page(data)

    def _unpack_headers(self, data: bytes) -> Bytes:
        return unpack_page(data).layout.text


class _Groups(Groups):
    """Each is one section, and one block."""

    def __init__(self, sections: Sections, cache: Cache, page_ids: Ints, first_ids: Ints) -> None:
        super().__init__(sections, cache)
        self._page_ids, self._firsts = page_ids, first_ids
        self._keys = _keys(self._root.group_windows, first_ids)
        self.piece_count = int(page_ids[-1])

    def totals(self, number: int) -> tuple[int, int]:
        group = self._group(number)
        return group.ids.size, group.edits

    def reach(self, number: int) -> None:
        return None

    def locate(self, number: int, page: Page) -> PieceList:
        first, stop = self._page_ids[number : number + 2]
        require(stop - first == page.windows.size, "it and the root disagree")
        windows = self._root.group_windows
        keys = _keys(page.windows, np.arange(first, stop))
        groups = self._keys.searchsorted(keys, "right").astype(np.int32) - 1
        known = (groups >= 0).all() and (windows[groups] == page.windows).all()
        require(known, "a piece is in no group")
        return PieceList(page.piece_starts, groups, np.full_like(groups, -1))

    def places(self, number: int, page: int, pieces: PieceList, which: Ints) -> Ints32:
        """It looks up all of the page's that are in the group, and notes them for the kernels."""
        if (pieces.places[which] < 0).any():
            own = np.flatnonzero(pieces.groups == number)
            ids, wanted = self._group(number).ids, self._page_ids[page] + own
            places = ids.searchsorted(wanted).clip(max=ids.size - 1)
            pieces.places[own] = np.where(ids[places] == wanted, places, -1)
            if (pieces.places[which] < 0).any():
                raise self._sections.damaged(f"group {number}", "a piece is missing")
        return pieces.places[which]

    def check(self, number: int, damage: Damage) -> None:
        self._sections.read(self._sections.first_group + number)

    def _block_finder(self, number: int, places: Ints32) -> Callable[[int], DSequences]:
        return lambda _: self._group(number).block

    def _group(self, number: int) -> Group:
        section = self._sections.first_group + number
        key = self._token, number, "block"
        return self._cache.get(key, self._sections.load, section, self._unpack, number)

    def _unpack(self, data: bytes, number: int) -> Group:
        group = unpack_group(data)
        sound = group.ids[0] == self._firsts[number] and group.ids[-1] < self.piece_count
        require(sound, "it and the root disagree")
        return group
