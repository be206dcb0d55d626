"""How right `locus` is, by blastn or by known variants: `python -m gdcfs.tools.bench.loci`.

It asks only the public API, with regions drawn by a fixed seed.
"""

import argparse
import gzip
import random
import re
import tempfile
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gdcfs import Archive, Hit
from gdcfs.console import parse_count
from gdcfs.tools.bench import questions
from gdcfs.tools.bench.report import Seconds, Table, percentile
from gdcfs.tools.bench.running import output_of

_SLACK = 32  # bases by which two aligners may well differ
GENE = re.compile(r"(?=(ATG(?:(?!TAA|TAG|TGA)[ACGT]{3}){200,}(?:TAA|TAG|TGA)))")
_BLASTN = "blastn -task blastn -word_size 14 -dust no -evalue 1e-6 -max_target_seqs 1000000"
_FIELDS = "6 qseqid sseqid qstart qend sstart send pident"

_HITS = "Hits of `locus`"
_UNKNOWN = "... of which blastn aligns under half"
_FOREIGN = "... with over a tenth unaligned, in the member and the reference alike"
_LOOSE = f"... with over {_SLACK} unaligned bases at an end"
_TINY = f"... partial, and under {_SLACK} bases"
_PRESENT = "Regions and members where blastn has 90% identity over 90% of the length"
_FOUND = "... and `locus` finds the same place"
_NEAR = f"... with both ends within {_SLACK} bases"
_SAME = "... with both ends the same"
_PART = "Where blastn has that identity over only 50% to 90%"
_PART_FOUND = "... and `locus` overlaps it"
_BY_BLAST = [_HITS, _UNKNOWN, _FOREIGN, _LOOSE, _TINY]
_BY_BLAST += _PRESENT, _FOUND, _NEAR, _SAME, _PART, _PART_FOUND


class Question(NamedTuple):
    """A region of the reference."""

    record: str
    start: int
    stop: int

    def __str__(self) -> str:
        return f"{{{self.record}}}:{self.start + 1}-{self.stop}"


class BlastMatch(NamedTuple):
    record: str
    start: int
    stop: int
    low: int  # in the reference's record
    high: int
    identity: float  # in percent


def genes(archive: Archive, count: int) -> list[Question]:
    """Open reading frames of over 600 bases, on the reference's forward strand."""
    reference = archive.members()[0]
    starts: dict[tuple[str, int], int] = {}
    for record in archive.records(reference):
        for found in GENE.finditer(archive.fetch(reference, record.name).upper()):
            starts.setdefault((record.name, found.end(1)), found.start())
    frames = [Question(name, start, stop) for (name, stop), start in starts.items()]
    return random.Random(1).sample(frames, min(count, len(frames)))


def random_regions(archive: Archive, count: int) -> list[Question]:
    """From 100 bases to 10,000, with as many under 1,000 as over."""
    rng, records = random.Random(1), archive.records(archive.members()[0])
    asked = []
    for record in rng.choices(records, [record.length for record in records], k=count):
        size = min(round(10 ** rng.uniform(2, 4)), record.length)
        start = rng.randint(0, record.length - size)
        asked.append(Question(record.name, start, start + size))
    return asked


def blast(
    archive: Archive, asked: list[Question], members: list[str]
) -> dict[tuple[Question, str], list[BlastMatch]]:
    reference = archive.members()[0]
    subjects = [(member, record.name) for member in members for record in archive.records(member)]
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        with (work / "members.fa").open("w") as file:
            file.writelines(f">s{n}\n{archive.fetch(*at)}\n" for n, at in enumerate(subjects))
        with (work / "regions.fa").open("w") as file:
            for number, question in enumerate(asked):
                file.write(f">q{number}\n{archive.fetch(reference, *question)}\n")
        output_of(["makeblastdb", "-dbtype", "nucl", "-in", "members.fa"], work)
        command = [*_BLASTN.split(), "-db", "members.fa", "-query", "regions.fa"]
        lines = output_of([*command, "-outfmt", _FIELDS], work).decode().splitlines()
    matches = defaultdict(list)
    for query, subject, first, last, one, other, identity in map(str.split, lines):
        question, (member, record) = asked[int(query[1:])], subjects[int(subject[1:])]
        start, stop = sorted((int(one), int(other)))
        low, high = question.start + int(first) - 1, question.start + int(last)
        matches[question, member].append(
            BlastMatch(record, start - 1, stop, low, high, float(identity))
        )
    return matches


def _overlap(hit: Hit, match: BlastMatch) -> int:
    same_record = hit.record == match.record
    return same_record * max(min(hit.stop, match.stop) - max(hit.start, match.start), 0)


def judge_hit(hit: Hit, matches: list[BlastMatch]) -> Iterator[str]:
    """What is wrong with a hit. An N is not held against it."""
    bases = hit.sequence.upper() if hit.strand == "+" else hit.sequence.upper()[::-1]
    own = np.frombuffer(bases.encode("latin-1"), np.uint8) == ord("N")
    theirs = np.zeros(hit.reference_stop - hit.reference_start, bool)
    for match in matches:
        if _overlap(hit, match):
            own[max(match.start - hit.start, 0) : match.stop - hit.start] = True
            low, high = match.low - hit.reference_start, match.high - hit.reference_start
            theirs[max(low, 0) : max(high, 0)] = True
    size = min(own.size, theirs.size)
    if hit.partial and own.size < _SLACK:
        yield _TINY
    elif 2 * own.sum() < size:
        yield _UNKNOWN
    elif min((~own).sum(), (~theirs).sum()) > max(theirs.size / 10, _SLACK):
        yield _FOREIGN
    elif max(own.argmax(), own[::-1].argmax()) > _SLACK:
        yield _LOOSE


def judge_member(question: Question, hits: list[Hit], matches: list[BlastMatch]) -> Iterator[str]:
    """The rows of the table that a member's answer counts in."""
    for hit in hits:
        yield _HITS
        yield from judge_hit(hit, matches)
    size = question.stop - question.start
    good = [m for m in matches if m.identity >= 90 and 2 * (m.high - m.low) >= size]
    whole = [m for m in good if m.high - m.low >= 0.9 * size]
    errors = [
        max(abs(hit.start - match.start), abs(hit.stop - match.stop))
        for match in whole or good
        for hit in hits
        if 2 * _overlap(hit, match) >= match.stop - match.start
    ]
    error = min(errors, default=np.inf)
    if whole:
        rows = {_PRESENT: True, _FOUND: bool(errors), _NEAR: error <= _SLACK, _SAME: error == 0}
    else:
        rows = {_PART: bool(good), _PART_FOUND: bool(errors)}
    yield from (row for row, holds in rows.items() if holds)


def against_blast(archive: Archive, count: int, most_members: int) -> Table:
    others = archive.members()[1:]
    members = random.Random(1).sample(others, min(most_members, len(others)))
    kinds = {"Genes": genes(archive, count), "Random regions": random_regions(archive, count)}
    matches = blast(archive, list(dict.fromkeys(q for k in kinds.values() for q in k)), members)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, asked in kinds.items():
        for question in asked:
            hits = _by_member(archive.locus(str(question)))
            for member in members:
                counts[kind].update(judge_member(question, hits[member], matches[question, member]))
    sizes = " and ".join(f"{len(asked)} {kind.lower()}" for kind, asked in kinds.items())
    table = Table("Against blastn", [f"{sizes}, in {len(members)} members"])
    table.rows = [{"What": row, **{kind: counts[kind][row] for kind in kinds}} for row in _BY_BLAST]
    return table


class Liftover:
    """From the reference's coordinates to those of one haplotype."""

    def __init__(self) -> None:
        self._starts = [0]
        self._variants = [(0, 0, 0)]  # start in the haplotype, bases replaced, bases in their place

    def add(self, start: int, replaced: int, length: int) -> None:
        """Variants come in order. One that overlaps the last is left out."""
        if start >= self._starts[-1] + self._variants[-1][1]:
            self._variants.append((self.before(start), replaced, length))
            self._starts.append(start)

    def before(self, place: int, *, included: bool = False) -> int:
        """How many of the haplotype's bases come before a base, or up to it if it is `included`."""
        number = bisect_right(self._starts, place) - 1
        (start, replaced, length), into = self._variants[number], place - self._starts[number]
        if into < replaced:
            return start + min(into + included, length)
        return start + length + into - replaced + included


def read_haplotypes(vcf: Path, offset: int) -> dict[str, Liftover]:
    """By member, from a phased, biallelic, gzipped VCF of one chromosome."""
    with gzip.open(vcf, "rt") as file:
        rows = (line.split() for line in file if not line.startswith("##"))
        samples = next(rows)[9:]
        lifts = {f"{sample}.{number}.fa": Liftover() for sample in samples for number in (1, 2)}
        for row in rows:
            alleles = (allele for genotype in row[9:] for allele in genotype[:3:2])
            for lift, allele in zip(lifts.values(), alleles, strict=True):
                if allele == "1":
                    lift.add(int(row[1]) - 1 - offset, len(row[3]), len(row[4]))
    return lifts


def against_variants(archive: Archive, count: int, lifts: dict[str, Liftover]) -> Table:
    rows = ["Exact", "Off by one base", "Off by more", "Missed, partial or more than one"]
    counts, worst, times = dict.fromkeys(rows, 0), 0, []
    for question in random_regions(archive, count):
        began = time.process_time()
        found = archive.locus(str(question))
        times.append(time.process_time() - began)
        hits = _by_member(found)
        for member, lift in lifts.items():
            if [hit.partial for hit in hits[member]] != [False]:
                counts[rows[-1]] += 1
                continue
            start, stop = lift.before(question.start), lift.before(question.stop - 1, included=True)
            error = max(abs(hits[member][0].start - start), abs(hits[member][0].stop - stop))
            counts[rows[min(error, 2)]] += 1
            worst = max(worst, error)
    notes = [
        f"{count} random regions in {len(lifts)} haplotypes; the worst end is off by {worst}",
        f"CPU time for a region: median {percentile(times, 50)}, in all {Seconds(sum(times))}",
    ]
    return Table("Against known variants", notes, [{"Ends": r, "Hits": counts[r]} for r in rows])


def _by_member(hits: list[Hit]) -> dict[str, list[Hit]]:
    grouped = defaultdict(list)
    for hit in hits:
        grouped[hit.member].append(hit)
    return grouped


def _measure(options: argparse.Namespace, archive: Archive, _: Path) -> Iterator[Table]:
    if options.vcf:
        lifts = read_haplotypes(options.vcf, options.offset)
        yield against_variants(archive, options.regions, lifts)
    else:
        yield against_blast(archive, options.regions, options.members)


def main() -> None:
    parser = questions.parser_for("loci", __doc__)
    add = parser.add_argument
    add("--regions", type=parse_count, default=200, help="of each kind (default: 200)")
    add("--members", type=parse_count, default=32, help="given to blastn (default: 32)")
    add("--vcf", type=Path, help="judge by the .vcf.gz that SAMPLE.1.fa and SAMPLE.2.fa are from")
    add("--offset", type=int, default=0, help="VCF's bases before the reference's")
    questions.report(parser, [], _measure)


if __name__ == "__main__":
    main()
