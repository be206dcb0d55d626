"""Deciding which group each piece joins."""

from dataclasses import dataclass, field

import numpy as np

from gdcfs.codec.arrays import Ints, distinct
from gdcfs.codec.format.group import Window
from gdcfs.codec.level1.pieces import Pieces, weights_of
from gdcfs.codec.level2.reopening import as_pieces
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.executors.interface import GroupTask
from gdcfs.tools.native.parallel_steps import Reopened
from gdcfs.tools.native.pruning import Remnant

_MOST_PIECES = 1 << 14


@dataclass(slots=True)
class Planned:
    window: int
    first_id: int | None  # of its first piece; None if that is in the pages that are copied
    old_number: int | None = None  # in the archive that is being changed
    dropped: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # old pieces' places
    pieces: int = 0
    weight: int = 0
    changed: bool = False


class GroupPlan:
    """Each window's pieces fill its groups in order. On append, its last group is open again."""

    def __init__(
        self, most_edits: int, width: int, old: NativeStore | None, left: dict[int, Remnant] | None
    ) -> None:
        """`left` is what remains of the old groups, if members are taken out."""
        self._most_edits, self._width, self._old = most_edits, width, old
        self._groups: list[Planned] = []
        for number, window in enumerate(old.root.group_windows.tolist() if old else []):
            if left is None:
                self._groups.append(Planned(window, None, number))
            elif remnant := left.get(number):
                first_id, dropped = remnant
                self._groups.append(
                    Planned(window, first_id, number, dropped, changed=dropped.size > 0)
                )
        self._open = {group.window: number for number, group in enumerate(self._groups)}

    def assign(self, first_id: int, windows: Ints, weights: Ints, pool: Pool) -> Ints:
        """The group of each of some consecutive pieces."""
        reached = (self._open.get(window) for window in distinct(windows).tolist())
        groups = (self._groups[number] for number in reached if number is not None)
        list(pool.map(self._weigh, [group for group in groups if not group.pieces]))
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

    def _weigh(self, group: Planned) -> None:
        """Find out how full an old group is."""
        assert self._old and group.old_number is not None
        weights = weights_of(checked_pieces(self._old, group.old_number).table)
        weights = np.delete(weights, group.dropped)
        group.pieces, group.weight = weights.size, int(weights.sum())

    def _has_room(self, number: int, weight: int) -> bool:
        group = self._groups[number]
        return group.pieces < _MOST_PIECES and group.weight + weight <= self._most_edits

    def in_order(self) -> list[tuple[Planned, GroupTask | None]]:
        """The groups as they are stored, each with its task unless it is to be copied."""
        pairs = (
            (group, self._task(number, group) if group.changed else None)
            for number, group in enumerate(self._groups)
        )
        return sorted(pairs, key=lambda pair: pair[0].window)

    def _task(self, number: int, group: Planned) -> GroupTask:
        window = Window.numbered(group.window, self._width)
        old, old_number = self._old, group.old_number
        if not old or old_number is None:
            return GroupTask(number, group.weight, window, None)
        weight = group.weight or old.groups.totals(old_number)[1]
        return GroupTask(
            number, weight, window, lambda: Reopened(old.groups.stored(old_number), group.dropped)
        )


def checked_pieces(store: NativeStore, group: int) -> Pieces:
    """All of a group's, as they would be coded again."""
    return store.sections.decoded(f"group {group}", as_pieces, store.groups.l_sequences(group))
