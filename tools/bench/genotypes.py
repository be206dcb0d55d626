"""Whether `vcf` gives back the variants that an archive was made from, and how quickly.

`python -m gdcfs.tools.bench.genotypes`. The members are SAMPLE.1.fa and SAMPLE.2.fa, of one record.
"""

import argparse
import gzip
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gdcfs import Archive
from gdcfs.codec.arrays import Bytes
from gdcfs.console import parse_count
from gdcfs.tools.bench import questions
from gdcfs.tools.bench.questions import EFFORT, cost_row, percent, sequences, write_fasta
from gdcfs.tools.bench.report import Table, TableRow
from gdcfs.tools.bench.running import output_of, run

Calls = dict[tuple[bytes, ...], Bytes]  # by POS, REF and ALT: a pair of digits for each sample


def _moved_source(source: Path, offset: int, record: str, to: Path) -> list[str]:
    """Write it in the reference's coordinates. Returns its samples."""
    with gzip.open(source, "rt") as lines, to.open("w") as out:
        out.write(f"##fileformat=VCFv4.2\n##contig=<ID={record}>\n")
        out.write('##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n')
        out.write(header := next(line for line in lines if not line.startswith("##")))
        for line in lines:
            _, position, _, ref, alt, _, _, _, rest = line.split("\t", 8)
            out.write(f"{record}\t{int(position) - offset}\t.\t{ref}\t{alt}\t.\t.\t.\t{rest}")
    return header.split()[9:]


def normalised(name: str, samples: list[str], work: Path) -> Calls:
    run(["bcftools", "norm", "-f", "ref.fa", "-m", "-any", "-Ob", "-o", "norm.bcf", name], work)
    query = ["bcftools", "query", "-s", ",".join(samples), "-f", r"%POS %REF %ALT [%GT ]\n"]
    calls: Calls = {}
    for line in output_of([*query, "norm.bcf"], work).splitlines():
        *variant, text = line.split(b" ", 3)
        pairs = np.frombuffer(text, np.uint8).reshape(-1, 4)[:, ::2]
        calls[tuple(variant)] = np.maximum(pairs, calls.get(tuple(variant), pairs))
    return calls


def agreement(ours: Calls, source: Calls) -> Counter[str]:
    """A variant that one of the two lacks is 0|0 there."""
    counts = Counter[str]()
    for variant in ours.keys() | source.keys():
        absent = np.full_like(ours.get(variant, source.get(variant)), ord("0"))
        own, theirs = ours.get(variant, absent), source.get(variant, absent)
        is_equal = (own == theirs).all(axis=1)
        is_carried = ((own == ord("1")) | (theirs == ord("1"))).any(axis=1)
        counts.update(all=is_equal.size, equal=int(is_equal.sum()), carried=int(is_carried.sum()))
        counts.update(carried_equal=int((is_equal & is_carried).sum()))
    return counts


def _given_back(archive: Archive, samples: list[str], work: Path) -> int:
    """How many of the samples' haplotypes `bcftools consensus` makes exactly."""
    run(["bcftools", "view", "-Ob0", "-o", "ours.bcf", "ours.vcf.gz"], work)
    run(["bcftools", "index", "ours.bcf"], work)
    count = 0
    for sample in samples:
        for haplotype in "12":
            command = ["bcftools", "consensus", "-f", "ref.fa", "-s", sample, "-H", haplotype]
            lines = output_of([*command, "ours.bcf"], work).decode().split("\n")
            count += ["".join(lines[1:])] == list(sequences(archive, f"{sample}.{haplotype}.fa"))
    return count


def _measure(options: argparse.Namespace, archive: Archive, work: Path) -> Iterator[Table]:
    reference = archive.members()[0]
    record = archive.records(reference)[0].name
    write_fasta(work / "ref.fa", [(record, archive.fetch(reference, record).upper())])
    ours = EFFORT.best(["gdcfs", "vcf", options.archive, "-o", "ours.vcf.gz"], work)
    yardstick = questions.md5sum_of_members(archive, work)
    usages = {"`md5sum` of the FASTA": yardstick, "`gdcfs vcf -o ours.vcf.gz`": ours}
    yield Table("Time", [], [cost_row(what, usage, yardstick) for what, usage in usages.items()])

    samples = _moved_source(options.vcf, options.offset, record, work / "source.vcf")
    counts = agreement(*(normalised(name, samples, work) for name in ("ours.vcf.gz", "source.vcf")))
    tried = samples[: options.samples]
    shares = [
        (
            "Haplotypes that `bcftools consensus` gives back",
            _given_back(archive, tried, work),
            2 * len(tried),
        ),
        ("Genotypes that equal the source's", counts["equal"], counts["all"]),
        ("... of those with an ALT allele in either", counts["carried_equal"], counts["carried"]),
    ]
    rows: list[TableRow] = [
        {"What": what, "Right": part, "Of": whole, "Share": percent(part, whole)}
        for what, part, whole in shares
    ]
    said = run(["bcftools", "norm", "-f", "ref.fa", "-Ou", "ours.vcf.gz"], work).messages
    yield Table(
        "Against the source", [f"All that `bcftools norm` says: {' '.join(said.split())}"], rows
    )


def main() -> None:
    parser = questions.parser_for("genotypes", __doc__)
    parser.add_argument("vcf", type=Path, help="the phased .vcf.gz that the members are from")
    parser.add_argument("--offset", type=int, default=0, help="VCF's bases before the reference's")
    parser.add_argument("--samples", type=parse_count, help="given to consensus (default: all)")
    questions.report(parser, ["bcftools", "md5sum"], _measure)


if __name__ == "__main__":
    main()
