"""Where each genome has some query sequences."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, offsets
from gdcfs.codec.query.choosing import covering_places, distinct_places
from gdcfs.codec.query.letters import simplify
from gdcfs.codec.query.tables import FEW, NEAR, OWN_N, SEARCH, Places
from gdcfs.query.aligning import align
from gdcfs.query.gathering import gather
from gdcfs.query.hits import Found, Printer, as_hits, collected, printed
from gdcfs.query.likenesses import TooRepetitive
from gdcfs.query.roster import Roster
from gdcfs.query.scope import LONGEST
from gdcfs.query.seeding import query_subjects
from gdcfs.query.subjects import Batch, Subject

T = TypeVar("T")
Refuse = Callable[[int, str], Exception]  # from a query's number, and a cause and a next step

MIN_COVERAGE = 0.5
SHORTEST = 20  # known bases of a query: fewer occur by chance
_SEEDED_AT_ONCE = (1 << 17) - 1  # letters of queries: as many as the shortest seeds can serve
_NUCLEOTIDE_CODES = b"ACGTURYKMSWBDHVNX*"


class Limits(NamedTuple):
    min_identity: float
    min_coverage: float = MIN_COVERAGE

    def letters_needed(self, sizes: Ints) -> Ints:
        """That a hit must cover, of queries of these sizes."""
        return np.ceil(np.round(self.min_coverage * sizes, 6)).astype(np.int64)


def query_letters(sequences: Sequence[bytes], refuse: Refuse) -> list[Bytes]:
    """Without white space, nor the dashes and dots of a row of an alignment."""
    queries = []
    for number, sequence in enumerate(sequences):
        letters = b"".join(sequence.split()).upper().translate(None, b"-.")
        if others := letters.translate(None, _NUCLEOTIDE_CODES):
            shown = repr(others[:1])[1:]
            raise refuse(number, f"has {shown}, which is no nucleotide; give DNA or RNA")
        if len(letters) > LONGEST:
            raise refuse(number, f"is over {LONGEST:,} bases; ask for it in parts")
        if sum(map(letters.count, b"ACGTU")) < SHORTEST:
            raise refuse(number, f"has under {SHORTEST} known bases; give a longer sequence")
        queries.append(np.frombuffer(letters, np.uint8))
    return queries


def query_hits(
    roster: Roster,
    queries: Sequence[Bytes],
    printer: Printer[T],
    limits: Limits,
    refuse: Refuse,
) -> Iterator[tuple[Found, Iterator[T]]]:
    """The hits of each task in turn, with what `printer` makes of them."""
    sizes = np.array([query.size for query in queries])
    needed, starts, first = limits.letters_needed(sizes), offsets(sizes + 1), 0
    while first < len(queries):
        stop = int(starts.searchsorted(starts[first] + _SEEDED_AT_ONCE, "right")) - 1
        own = slice(first, max(stop, first + 1))
        try:
            subjects = query_subjects(roster, queries[own], needed[own])
        except TooRepetitive as error:
            number = next(n for n in range(first, own.stop) if queries[n] is error.query)
            cause = "has too many copies of its repeats; give a shorter part, or write them as N"
            raise refuse(number, cause) from None
        batch_of = functools.partial(_batch_of, roster, subjects)
        search = functools.partial(_search, roster, limits, first)
        # A query takes its length of a genome for each copy, and the base tells of how many.
        costs = [max(each.size, int(each.segments["length"].sum()) // 2) for each in subjects]
        yield from printed(roster, costs, batch_of, search, printer)
        first += len(subjects)


def _batch_of(roster: Roster, subjects: list[Subject], numbers: range) -> Batch:
    return Batch(roster.store, subjects[numbers.start : numbers.stop], is_thorough=True)


def _search(
    roster: Roster, limits: Limits, first: int, numbers: range, batch: Batch, genomes: range
) -> Found:
    places, runs = collected(align(roster, batch, genomes, SEARCH, limits.min_identity), batch)
    places["matched"] = places["matches"]  # which `distinct_places` ranks them by
    places = distinct_places(places)
    sizes = batch.table["size"][places["subject"]]
    needed = limits.letters_needed(sizes)
    if limits.min_coverage > MIN_COVERAGE:  # which asks for genes in one piece
        places = places.compress(places["high"] - places["low"] >= needed)
    else:
        places = covering_places(places, needed, _is_cut_off(roster, places, sizes))
    subjects = range(first + numbers.start, first + numbers.stop)
    return Found(roster, subjects, as_hits(roster, batch, places), runs)


def _is_cut_off(roster: Roster, places: Places, sizes: Ints) -> np.ndarray:
    """Whether the end of its record or a run of N keeps each from the rest of its query."""
    is_reverse, records = places["reverse"] > 0, places["record"]
    lacks_start, lacks_end = places["low"] > 0, places["high"] < sizes
    left = np.flatnonzero(np.where(is_reverse, lacks_end, lacks_start))
    right = np.flatnonzero(np.where(is_reverse, lacks_start, lacks_end))
    which, starts = np.append(left, right), places["start"][left] - NEAR
    starts = np.append(starts, places["stop"][right])  # of the letters that lie beyond
    at = starts - roster.first_letters[records[which]]
    is_end = (at <= 0) | (at + NEAR >= roster.records["bases"][records[which]])
    flags = np.zeros(places.size, bool)
    flags[which[is_end]] = True
    if (inner := which[~is_end]).size:
        letters, _ = gather(roster, records[inner], starts[~is_end], np.full(inner.size, NEAR))
        simplify(letters, OWN_N)
        unknown = (letters[: inner.size * NEAR].reshape(-1, NEAR) == OWN_N).sum(axis=1)
        flags[inner[unknown > FEW]] = True
    return flags
