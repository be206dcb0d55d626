"""Getting the base to other processes: each part is sent once, and kept there between tasks."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.tools.native.parallel_steps import Context

_PART = 1 << 28  # letters; a broadcast must stay well under 2 GiB


@dataclass(frozen=True)
class Shipment:
    """A small stand-in for a `Context`. Parts and landmarks are handles, with a `value`."""

    build: uuid.UUID
    capacity: int
    index_budget: int
    state: tuple[int, int, bool, int]  # for `GrowingBase.assume`
    parts: tuple[Any, ...]
    landmarks: Any
    width: int

    def unpack(self) -> Context:
        """The context as it was when shipped, even if this process has since seen a later one."""
        base, count = _received.pop(self.build, (None, 0))
        _received.clear()
        if base is None or count > len(self.parts):
            base, count = GrowingBase(self.capacity, self.index_budget), 0
        for part in self.parts[count:]:
            start, packed, lower = part.value
            base.view.packed[start // 4 :][: packed.size] = packed
            base.view.lower[start // 8 :][: lower.size] = lower
        base.assume(*self.state)
        _received[self.build] = base, len(self.parts)
        return Context(base, self.landmarks.value, self.width)


_received: dict[uuid.UUID, tuple[GrowingBase, int]] = {}


class Shipper:
    def __init__(self, broadcast: Callable[[Any], Any]) -> None:
        self._broadcast, self._build = broadcast, uuid.uuid4()
        self._parts: list[Any] = []
        self._landmarks: Any = None
        self._sent = 0

    def ship(self, context: Context) -> Shipment:
        base = context.base
        self._landmarks = self._landmarks or self._broadcast(context.landmarks)
        while self._sent < base.size:
            start = self._sent & ~7
            self._sent = min(start + _PART, base.size)
            packed = base.view.packed[start // 4 : (self._sent + 3) // 4]
            cased = min(self._sent, base.reference_size) if base.has_case else 0
            lower = base.view.lower[start // 8 : (cased + 7) // 8]
            self._parts.append(self._broadcast((start, packed, lower)))
        state = base.size, base.reference_size, base.has_case, base.novel_room
        parts = tuple(self._parts)
        return Shipment(
            self._build,
            base.capacity,
            base.index_budget,
            state,
            parts,
            self._landmarks,
            context.width,
        )
