"""How the SNPs of `vcf` agree with minimap2's and MUMmer's: `python -m gdcfs.tools.bench.snps`.

Each aligner gives a member's letter for each base of the reference that it aligns *uniquely*: just
one of its alignments has that base, and no other has that letter of the member.
"""

import argparse
import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gdcfs import Archive
from gdcfs.codec.arrays import Bytes, offsets
from gdcfs.console import parse_count
from gdcfs.tools.bench import questions
from gdcfs.tools.bench.questions import percent, sequences, write_fasta
from gdcfs.tools.bench.report import Table, TableRow
from gdcfs.tools.bench.running import output_of, run

_COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
_IS_KNOWN = np.isin(np.arange(256), list(b"ACGT"))
_UNALIGNED, _DELETED = 0, ord("-")
_BOTH = "Both, where they agree"


class Genome(NamedTuple):
    letters: Bytes  # of its records, end to end
    starts: list[int]

    @classmethod
    def of(cls, records: list[str]) -> "Genome":
        letters = np.frombuffer("".join(records).encode("latin-1"), np.uint8)
        return cls(letters, offsets(np.array(list(map(len, records)))).tolist())


class Alignment(NamedTuple):
    record: int  # of the reference
    low: int
    own_record: int
    start: int  # on its forward strand
    stop: int
    is_reverse: bool
    steps: list[tuple[int, str]]  # as in a CIGAR


def by_minimap2(work: Path) -> Iterator[Alignment]:
    paf = output_of(["minimap2", "-c", "-x", "asm20", "ref.fa", "member.fa"], work).decode()
    for line in paf.splitlines():
        own, _, start, stop, strand, record, _, low, *_ = line.split("\t")
        steps = [(int(n), op) for n, op in re.findall(r"(\d+)([MID])", line.partition("cg:Z:")[2])]
        yield Alignment(
            int(record), int(low), int(own), int(start), int(stop), strand == "-", steps
        )


def by_mummer(work: Path) -> Iterator[Alignment]:
    run(["nucmer", "--maxmatch", "ref.fa", "member.fa"], work)
    lines = output_of(["delta-filter", "-m", "out.delta"], work).decode().splitlines()[2:]
    for fields in map(str.split, lines):
        if fields[0].startswith(">"):
            record, own = int(fields[0][1:]), int(fields[1])
        elif len(fields) > 1:
            first, last, *ends = map(int, fields[:4])
            steps: list[tuple[int, str]] = []
        elif distance := int(fields[0]):  # to the next indel of one letter
            steps += (abs(distance) - 1, "M"), (1, "D" if distance > 0 else "I")
        else:
            steps.append((last - first + 1 - sum(n for n, op in steps if op != "I"), "M"))
            yield Alignment(
                record, first - 1, own, min(ends) - 1, max(ends), ends[0] > ends[1], steps
            )


def unique_row(reference: Genome, member: Genome, alignments: Iterable[Alignment]) -> Bytes:
    row, depth = np.zeros(reference.letters.size, np.uint8), np.zeros(reference.letters.size, int)
    sources, uses = np.zeros(row.size, int), np.zeros(member.letters.size, int)
    for record, low, own_record, start, stop, is_reverse, steps in alignments:
        places = member.starts[own_record] + np.arange(start, stop)[:: -1 if is_reverse else 1]
        letters = _COMPLEMENT[member.letters[places]] if is_reverse else member.letters[places]
        uses[places] += 1
        column, at = reference.starts[record] + low, 0
        for count, operation in steps:
            if operation != "I":
                own, columns = slice(at, at + count), slice(column, column + count)
                row[columns] = letters[own] if operation == "M" else _DELETED
                sources[columns] = places[own] if operation == "M" else places[at]
                depth[columns] += 1
                column += count
            at += count * (operation != "D")
    return np.where((depth == 1) & (uses[sources] == 1), row, _UNALIGNED).astype(np.uint8)


def snps_of(vcf: bytes, reference: Genome, names: list[str]) -> Bytes:
    """From a VCF of one haploid sample: its letter at each SNP, and 0 elsewhere."""
    starts, row = dict(zip(names, reference.starts, strict=False)), np.zeros_like(reference.letters)
    for line in vcf.decode().splitlines():
        if not line.startswith("#"):
            record, position, _, ref, alt, *_, call = line.split("\t")
            if len(ref) == len(alt) == 1 and call == "1":
                row[starts[record] + int(position) - 1] = ord(alt)
    return row


def judged(ours: Bytes, theirs: Bytes, reference: Bytes) -> Counter[str]:
    is_snp = _IS_KNOWN[theirs] & _IS_KNOWN[reference] & (theirs != reference)
    return Counter(
        theirs=int(is_snp.sum()),
        ours=int(((ours != 0) & (theirs != _UNALIGNED)).sum()),
        shared=int((is_snp & (ours == theirs)).sum()),
    )


def _measure(options: argparse.Namespace, archive: Archive, work: Path) -> Iterator[Table]:
    first, *others = archive.members()
    members = random.Random(1).sample(others, min(options.members, len(others)))
    write_fasta(work / "ref.fa", enumerate(records := list(sequences(archive, first))))
    reference, names = Genome.of(records), [record.name for record in archive.records(first)]
    counts = {name: Counter[str]() for name in ("minimap2", "MUMmer", _BOTH)}
    between = Counter[str]()
    for member in members:
        write_fasta(work / "member.fa", enumerate(records := list(sequences(archive, member))))
        own = Genome.of(records)
        one, other = (unique_row(reference, own, by(work)) for by in (by_minimap2, by_mummer))
        vcf = output_of(["gdcfs", "vcf", options.archive, f"--members={member}"])
        ours = snps_of(vcf, reference, names)
        for name, row in zip(counts, (one, other, one * (one == other)), strict=True):
            counts[name] += judged(ours, row, reference.letters)
        is_snp = _IS_KNOWN[one] & _IS_KNOWN[reference.letters] & (one != reference.letters)
        between += judged(one * is_snp, other, reference.letters)
    counts["MUMmer, with minimap2 in place of `vcf`"] = between
    rows: list[TableRow] = [
        {
            "Judged by": name,
            "Its SNPs": count["theirs"],
            "Precision": percent(count["shared"], count["ours"]),
            "Recall": percent(count["shared"], count["theirs"]),
        }
        for name, count in counts.items()
    ]
    yield Table("SNPs of `vcf`", [f"{len(members)} members"], rows)


def main() -> None:
    parser = questions.parser_for("snps", __doc__)
    parser.add_argument("--members", type=parse_count, default=10, help="how many (default: 10)")
    questions.report(parser, ["minimap2", "nucmer", "delta-filter"], _measure)


if __name__ == "__main__":
    main()
