"""Alignments as hits, and hits as FASTA, as PAF and as `Hit`s."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, distinct, join_tables
from gdcfs.codec.query.hit_text import HIT, Hits, Names, fasta_text, paf_text, turn_to_subject
from gdcfs.codec.query.printing import Words
from gdcfs.codec.query.tables import PLACE, RUN, Alignments, Places, Runs
from gdcfs.fasta.coordinates import WIDTH
from gdcfs.query.aligning import TASK_LETTERS, Load, batches, genome_ranges, in_order
from gdcfs.query.gathering import gather
from gdcfs.query.locus import Hit
from gdcfs.query.roster import Roster
from gdcfs.query.subjects import Batch

T = TypeVar("T")
_HIT_COST = 1000  # letters that take about as much memory as the anchors and tables of a hit


class Found(NamedTuple):
    """The hits of one task, in the order of their subjects and then of the archive."""

    roster: Roster
    subjects: range  # the numbers that the task's have among all
    hits: Hits
    runs: Runs


class Captions(NamedTuple):
    """For each subject, the `heads` and `tails` of `hit_text.Names`."""

    heads: Sequence[bytes]
    tails: Sequence[bytes]


Printer = Callable[[Found], Iterator[T]]


def printed(
    roster: Roster,
    sizes: Sequence[int],
    batch_of: Callable[[range], Batch],
    search: Callable[[range, Batch, range], Found],
    printer: Printer[T],
) -> Iterator[tuple[Found, Iterator[T]]]:
    """Divide subjects of these sizes into tasks, and search and print on threads."""

    def tasks() -> Iterator[tuple[range, Batch | None, range]]:
        costs = [size + _HIT_COST for size in sizes]
        for subjects in batches(costs, TASK_LETTERS // max(roster.size, 1)):
            ranges = genome_ranges(roster, sum(costs[subjects.start : subjects.stop]))
            shared = batch_of(subjects) if len(ranges) > 1 else None
            yield from ((subjects, shared, genomes) for genomes in ranges)

    def run(task: tuple[range, Batch | None, range]) -> tuple[Found, Iterator[T]]:
        subjects, batch, genomes = task
        found = search(subjects, batch or batch_of(subjects), genomes)
        parts = printer(found)  # there is a second only where a genome has very many copies
        return found, chain(list(islice(parts, 1)), parts)

    return in_order(run, tasks())


def collected(loads: Iterable[Load], batch: Batch) -> Alignments:
    """The alignments of a task, placed on the forward strand of the stream and in their records."""
    places, runs, count = [np.empty(0, PLACE)], [np.empty(0, RUN)], 0
    for chains, _, (own, own_runs) in loads:
        shift, their_shift = chains["shift"][own["chain"]], batch.table["shift"][own["subject"]]
        starts, stops = own["start"] - shift, own["stop"] - shift
        own["reverse"] = is_reverse = starts < 0
        own["start"] = np.where(is_reverse, -stops, starts)
        own["stop"] = np.where(is_reverse, -starts, stops)
        own["low"] -= their_shift
        own["high"] -= their_shift
        own["first_run"] += count
        own["stop_run"] += count
        places.append(own)
        runs.append(own_runs)
        count += own_runs.size
    return Alignments(join_tables(places), join_tables(runs))


def as_hits(roster: Roster, batch: Batch, places: Places) -> Hits:
    """From places as `collected` gives them."""
    places = places.take(np.lexsort((places["start"], places["subject"])))
    hits, records = np.empty(places.size, HIT), places["record"]
    for name in "subject", "record", "low", "high", "first_run", "stop_run", "matches", "length":
        hits[name] = places[name]
    hits["genome"] = roster.records["genome"][records]
    hits["size"] = roster.records["bases"][records]
    hits["start"] = places["start"] - roster.first_letters[records]
    hits["stop"] = places["stop"] - roster.first_letters[records]
    hits["reverse"] = places["reverse"]
    sizes = batch.table["high"] - batch.table["low"]
    hits["partial"] = hits["high"] - hits["low"] < sizes[hits["subject"]]
    return hits


def with_letters(found: Found) -> Iterator[tuple[Hits, Bytes]]:
    """Some hits at a time, with their letters end to end, on their subjects' strand."""
    lengths: Ints = found.hits["stop"] - found.hits["start"]
    shares = lengths.cumsum() // (2 * TASK_LETTERS)
    borders = np.flatnonzero(np.diff(shares)) + 1
    for hits, sizes in zip(np.split(found.hits, borders), np.split(lengths, borders), strict=True):
        starts = found.roster.first_letters[hits["record"]] + hits["start"]
        letters, _ = gather(found.roster, hits["record"], starts, sizes)
        turn_to_subject(hits, letters)
        yield hits, letters


def as_fasta(found: Found, captions: Captions) -> Iterator[Bytes]:
    for hits, letters in with_letters(found):
        yield fasta_text(hits, _names(found, hits, captions), letters, WIDTH)


def as_paf(found: Found, captions: Captions) -> Iterator[Bytes]:
    yield paf_text(found.hits, _names(found, found.hits, captions), found.runs)


def as_tuples(found: Found) -> Iterator[list[Hit]]:
    roster, fields = found.roster, ["record", "start", "stop", "reverse", "partial", "low", "high"]
    for hits, letters in with_letters(found):
        text, at, tuples = str(letters.data, "latin-1"), 0, []
        for record, start, stop, reverse, partial, low, high in hits[fields].tolist():
            member = roster.store.name(roster.records["member"].item(record))
            place = member, os.fsdecode(roster.label(record)), start, stop
            bases, at = text[at : at + stop - start], at + stop - start
            tuples.append(Hit(*place, "-" if reverse else "+", bool(partial), low, high, bases))
        yield tuples


def _names(found: Found, hits: Hits, captions: Captions) -> Names:
    records, own = distinct(hits["record"]), slice(found.subjects.start, found.subjects.stop)
    return Names(
        Words.of(list(map(found.roster.target, records.tolist()))),
        records.searchsorted(hits["record"]),
        Words.of(list(captions.heads[own])),
        Words.of(list(captions.tails[own])),
    )
