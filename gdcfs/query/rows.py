"""Regions as rows: what each genome has in each of their columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, join_tables, offsets, spread
from gdcfs.codec.query import rows as painting
from gdcfs.codec.query.chains import Links
from gdcfs.codec.query.rows import INSERTION, Canvas, Insertions
from gdcfs.codec.query.tables import LONGEST_INDEL, REPEAT, ROWS, Alignments, Chains, Places
from gdcfs.native.store import NativeStore
from gdcfs.query.aligning import (
    CHANCE,
    TASK_LETTERS,
    align_chains,
    batches,
    genome_ranges,
    in_order,
)
from gdcfs.query.anchoring import chains_of
from gdcfs.query.repeats import without_unplaceable
from gdcfs.query.roster import Roster
from gdcfs.query.scope import Region
from gdcfs.query.subjects import Batch, region_subject

LONGEST_WINDOW = TASK_LETTERS // 2  # columns that are aligned as one subject
_CONTEXT = 256  # letters on each side that are aligned too, so that a cut changes nothing
_LEAST_FLANK = 20_000  # a deletion is known as one if both its ends lie within the flanks
_FLANK_PER_COST = 4  # letters of it whose anchors take about the memory of one letter


class Terms(NamedTuple):
    min_identity: float
    member: int = 0  # whose regions give the columns


class Painted(NamedTuple):
    canvas: Canvas
    insertions: Insertions  # sorted, with their letters in `text`
    text: Bytes
    ends: Ints  # the cells after which an alignment begins or ends
    chained: tuple[Chains, Links]


def divided(regions: Sequence[Region], longest: int) -> list[Region]:
    """The same columns, in windows of about equal size."""
    parts = []
    for region in regions:
        size = region.stop - region.start
        step = -(-size // -(-size // longest))
        for start in range(region.start, region.stop, step):
            parts.append(region._replace(start=start, stop=min(start + step, region.stop)))
    return parts


def _flank(region: Region) -> int:
    return min(max(region.stop - region.start, _LEAST_FLANK), LONGEST_INDEL)


def cost(region: Region) -> int:
    """About the letters of each genome that aligning it takes."""
    flanks = min(2 * _flank(region), region.record.bases)
    return region.stop - region.start + 2 * _CONTEXT + flanks // _FLANK_PER_COST


def batch_of(store: NativeStore, regions: Sequence[Region]) -> Batch:
    subjects = [region_subject(store, region, _CONTEXT, _flank(region)) for region in regions]
    return Batch(store, subjects, is_thorough=True)


def paint(
    roster: Roster, batch: Batch, genomes: range, terms: Terms, for_variants: bool
) -> Painted:
    """The rows of one task. Where nothing is known, they are `UNCLAIMED` or N.

    Only `for_variants` are insertions marked and listed, and the ends of alignments.
    """
    canvas = Canvas(
        np.zeros(len(genomes) * batch.width + SLACK, np.uint8), batch.width, batch.table
    )
    insertions, texts, size = [np.empty(0, INSERTION)], [], 0
    with_long_gaps: list[Alignments] = []
    ends = [np.empty(0, np.int64)]
    chains, links = chains_of(roster, batch, genomes, CHANCE)
    chained = without_unplaceable(roster, batch, terms.member, chains, links.blocks), links
    loads = align_chains(roster, batch, genomes, chained, ROWS, terms.min_identity)
    for _, letters, aligned in loads:
        found = np.empty(aligned.runs.size * for_variants, INSERTION)
        found = found[: painting.claim_letters(canvas, aligned, letters, found)]
        texts.append(letters.own[spread(found["start"], found["length"])])
        found["start"] = size + offsets(found["length"])[:-1]
        insertions.append(found)
        size += texts[-1].size
        if for_variants:
            ends.append(_ends(batch, aligned.places))
        if (np.diff(aligned.runs["low"]) >= REPEAT).any():
            with_long_gaps.append(aligned)
    for aligned in with_long_gaps:
        painting.claim_long_deletions(canvas, aligned)
    all_ends = np.concatenate(ends)
    for number, record in zip(*batch.sources_among(roster, genomes), strict=True):
        row, own = roster.records["genome"][record] - genomes.start, batch.own_letters(number)
        first = row * batch.width + batch.table["column"][number]
        canvas.cells[first : first + own.size] = own  # a genome needs no aligning to itself
        all_ends = all_ends[(all_ends < first) | (all_ends >= first + own.size)]
    joined = join_tables(insertions)
    text = np.concatenate([*texts, np.zeros(SLACK, np.uint8)])
    joined = joined.take(joined["cell"].argsort(kind="stable"))
    return Painted(canvas, joined, text, all_ends, chained)


def _ends(batch: Batch, places: Places) -> Ints:
    subjects = batch.table.take(places["subject"])
    columns = np.stack([places["low"], places["high"]]) - subjects["shift"] - subjects["first"]
    cells = places["genome"] * batch.width + subjects["column"] + columns - 1
    ends: Ints = cells[(columns > 0) & (columns < subjects["stop"] - subjects["first"])]
    return ends


class Tile(NamedTuple):
    """Either whole rows, or a part of one."""

    genomes: range
    column: int
    letters: Bytes  # of two dimensions


def tiles(roster: Roster, regions: Sequence[Region], terms: Terms) -> Iterator[Tile]:
    """The rows of some regions laid end to end, in the order in which they are read."""
    store, parts = roster.store, divided(regions, LONGEST_WINDOW)
    costs = list(map(cost, parts))
    columns = offsets(np.array([part.stop - part.start for part in parts])).tolist()
    shares, token = list(batches(costs, TASK_LETTERS)), object()
    only = batch_of(store, parts) if len(shares) == 1 else None

    def run(task: tuple[range, range]) -> Tile:
        genomes, share = task
        own = parts[share.start : share.stop]
        batch = only or store.cached((token, share), batch_of, store, own)
        cells = paint(roster, batch, genomes, terms, False).canvas.cells[:-SLACK]
        painting.fill_unclaimed(cells)
        return Tile(genomes, columns[share.start], cells.reshape(len(genomes), batch.width))

    ranges = genome_ranges(roster, sum(costs))
    return in_order(run, ((genomes, share) for genomes in ranges for share in shares))


def rows_fasta(roster: Roster, regions: Sequence[Region], terms: Terms) -> Iterator[bytes]:
    """Each row is one line."""
    names, width = roster.genome_names(), sum(region.stop - region.start for region in regions)
    for genomes, column, letters in tiles(roster, regions, terms):
        is_last = column + letters.shape[1] == width
        parts: list[bytes] = []
        for name, row in zip(names[genomes.start : genomes.stop], letters, strict=True):
            parts += b"" if column else b">%s\n" % name, row, b"\n" * is_last
        yield b"".join(parts)


def rows_array(
    roster: Roster, region: Region, members: Sequence[int], min_identity: float
) -> Bytes:
    """A row for each of `members`, in their order. It is all N for one not in the roster."""
    wanted = np.array(members, np.int64)
    out = np.empty((wanted.size, region.stop - region.start), np.uint8)
    genome_of = roster.members.searchsorted(wanted)
    is_searched = np.append(roster.members, -1)[genome_of] == wanted
    out[~is_searched] = ord("N")
    rows = np.flatnonzero(is_searched)
    rows = rows[genome_of[rows].argsort()]
    genome_of = genome_of[rows]
    for genomes, column, letters in tiles(roster, [region], Terms(min_identity)):
        own = slice(*genome_of.searchsorted([genomes.start, genomes.stop]))
        out[rows[own], column : column + letters.shape[1]] = letters[genome_of[own] - genomes.start]
    return out
