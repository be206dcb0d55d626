"""How right and how quick `find` is, beside blastn: `python -m gdcfs.tools.bench.genes`.

The genes are open reading frames of random members, drawn by a fixed seed.
"""

import argparse
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from gdcfs import Archive, GdcfsError
from gdcfs.console import parse_count
from gdcfs.pool import cores
from gdcfs.tools.bench import questions
from gdcfs.tools.bench.loci import GENE
from gdcfs.tools.bench.questions import EFFORT, cost_row, percent, sequences, write_fasta
from gdcfs.tools.bench.report import Table, TableRow
from gdcfs.tools.bench.running import Command, output_of, run

_FIELDS = "6 qseqid sseqid qstart qend qlen pident"
_LENGTHS, _IDENTITIES = (20, 30, 50, 100, 200, 500, 1000), (100, 95, 90, 85, 80)
_TRIALS = 200
_MOST_DRAWS = 100  # for each sequence that is wanted
_CHANGES_PER_INDEL = 10


class Pairs(NamedTuple):
    """Of a gene and a member."""

    sure: set[tuple[str, str]]  # with 90% identity over 90% of the length
    known: set[tuple[str, str]]  # with any hit


class _Stretch(NamedTuple):
    member: str
    record: str
    start: int
    letters: str


def _stretches(archive: Archive, rng: random.Random, size: int, wanted: int) -> Iterator[_Stretch]:
    """Up to `size` letters from random places."""
    members = archive.members()
    for _ in range(_MOST_DRAWS * wanted):
        member = rng.choice(members)
        if records := [record for record in archive.records(member) if record.length]:
            [record] = rng.choices(records, [record.length for record in records])
            start = rng.randrange(record.length)
            letters = archive.fetch(member, record.name, start, start + size).upper()
            yield _Stretch(member, record.name, start, letters)
    raise GdcfsError(f"{archive}: has too little sequence to draw from; try a bacterial collection")


def draw_genes(archive: Archive, count: int) -> list[str]:
    drawn = _stretches(archive, random.Random(1), 20_000, count)
    found = (GENE.search(place.letters) for place in drawn)
    genes = (gene[1] for gene in found if gene)
    return [next(genes) for _ in range(count)]


def blast_pairs(lines: list[str], members: list[str]) -> Pairs:
    pairs = Pairs(set(), set())
    for gene, subject, first, last, size, identity in map(str.split, lines):
        pair = gene, members[int(subject[1:].partition("_")[0])]
        pairs.known.add(pair)
        if float(identity) >= 90 and int(last) - int(first) + 1 >= 0.9 * int(size):
            pairs.sure.add(pair)
    return pairs


def find_pairs(paf: list[str]) -> Pairs:
    pairs = Pairs(set(), set())
    for gene, size, low, high, _, target, _, _, _, matches, length, *_ in map(str.split, paf):
        pair = gene, unquote(target.partition("|")[0], errors="surrogateescape")
        pairs.known.add(pair)
        if int(matches) >= 0.9 * int(length) and int(high) - int(low) >= 0.9 * int(size):
            pairs.sure.add(pair)
    return pairs


def compared(ours: Pairs, blast: Pairs, sensitive: Pairs) -> list[TableRow]:
    """`sensitive` is for the pairs that blastn's default misses."""
    rows = [
        ("Pairs that blastn gives 90% identity over 90% of the length", blast.sure, blast.sure),
        ("... which `find` reports", blast.sure & ours.known, blast.sure),
        ("... with that identity and length", blast.sure & ours.sure, blast.sure),
        ("Pairs that `find` reports", ours.known, ours.known),
        ("... which blastn does not know", ours.known - blast.known, ours.known),
        ("... nor with `-task blastn`", ours.known - blast.known - sensitive.known, ours.known),
    ]
    return [
        {"What": what, "Pairs": len(part), "Share": percent(len(part), len(whole))}
        for what, part, whole in rows
    ]


def against_blast(path: Path, archive: Archive, count: int, work: Path) -> Iterator[Table]:
    members = archive.members()
    genes = {f"g{number}": gene for number, gene in enumerate(draw_genes(archive, count))}
    write_fasta(work / "genes.fa", genes.items())
    write_fasta(work / "one.fa", [("g0", genes["g0"])])
    write_fasta(
        work / "members.fa",
        (
            (f"m{m}_{r}", letters)
            for m, member in enumerate(members)
            for r, letters in enumerate(sequences(archive, member))
            if letters
        ),
    )
    database = run(["makeblastdb", "-dbtype", "nucl", "-in", "members.fa"], work)
    blastn = ["blastn", "-db", "members.fa", "-outfmt", _FIELDS, "-max_target_seqs", "1000000"]
    blastn += "-num_threads", str(cores()), "-query"
    find: Command = ["gdcfs", "find", path]

    def lines(*command: str | Path) -> list[str]:
        return output_of(command, work).decode(errors="surrogateescape").splitlines()

    ours = find_pairs(lines(*find, "genes.fa"))
    blast = blast_pairs(lines(*blastn, "genes.fa"), members)
    doubted = sorted({gene for gene, _ in ours.known - blast.known})
    write_fasta(work / "doubted.fa", [(gene, genes[gene]) for gene in doubted])
    again = lines(*blastn, "doubted.fa", "-task", "blastn", "-evalue", "1e-20") if doubted else []
    note = f"{count} genes in {len(members):,} members"
    yield Table("`find` against blastn", [note], compared(ours, blast, blast_pairs(again, members)))

    yardstick = EFFORT.best([*blastn, "genes.fa"], work)
    usages = {
        "blastn": yardstick,
        "... its database, once": database,
        "`gdcfs find`": EFFORT.best([*find, "genes.fa"], work),
        "... of one gene": EFFORT.best([*find, "one.fa"], work),
    }
    yield Table(
        "Time", [note], [cost_row(what, usage, yardstick) for what, usage in usages.items()]
    )


def changed(rng: random.Random, letters: str, identity: int) -> str:
    """With exactly so many percent of the letters left alone. Some changes are deletions."""
    result = list(letters)
    for at in rng.sample(range(len(letters)), len(letters) * (100 - identity) // 100):
        is_deleted = rng.randrange(_CHANGES_PER_INDEL) == 0
        result[at] = "" if is_deleted else rng.choice("ACGT".replace(letters[at], ""))
    return "".join(result)


def limits(path: Path, archive: Archive, work: Path) -> Table:
    """How often a changed copy of a random stretch leads back to the place that it is from."""
    rng = random.Random(1)
    table = Table(
        "Found again, by length and identity",
        [f"{_TRIALS} random stretches of random members for each"],
    )
    for size in _LENGTHS:
        drawn = _stretches(archive, rng, size, _TRIALS)
        clean = (place for place in drawn if sum(map(place.letters.count, "ACGT")) == size)
        places = [next(clean) for _ in range(_TRIALS)]
        row: TableRow = {"Length": size}
        for identity in _IDENTITIES:
            queries = [changed(rng, place.letters, identity) for place in places]
            asked = {
                number: query for number, query in enumerate(queries) if len(query) >= _LENGTHS[0]
            }
            write_fasta(work / "changed.fa", asked.items())
            found = set()
            for line in (
                output_of(["gdcfs", "find", path, "changed.fa"], work).decode().splitlines()
            ):
                query, _, _, _, _, target, _, start, stop, *_ = line.split("\t")
                member, record, at, _ = places[int(query)]
                if target == f"{member}|{record}" and int(start) < at + size and int(stop) > at:
                    found.add(query)
            row[f"{identity}%"] = f"{len(found) / len(asked):.1%}"
        table.rows.append(row)
    return table


def _measure(options: argparse.Namespace, archive: Archive, work: Path) -> Iterator[Table]:
    if options.limits:
        yield limits(options.archive, archive, work)
    else:
        yield from against_blast(options.archive, archive, options.genes, work)


def main() -> None:
    parser = questions.parser_for("genes", __doc__)
    parser.add_argument("--genes", type=parse_count, default=100, help="how many (default: 100)")
    parser.add_argument(
        "--limits",
        action="store_true",
        help="measure instead how short and how diverged a query may be",
    )
    questions.report(parser, ["blastn", "makeblastdb"], _measure)


if __name__ == "__main__":
    main()
