"""Where each genome has some regions of a member."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from gdcfs.codec.arrays import join_tables
from gdcfs.codec.query.choosing import distinct_places
from gdcfs.codec.query.tables import LOCUS, PLACE, RUN, THEIR_N, Alignments, Places
from gdcfs.query.aligning import align
from gdcfs.query.hits import Found, Printer, as_hits, collected, printed
from gdcfs.query.roster import Roster
from gdcfs.query.scope import Region
from gdcfs.query.subjects import Batch, region_subject

T = TypeVar("T")

_FLANK = 5000  # letters on each side of a region whose matches help to place it
_SHORTEST_PART = 32  # matched letters, for less than half of the region
_SHORTEST_EXTRA = 128  # ... where the genome also has it whole: contigs overlap by a k-mer


def region_hits(
    roster: Roster,
    regions: Sequence[Region],
    printer: Printer[T],
    min_identity: float | None = None,
    is_thorough: bool = False,
) -> Iterator[tuple[Found, Iterator[T]]]:
    """The hits have runs, `matches` and `length` only if there is a `min_identity`.

    For `is_thorough`, see `Batch`.
    """
    store = roster.store

    def batch_of(numbers: range) -> Batch:
        subjects = [region_subject(store, regions[n], 0, _FLANK) for n in numbers]
        return Batch(store, subjects, is_thorough)

    def search(numbers: range, batch: Batch, genomes: range) -> Found:
        places, runs = collected(align(roster, batch, genomes, LOCUS, min_identity), batch)
        places = distinct_places(_without_scraps(places, batch, len(genomes)))
        places, runs = _with_regions_themselves(Alignments(places, runs), roster, batch, genomes)
        return Found(roster, numbers, as_hits(roster, batch, places), runs)

    sizes = [region.stop - region.start for region in regions]
    return printed(roster, sizes, batch_of, search, printer)


def _without_scraps(places: Places, batch: Batch, genomes: int) -> Places:
    """Those that repeats and the ends of contigs leave."""
    sizes = (batch.table["high"] - batch.table["low"])[places["subject"]]
    covered, pairs = places["high"] - places["low"], places["subject"] * genomes + places["genome"]
    has_whole = np.zeros(batch.table.size * genomes, bool)
    has_whole[pairs[covered == sizes]] = True
    is_enough = np.where(
        has_whole[pairs],
        (places["matched"] >= _SHORTEST_EXTRA) & (places["may_be_repeat"] == 0),
        places["matched"] >= _SHORTEST_PART,
    )
    return places.compress(
        ((2 * covered >= sizes) | is_enough) & (places["start"] < places["stop"])
    )


def _with_regions_themselves(
    aligned: Alignments, roster: Roster, batch: Batch, genomes: range
) -> Alignments:
    """Each region is a hit in its own record, whatever it holds, and nothing else is there."""
    places, table = aligned.places, batch.table
    starts, stops = table["source"] + table["low"], table["source"] + table["high"]
    subjects = places["subject"]
    places = places.compress(
        (places["stop"] <= starts[subjects]) | (places["start"] >= stops[subjects])
    )
    numbers, records = batch.sources_among(roster, genomes)
    own, runs = np.zeros(numbers.size, PLACE), np.zeros(numbers.size, RUN)
    own["subject"], own["record"] = numbers, records
    own["start"], own["stop"] = starts[numbers], stops[numbers]
    own["low"], own["high"] = table["low"][numbers], table["high"][numbers]
    own["length"] = runs["length"] = own["high"] - own["low"]
    own["matches"] = [np.count_nonzero(batch.own_letters(n) != THEIR_N) for n in numbers]
    own["first_run"] = aligned.runs.size + np.arange(numbers.size)
    own["stop_run"] = own["first_run"] + 1
    return Alignments(join_tables([own, places]), join_tables([aligned.runs, runs]))
