"""Where each genome has some query sequences."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.query.choosing import covering_places, distinct_places
from gdcfs.codec.query.tables import NEAR, SEARCH, Places
from gdcfs.query.aligning import align, batches
from gdcfs.query.hits import Found, Printer, as_hits, collected, printed
from gdcfs.query.roster import Roster
from gdcfs.query.scope import LONGEST
from gdcfs.query.seeding import query_subjects
from gdcfs.query.subjects import Batch, Subject

T = TypeVar("T")

MIN_COVERAGE = 0.5
SHORTEST = 20  # known bases of a query: fewer occur by chance
_SEEDED_AT_ONCE = (1 << 17) - 1  # letters of queries: as many as the shortest seeds can serve
_NUCLEOTIDE_CODES = b"ACGTURYKMSWBDHVNX-.*"


class Limits(NamedTuple):
    min_identity: float
    min_coverage: float = MIN_COVERAGE


def query_letters(sequence: bytes, refuse: Callable[[str], Exception]) -> Bytes:
    """Without white space. `refuse` makes the error, from a cause and a next step."""
    letters = b"".join(sequence.split()).upper()
    if others := letters.translate(None, _NUCLEOTIDE_CODES):
        raise refuse(f"has {repr(others[:1])[1:]}, which is no nucleotide; give DNA or RNA")
    if len(letters) > LONGEST:
        raise refuse(f"is over {LONGEST:,} bases; ask for it in parts")
    if sum(map(letters.count, b"ACGTU")) < SHORTEST:
        raise refuse(f"has under {SHORTEST} known bases; give a longer sequence")
    return np.frombuffer(letters, np.uint8)


def query_hits(
    roster: Roster, queries: Sequence[Bytes], printer: Printer[T], limits: Limits
) -> Iterator[tuple[Found, Iterator[T]]]:
    sizes = [query.size for query in queries]
    for share in batches([size + 1 for size in sizes], _SEEDED_AT_ONCE):
        subjects = query_subjects(roster, queries[share.start : share.stop], limits.min_coverage)
        batch_of = functools.partial(_batch_of, roster, subjects)
        search = functools.partial(_search, roster, limits, share.start)
        # A query takes its length of a genome for each copy, and the base tells of how many.
        costs = [max(each.size, int(each.segments["length"].sum()) // 2) for each in subjects]
        yield from printed(roster, costs, batch_of, search, printer)


def _batch_of(roster: Roster, subjects: list[Subject], numbers: range) -> Batch:
    return Batch(roster.store, subjects[numbers.start : numbers.stop], is_thorough=True)


def _search(
    roster: Roster, limits: Limits, first: int, numbers: range, batch: Batch, genomes: range
) -> Found:
    places, runs = collected(align(roster, batch, genomes, SEARCH, limits.min_identity), batch)
    places["matched"] = places["matches"]
    places = _covering(roster, batch, distinct_places(places), limits.min_coverage)
    subjects = range(first + numbers.start, first + numbers.stop)
    return Found(roster, subjects, as_hits(roster, batch, places), runs)


def _covering(roster: Roster, batch: Batch, places: Places, min_coverage: float) -> Places:
    sizes, covered = batch.table["size"][places["subject"]], places["high"] - places["low"]
    before = places["start"] - roster.first_letters[places["record"]]
    after = roster.records["bases"][places["record"]] - before - (places["stop"] - places["start"])
    lacks_start, lacks_end = places["low"] > 0, places["high"] < sizes
    is_reverse = places["chain"] > 0
    is_cut_off = (before <= NEAR) & np.where(is_reverse, lacks_end, lacks_start)
    is_cut_off |= (after <= NEAR) & np.where(is_reverse, lacks_start, lacks_end)
    is_enough = covered / sizes >= min_coverage
    return covering_places(places, is_enough.view(np.uint8), is_cut_off.view(np.uint8))
