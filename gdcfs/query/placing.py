"""From chains of anchors to places: where exactly a locus ends, and which chains are real."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gdcfs.codec.arrays import Table
from gdcfs.codec.query.anchors import NEAR, find_chains
from gdcfs.fasta.records import Record

_CHANCE = 64  # chains that match fewer letters may be chance
_REPEAT = 2000  # ... and fewer than this, a copy of a common repeat


class Owner(NamedTuple):
    member: int
    record: Record


class Target(NamedTuple):
    """The region, in letters of the reference's record."""

    low: int
    high: int
    first_match: int  # between these two lie its letters that can be matched: no N, for one
    last_match: int
    record_letters: int


class Place(NamedTuple):
    owner: Owner
    start: int  # in the letter stream
    stop: int
    reverse: bool
    low: int  # the part of the target that it covers
    high: int
    inside: int  # as in a chain
    matched: int


class _Anchor(NamedTuple):
    at: int
    target: int
    length: int
    matched: int
    owner: int


def find_places(anchors: Table, owners: list[Owner | None], target: Target) -> list[Place]:
    """`anchors` are sorted by `at`, and their `owner` is an index into `owners`."""
    by_member = defaultdict(list)
    for place in _Placer(anchors, owners, target).places():
        by_member[place.owner.member].append(place)
    return [place for places in by_member.values() for place in _chosen(places, target)]


class _Placer:
    def __init__(self, anchors: Table, owners: list[Owner | None], target: Target) -> None:
        self._anchors, self._owners, self._target = anchors, owners, target
        self._at = anchors["at"].copy()
        self._near = min(NEAR, (target.high - target.low) // 2)

    def places(self) -> Iterator[Place]:
        low, high, first_match, last_match, record_letters = self._target
        for *numbers, inside, matched in find_chains(self._anchors, low, high).tolist():
            before, first, last, after = (
                _Anchor(*self._anchors.item(number)) if number >= 0 else None for number in numbers
            )
            some = first or before
            assert some
            owner = self._owners[some.owner]
            if not owner or matched < min(_CHANCE, owner.record.letters // 2, record_letters // 2):
                continue
            if first and last:
                floor = owner.record.first_letter
                floor = floor if some.at >= 0 else -floor - owner.record.letters
                at, end = first.at, last.at + last.length
                missing = first.target - low, high - last.target - last.length
                room = at - floor, floor + owner.record.letters - end
                back = self._reach(missing[0], first_match - low, room[0], before, first)
                ahead = self._reach(missing[1], high - last_match, room[1], last, after)
                at, end = at - back[0], end + ahead[0]
                covered = low + missing[0] - back[1], high - missing[1] + ahead[1]
            elif before and after and self._corresponds(before, after):
                at = before.at + low - before.target
                end, covered = min(at + high - low, after.at), (low, high)
            else:
                continue
            if at < end:
                start, stop = (at, end) if at >= 0 else (-end, -at)
                yield Place(owner, start, stop, at < 0, *covered, inside, matched)

    def _reach(
        self, missing: int, blind: int, room: int, left: _Anchor | None, right: _Anchor | None
    ) -> tuple[int, int]:
        """How far to go beyond the outermost anchor: letters of the member, and of the target.

        The region has `missing` more letters there, `blind` of which nothing could match, and the
        record has `room`. `left` and `right` are the anchors around that end of the region.
        """
        small = missing - blind <= self._near
        if left and right:
            if small or self._corresponds(left, right):
                return min(missing, right.at - left.at - left.length), missing
        elif small or room <= self._near:
            return min(missing, room), min(missing, room)
        return 0, 0

    def _corresponds(self, left: _Anchor, right: _Anchor) -> bool:
        """Whether the letters between two anchors are another allele of the reference's there.

        They are if they are about as many, unless they are the reference's own, inverted.
        """
        start, stop = left.at + left.length, right.at
        own, theirs = stop - start, right.target - left.target - left.length
        if abs(own - theirs) > self._near + max(own, theirs) // 5:
            return False
        first, beyond = self._at.searchsorted([-stop - NEAR, -start])
        return bool(2 * self._anchors["matched"][first:beyond].sum() <= own)


def _chosen(places: list[Place], target: Target) -> Iterator[Place]:
    """One member's places, less those that lie within better ones or are mere repeats."""
    size = target.high - target.low
    places.sort(key=lambda place: (place.low - place.high, -place.inside))
    has_whole = places[0].high - places[0].low == size
    taken: dict[int, list[Place]] = defaultdict(list)
    for place in places:
        record = place.owner.record
        minor = 2 * (place.high - place.low) < size
        if has_whole and minor and place.matched < min(_REPEAT, record.letters // 2):
            continue
        shared = sum(
            max(min(place.stop, other.stop) - max(place.start, other.start), 0)
            for other in taken[record.first_letter]
        )
        if 2 * shared <= place.stop - place.start:
            taken[record.first_letter].append(place)
            yield place
