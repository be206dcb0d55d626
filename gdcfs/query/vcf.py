"""How the rows differ from the reference, as a VCF that is made window by window."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, join_tables, offsets
from gdcfs.codec.query.margins import has_unfinished_indel
from gdcfs.codec.query.printing import Words
from gdcfs.codec.query.tables import LONGEST_INDEL, NEAR
from gdcfs.codec.query.variants import (
    BREAK,
    SUBSTITUTION,
    Differences,
    Variants,
    differences,
)
from gdcfs.codec.query.vcf_text import Breaks, Columns, Reference, vcf_records
from gdcfs.escaping import escaped
from gdcfs.query import rows
from gdcfs.query.aligning import batches, genome_ranges, in_order
from gdcfs.query.roster import Roster
from gdcfs.query.scope import Region
from gdcfs.query.subjects import Batch
from gdcfs.views import pansn

_WINDOW_CELLS = 1 << 27  # columns times genomes: their variants are in memory together
_SHORTEST_WINDOW = 1024
# Columns after a window that are aligned with it, since an indel there may belong further left.
_LEAST_MARGIN, _MOST_MARGIN, _COLUMNS_PER_MARGIN = 256, 16_384, 8
_NOT_IN_CONTIG = re.compile(rb"\A[#*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")  # see VCF 4.3, 1.4.7

_HEADER = b"""##fileformat=VCFv4.2
##source=gdcfs
%s##INFO=<ID=AC,Number=A,Type=Integer,Description="Genomes that have each ALT allele">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Genomes that are not missing">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t%s
"""


class _Stage(NamedTuple):
    """Some windows whose variants are written together, and the tasks that find those."""

    windows: list[Region]
    batch: Batch  # the same, with margins
    ranges: list[range]


class _Found(NamedTuple):
    stage: _Stage
    differences: Differences
    breaks: Breaks  # those in the margins too
    is_unfinished: bool  # an indel needs a wider margin


def vcf(
    roster: Roster, regions: Sequence[Region], min_identity: float
) -> Iterator[tuple[memoryview | bytes, int]]:
    """Parts of the text, each with the count of the regions' bases that it finishes.

    The regions must be as `merged` leaves them.
    """
    contigs, (samples, columns) = _contigs(roster), _samples(roster)
    lines = b"".join(b"##contig=<ID=%s,length=%d>\n" % contig for contig in contigs.values())
    yield _HEADER % (lines, b"\t".join(samples)), 0

    longest = min(max(_WINDOW_CELLS // roster.size, _SHORTEST_WINDOW), rows.LONGEST_WINDOW)
    margin = min(max(longest // _COLUMNS_PER_MARGIN, _LEAST_MARGIN), _MOST_MARGIN)
    parts = rows.divided(regions, longest)
    stages = (
        _stage(roster, parts[share.start : share.stop], margin)
        for share in batches(list(map(rows.cost, parts)), longest)
    )
    for stage, found, breaks, is_unfinished in _compared(roster, stages, min_identity):
        if is_unfinished:
            wider = _stage(roster, stage.windows, LONGEST_INDEL + 2 * NEAR)
            [(stage, found, breaks, _)] = _compared(roster, [wider], min_identity)
        names = Words.of([contigs[window.record.first_letter][0] for window in stage.windows])
        reference = Reference(stage.batch.table, stage.batch.letters, names)
        yield from ((text.data, 0) for text in vcf_records(found, breaks, reference, columns))
        yield b"", sum(window.stop - window.start for window in stage.windows)


def merged(regions: Sequence[Region]) -> list[Region]:
    """In the reference's order, with each base once."""
    result: list[Region] = []
    for region in sorted(regions, key=lambda region: (region.record.first_letter, region.start)):
        if result and result[-1].record == region.record and region.start <= result[-1].stop:
            result[-1] = result[-1]._replace(stop=max(region.stop, result[-1].stop))
        else:
            result.append(region)
    return result


def _stage(roster: Roster, windows: list[Region], margin: int) -> _Stage:
    wide = [each._replace(stop=min(each.stop + margin, each.record.bases)) for each in windows]
    ranges = genome_ranges(roster, sum(map(rows.cost, wide)))
    return _Stage(windows, rows.batch_of(roster.store, wide), ranges)


def _compared(roster: Roster, stages: Iterable[_Stage], min_identity: float) -> Iterator[_Found]:
    def run(task: tuple[_Stage, range]) -> _Found:
        stage, genomes = task
        batch, stops = stage.batch, np.array([window.stop for window in stage.windows])
        painted = rows.paint(roster, batch, genomes, rows.Terms(min_identity), True)
        canvas, insertions, text, ends, (chains, links) = painted
        found = differences(canvas, batch.letters, insertions, text, ends)
        found.variants["genome"] += genomes.start
        is_break = found.variants["kind"] == BREAK
        breaks, variants = found.variants.compress(is_break), found.variants.compress(~is_break)
        return _Found(
            stage,
            found._replace(variants=_within_windows(variants, stage)),
            Breaks(breaks["column"].astype(np.int64), breaks["genome"].astype(np.int64)),
            has_unfinished_indel(chains, links, batch.table, batch.letters, stops),
        )

    results = in_order(run, ((stage, genomes) for stage in stages for genomes in stage.ranges))
    for first in results:
        parts = [first, *islice(results, len(first.stage.ranges) - 1)]
        breaks = np.concatenate([part.breaks for part in parts], axis=1)
        yield _Found(
            first.stage,
            _joined([part.differences for part in parts]),
            Breaks(*breaks.take(breaks[0].argsort(), axis=1)),
            any(part.is_unfinished for part in parts),
        )


def _within_windows(variants: Variants, stage: _Stage) -> Variants:
    table = stage.batch.table
    ends = np.array([(window.start, window.stop) for window in stage.windows])
    borders = (ends + (table["column"] - table["first"])[:, None]).ravel()
    return variants.compress(borders.searchsorted(variants["column"], "right") & 1)


def _joined(parts: list[Differences]) -> Differences:
    """With the variants in the order of their records."""
    text_at = offsets(np.array([part.text.size for part in parts]))
    blanks_at = offsets(np.array([part.blanks.size for part in parts]))
    for part, text, blanks in zip(parts, text_at, blanks_at, strict=False):
        part.variants["text"] += text * (part.variants["kind"] != SUBSTITUTION)
        part.first_blanks[:] += blanks
    variants = join_tables([part.variants for part in parts])
    # By column, kind and span. Every kind that is left is below BREAK.
    keys = (variants["column"].astype(np.int64) * BREAK + variants["kind"]) << 32
    return Differences(
        variants.take((keys | variants["span"]).argsort(kind="stable")),
        join_tables([part.blanks for part in parts]),
        np.concatenate([part.first_blanks for part in parts]),
        np.concatenate([part.text for part in parts]),
    )


def _contigs(roster: Roster) -> dict[int, tuple[bytes, int]]:
    """The name and the length of each record of the reference, by its first letter."""
    records = roster.store.records(0)
    own = [(number, record) for number, record in enumerate(records) if record.bases]
    names = _distinct([escaped(records.label(n), _NOT_IN_CONTIG) or b"_" for n, _ in own])
    pairs = zip(own, names, strict=True)
    return {record.first_letter: (name, record.bases) for (_, record), name in pairs}


def _samples(roster: Roster) -> tuple[list[bytes], Columns]:
    """Members that would be the same haplotype of one sample go to different columns."""
    if roster.per_record:
        names = roster.genome_names()
        return names, Columns(
            np.arange(roster.size, dtype=np.int32), _separators([1] * roster.size)
        )
    samples: dict[tuple[bytes, int], dict[bytes, int]] = {}
    uses = Counter[tuple[bytes, bytes]]()
    for genome, member in enumerate(roster.members.tolist()):
        sample, haplotype = key = pansn.sample_and_haplotype(roster.store.names[member])
        samples.setdefault((sample, uses[key]), {})[haplotype] = genome
        uses[key] += 1
    genomes = [each[haplotype] for each in samples.values() for haplotype in sorted(each)]
    columns = Columns(np.array(genomes, np.int32), _separators(list(map(len, samples.values()))))
    return _distinct([sample for sample, _ in samples]), columns


def _separators(ploidies: list[int]) -> Bytes:
    return np.array(bytearray(b"".join(b"\t" + b"|" * (ploidy - 1) for ploidy in ploidies)))


def _distinct(names: list[bytes]) -> list[bytes]:
    endings = pansn.Repeats(names).among(0, len(names))
    return [name + endings.get(place, b"") for place, name in enumerate(names)]
