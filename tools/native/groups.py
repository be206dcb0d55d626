"""Deciding which group each piece joins."""

import functools
from dataclasses import dataclass

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.native.store import NativeStore
from gdcfs.tools.executors.interface import GroupTask

_MOST_PIECES = 1 << 14


@dataclass(slots=True)
class Planned:
    window: int
    first_id: int
    old_number: int | None = None  # in the archive that is appended to
    pieces: int = 0
    weight: int = 0
    changed: bool = False


class GroupPlan:
    """Each window's pieces fill its groups in order. On append, its last group is open again."""

    def __init__(self, most_edits: int, old: NativeStore | None) -> None:
        self._most_edits, self._old = most_edits, old
        self._groups: list[Planned] = []
        if old:
            keys = zip(
                old.root.group_windows.tolist(), old.root.group_first_ids.tolist(), strict=True
            )
            self._groups = [Planned(*key, n) for n, key in enumerate(keys)]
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
            weights = self._old.group_pieces(number).weights()
            group.pieces, group.weight = weights.size, int(weights.sum())
        return group.pieces < _MOST_PIECES and group.weight + weight <= self._most_edits

    def in_order(self) -> list[tuple[Planned, GroupTask | None]]:
        """The groups as they are stored, each with its task unless it is to be copied."""
        result = []
        for number, group in enumerate(self._groups):
            reopened = None
            if self._old and group.old_number is not None:
                reopened = functools.partial(self._old.group_bytes, group.old_number)
            result.append(
                (group, GroupTask(number, group.weight, reopened) if group.changed else None)
            )
        return sorted(result, key=lambda pair: (pair[0].window, pair[0].first_id))
