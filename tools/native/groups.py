"""Deciding which group each piece joins."""

import functools
from dataclasses import dataclass

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.format.group import Window
from gdcfs.codec.level1.pieces import Pieces
from gdcfs.codec.level2.resolved import as_pieces
from gdcfs.native.store import NativeStore
from gdcfs.tools.executors.interface import GroupTask

_MOST_PIECES = 1 << 14


@dataclass(slots=True)
class Planned:
    window: int
    first_id: int  # of its first piece among the new ones; -1 if it has older ones
    old_number: int | None = None  # in the archive that is appended to
    pieces: int = 0
    weight: int = 0
    changed: bool = False


class GroupPlan:
    """Each window's pieces fill its groups in order. On append, its last group is open again."""

    def __init__(self, most_edits: int, width: int, old: NativeStore | None) -> None:
        self._most_edits, self._width, self._old = most_edits, width, old
        self._groups: list[Planned] = []
        if old:
            windows = old.root.group_windows.tolist()
            self._groups = [Planned(window, -1, number) for number, window in enumerate(windows)]
        self._open = {group.window: number for number, group in enumerate(self._groups)}

    def assign(self, first_id: int, windows: Ints, weights: Ints) -> Ints:
        numbers = []
        for index, (window, weight) in enumerate(
            zip(windows.tolist(), weights.tolist(), strict=True)
        ):
            number = self._open.get(window)
            if number is None or not self._has_room(number, weight):
                number = self._open[window] = len(self._groups)
                self._groups.append(Planned(window, first_id + index))
            group = self._groups[number]
            group.pieces += 1
            group.weight += weight
            group.changed = True
            numbers.append(number)
        return np.array(numbers, np.int64)

    def _has_room(self, number: int, weight: int) -> bool:
        group = self._groups[number]
        if self._old and not group.pieces:
            weights = checked_pieces(self._old, number).weights()
            group.pieces, group.weight = weights.size, int(weights.sum())
        return group.pieces < _MOST_PIECES and group.weight + weight <= self._most_edits

    def in_order(self) -> list[tuple[Planned, GroupTask | None]]:
        """The groups as they are stored, each with its task unless it is to be copied."""
        result = []
        for number, group in enumerate(self._groups):
            reopened = None
            if self._old and group.old_number is not None:
                reopened = functools.partial(self._old.groups.stored, group.old_number)
            task = GroupTask(
                number, group.weight, Window.numbered(group.window, self._width), reopened
            )
            result.append((group, task if group.changed else None))
        return sorted(result, key=lambda pair: pair[0].window)


def checked_pieces(store: NativeStore, group: int) -> Pieces:
    """All of a group's, as they would be coded again."""
    return store.sections.decoded(f"group {group}", as_pieces, store.groups.l_sequences(group))
