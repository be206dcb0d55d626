"""Taking members out of an archive without parsing the others again.

Their rows leave the pages, and their pieces the groups. What is left of a page is paged anew, and a
group that has lost pieces is coded anew. The base stays as it is.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcfs.codec.arrays import Ints, offsets
from gdcfs.codec.level1.render import PieceList
from gdcfs.errors import GdcfsError
from gdcfs.native.store import NativeStore

if TYPE_CHECKING:
    from gdcfs.tools.native.writer import Writer


class Remnant(NamedTuple):
    """What is left of a group."""

    first_id: int  # of its first piece, as the writer counts them
    dropped: Ints  # the places of the pieces that go


def copy_kept_pages(
    old: NativeStore, kept: Collection[int], writer: "Writer"
) -> dict[int, Remnant]:
    """Give the writer the layout of the kept members. Returns the groups that still have pieces."""
    pruner = _Pruner(old, kept, writer)
    for page in range(old.root.page_sizes.size):
        pruner.copy(page)
    return pruner.remnants()


class _Pruner:
    def __init__(self, old: NativeStore, kept: Collection[int], writer: "Writer") -> None:
        self._old, self._writer = old, writer
        self._member_starts = np.array(old.member_starts)
        self._is_kept = np.zeros(len(old.names), bool)
        self._is_kept[list(kept)] = True
        self._windows, self._group_starts = old.root.group_windows, offsets(old.root.group_pieces)
        self._following = self._group_starts[
            :-1
        ].copy()  # at a window's first group: its next piece
        self._first_ids: dict[int, int] = {}
        self._dropped: dict[int, list[int]] = defaultdict(list)

    def copy(self, page: int) -> None:
        old, writer = self._old, self._writer
        origin, layout, pieces = old.page_starts[page], old.layout(page), old.page_pieces(page)
        if not pieces:
            if self._are_kept(np.array(origin)):
                writer.add_opaque(old.sections.read(page), old.root.page_kinds.item(page), layout)
            return
        self._check_order(page, pieces)
        is_kept = self._are_kept(origin + layout.rows["byte_at"][:-1])
        borders = np.flatnonzero(np.diff(is_kept, prepend=False, append=False))
        letters = layout.rows["letter_at"][borders]
        cuts = pieces.starts.searchsorted(letters)
        if (pieces.starts[cuts] != letters).any():  # which the format allows, and we never write
            raise GdcfsError(
                f"{old.path}: has a piece that two members share, so neither can be taken out; "
                f"build it again first: gdcfs-build -o {old.path} --force {old.path}"
            )
        goes = np.ones(pieces.groups.size, bool)
        for rows, (first, stop) in zip(borders.reshape(-1, 2), cuts.reshape(-1, 2), strict=True):
            goes[first:stop], groups = False, pieces.groups[first:stop]
            for group, index in zip(*np.unique(groups, return_index=True), strict=True):
                self._first_ids.setdefault(int(group), writer.pieces + int(index))
            lengths = np.diff(pieces.starts[first : stop + 1])
            writer.add_rows(layout.part(*rows), lengths, self._windows[groups])
        for group, place in zip(
            pieces.groups[goes].tolist(), pieces.places[goes].tolist(), strict=True
        ):
            self._dropped[group].append(place)

    def _are_kept(self, places: Ints) -> NDArray[np.bool_]:
        """For some places in the byte stream."""
        return self._is_kept[self._member_starts.searchsorted(places, "right") - 1]

    def _check_order(self, page: int, pieces: PieceList) -> None:
        """The new pages number each window's pieces in order, so the old ones must have."""
        leaders = self._windows.searchsorted(self._windows[pieces.groups])
        leaders, firsts, counts = np.unique(leaders, return_index=True, return_counts=True)
        numbers = self._group_starts[pieces.groups[firsts]] + pieces.places[firsts]
        if (numbers != self._following[leaders]).any():
            raise self._old.sections.damaged(f"page {page}", "its pieces are out of order")
        self._following[leaders] += counts

    def remnants(self) -> dict[int, Remnant]:
        if (self._following - self._group_starts[:-1]).sum() != self._group_starts[-1]:
            raise self._old.sections.damaged("a group", "it has a piece that is in no page")
        return {
            group: Remnant(first_id, np.array(self._dropped[group], np.int64))
            for group, first_id in sorted(self._first_ids.items())
        }
