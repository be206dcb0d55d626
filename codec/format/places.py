"""From the windows of a page's pieces to their groups, and their places in those."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, distinct
from gdcfs.codec.errors import require
from gdcfs.codec.format.page import Page
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.level1.render import PieceList


class GroupList(NamedTuple):
    """All of an archive's groups. Pieces are counted through them in their order."""

    windows: Ints
    starts: Ints  # the count before each, and then the total


def locate(page: Page, groups: GroupList) -> PieceList:
    present = distinct(page.windows)
    require(present.size == page.firsts.size, "its piece columns differ")
    current = groups.windows.searchsorted(present)  # the first group of each of its windows
    following = groups.starts[current] + page.firsts
    pieces = PieceList(page.piece_starts, *np.empty((2, page.windows.size), np.int32))
    found = _locate(page.windows, present, current, following, groups, pieces.groups, pieces.places)
    require(found, "a piece is in no group")
    return pieces


@kernel
def _locate(
    windows: Ints,
    present: Ints,
    current: Ints,
    following: Ints,
    groups: GroupList,
    numbers: Ints32,
    places: Ints32,
) -> bool:
    """For each `present` window, `following` is its next piece and `current` no later a group."""
    index = 0
    for piece in range(windows.size):
        if present[index] != windows[piece]:
            index = first_at_least(present, windows[piece])
        group = current[index]
        while group < groups.windows.size and groups.starts[group + 1] <= following[index]:
            group += 1
        if group == groups.windows.size or groups.windows[group] != windows[piece]:
            return False
        numbers[piece], places[piece] = group, following[index] - groups.starts[group]
        current[index] = group
        following[index] += 1
    return True
