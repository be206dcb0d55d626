"""Where each member has a region: anchors are chained, compared, projected and chosen among."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gdcfs.codec.query.chains import find_chains
from gdcfs.fasta.records import StoredRecord
from gdcfs.native.store import NativeStore
from gdcfs.query.anchoring import Owner, anchors_of, owners_of
from gdcfs.query.blocks import Block
from gdcfs.query.comparing import Comparer
from gdcfs.query.projecting import Projector

_CHANCE = 64  # chains that match fewer letters may be chance
_REPEAT = 2000  # ... and fewer than this, a copy of a common repeat
_SHORTEST_PART = 32  # matched letters, for less than half of the region
_SHORTEST_EXTRA = 128  # ... where the member also has it whole: contigs overlap by a k-mer


class Placement(NamedTuple):
    """Letters of a member that stand for a region, or for a part of it."""

    owner: Owner
    start: int  # in the letter stream
    stop: int
    reverse: bool
    low: int  # the letters of the reference's record that it covers
    high: int
    matched: int  # at least so many of them are equal


class _Chain(NamedTuple):
    owner: Owner
    first_block: int
    stop_block: int
    matched: int  # in the region and its flanks

    @property
    def may_be_repeat(self) -> bool:
        return self.matched < min(_REPEAT, self.owner.record.letters // 2)


def place_region(store: NativeStore, record: StoredRecord, low: int, high: int) -> list[Placement]:
    """Where the archive has letters `low` to `high - 1` of a record, itself included, in order."""
    start, stop = record.first_letter + low, record.first_letter + high
    (owner,) = owners_of(store, [start])
    assert owner
    places = [Placement(owner, start, stop, False, low, high, high - low)]
    found = _Placer(store, record, low, high).places()
    places += (place for place in found if place.stop <= start or place.start >= stop)
    return sorted(places, key=lambda place: place.start)


class _Placer:
    def __init__(self, store: NativeStore, record: StoredRecord, low: int, high: int) -> None:
        self._low, self._high, self._size = low, high, high - low
        self._comparer = Comparer(store, record, low, high)
        self._projector = Projector(self._comparer)
        anchors, owners = anchors_of(store, record, low, high)
        chains, self._blocks = find_chains(anchors, low, high)
        self._chains: dict[int, list[_Chain]] = defaultdict(list)  # by member, best first
        for number, first, stop, matched in chains.tolist():
            owner = owners[number]
            if owner and matched >= min(_CHANCE, owner.record.letters // 2, record.letters // 2):
                self._chains[owner.member].append(_Chain(owner, first, stop, matched))

    def places(self) -> Iterator[Placement]:
        for chains in self._chains.values():
            yield from _distinct(self._of_member(chains))

    def _of_member(self, chains: list[_Chain]) -> list[Placement]:
        """Its places, less the scraps that repeats and the ends of contigs leave."""
        found: list[tuple[_Chain, Placement]] = []
        has_whole = False
        for chain in chains:
            rows = self._blocks[chain.first_block : chain.stop_block].tolist()
            blocks = list(map(Block._make, reversed(rows)))
            span = min(blocks[-1].high, self._high) - max(blocks[0].low, self._low)
            if has_whole and chain.may_be_repeat and self._is_minor(span):
                continue
            search = not (chain.may_be_repeat and self._is_minor(span))
            for place in self._of_chain(chain.owner, blocks, search):
                found.append((chain, place))
                has_whole = has_whole or place.high - place.low == self._size

        shortest = _SHORTEST_EXTRA if has_whole else _SHORTEST_PART
        return [
            place
            for chain, place in found
            if not self._is_minor(place.high - place.low)
            or (place.matched >= shortest and not (has_whole and chain.may_be_repeat))
        ]

    def _of_chain(self, owner: Owner, chain: list[Block], search: bool) -> Iterator[Placement]:
        first, letters, reverse = (
            owner.record.first_letter,
            owner.record.letters,
            chain[0].start < 0,
        )
        room = range(-first - letters, -first) if reverse else range(first, first + letters)
        blocks = self._comparer.complete(chain, room, search)
        for start, stop, low, high, matched in self._projector.project(blocks, room):
            if reverse:
                start, stop = -stop, -start
            yield Placement(owner, start, stop, reverse, low, high, matched)

    def _is_minor(self, letters: int) -> bool:
        return 2 * letters < self._size


def _distinct(places: list[Placement]) -> Iterator[Placement]:
    """One member's places, less those that lie mostly within better ones."""
    places.sort(key=lambda place: (place.low - place.high, -place.matched))
    taken: dict[int, list[Placement]] = defaultdict(list)
    for place in places:
        others = taken[place.owner.record.first_letter]
        shared = sum(
            max(min(place.stop, other.stop) - max(place.start, other.start), 0) for other in others
        )
        if 2 * shared <= place.stop - place.start:
            others.append(place)
            yield place
