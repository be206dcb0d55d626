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
from gdcfs.codec.fasta.layout import Layout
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


class Kept:
    """Which parts of an archive's pages belong to some of its members."""

    def __init__(self, store: NativeStore, members: Collection[int]) -> None:
        self._store, self._starts = store, np.asarray(store.member_starts)
        self._is_kept = np.isin(np.arange(len(store.names)), list(members))

    def owns(self, page: int) -> bool:
        """For an opaque page, which has one member."""
        return bool(self._has_bytes(np.asarray(self._store.page_starts[page])))

    def parts(self, page: int, pieces: PieceList) -> list[tuple[Layout, slice]]:
        """Each run of a page's rows that are kept, and which of its pieces that has."""
        store, layout = self._store, self._store.layout(page)
        stays = self._has_bytes(store.page_starts[page] + layout.rows["byte_at"][:-1])
        borders = np.flatnonzero(np.diff(stays, prepend=False, append=False))
        letters = layout.rows["letter_at"][borders]
        cuts = pieces.starts.searchsorted(letters)
        if (pieces.starts[cuts] != letters).any():  # which the format allows, and we never write
            raise GdcfsError(
                f"{store.path}: has a piece that two members share, so neither can be taken out; "
                "build it again first, with itself as INPUT and --force"
            )
        runs = zip(borders.reshape(-1, 2).tolist(), cuts.reshape(-1, 2).tolist(), strict=True)
        return [(layout.part(*rows), slice(*which)) for rows, which in runs]

    def _has_bytes(self, places: Ints) -> NDArray[np.bool_]:
        return self._is_kept[self._starts.searchsorted(places, "right") - 1]


class _Pruner:
    def __init__(self, old: NativeStore, kept: Collection[int], writer: "Writer") -> None:
        self._old, self._kept, self._writer = old, Kept(old, kept), writer
        self._windows, self._group_starts = old.root.group_windows, offsets(old.root.group_pieces)
        # At a window's first group: the number of its next piece.
        self._following = self._group_starts[:-1].copy()
        self._first_ids: dict[int, int] = {}
        self._dropped: dict[int, list[int]] = defaultdict(list)

    def copy(self, page: int) -> None:
        old, writer = self._old, self._writer
        if not (pieces := old.page_pieces(page)):
            if self._kept.owns(page):
                writer.add_opaque(
                    old.sections.read(page), old.root.page_kinds.item(page), old.layout(page)
                )
            return
        self._check_order(page, pieces)
        goes = np.ones(pieces.groups.size, bool)
        for part, which in self._kept.parts(page, pieces):
            goes[which], groups = False, pieces.groups[which]
            for group, index in zip(*np.unique(groups, return_index=True), strict=True):
                self._first_ids.setdefault(int(group), writer.pieces + int(index))
            writer.add_rows(part, np.diff(pieces.starts)[which], self._windows[groups])
        for group, place in zip(
            pieces.groups[goes].tolist(), pieces.places[goes].tolist(), strict=True
        ):
            self._dropped[group].append(place)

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
