"""Whatever the genomes and the question, an answer must be true of the letters."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from support import AWKWARD, fasta, genome, mutate, reverse_complement, write_files
from support.paf import checked_lines

import gdcfs
from gdcfs.formats import open_store
from gdcfs.query import find, scope, vcf
from gdcfs.query.hits import Captions, as_paf
from gdcfs.query.region_hits import region_hits


def repetitive(rng):
    element = genome(rng, 600)
    kinds = [
        lambda: genome(rng, rng.randrange(2000)),
        lambda: genome(rng, rng.randrange(2000)),
        lambda: mutate(rng, element, 0.02),
        lambda: genome(rng, rng.randint(1, 70)) * rng.randint(2, 12),
        lambda: b"N" * rng.choice([1, 10, 400]),
    ]
    return b"".join(rng.choice(kinds)() for _ in range(25))


def descendant(rng, letters):
    """As contigs, after changes of every kind."""
    for _ in range(8):
        start = rng.randrange(len(letters))
        old = letters[start:][: rng.choice([3, 40, 300, 3000])]
        news = [b"", old * 2, reverse_complement(old), old.lower(), mutate(rng, old, 0.2)]
        news += genome(rng, rng.randrange(500)), b"N" * len(old), b"N" * 50, b"RY"
        letters = letters[:start] + rng.choice(news) + letters[start + len(old) :]
    letters = mutate(rng, letters, 0.005)
    cuts = [0, *sorted(rng.sample(range(len(letters)), 3)), len(letters)]
    contigs = [letters[max(a - 30, 0) : b] for a, b in pairwise(cuts)]
    return {b"c%d" % n: rng.choice([c, reverse_complement(c)]) for n, c in enumerate(contigs)}


def paf_of(results):
    return b"".join(bytes(part) for _, parts in results for part in parts)


@pytest.mark.parametrize("seed", range(4))
def test_alignments_are_true_and_variants_are_the_rows(seed, tmp_path, build_here, small_parts):
    rng = random.Random(seed)
    reference = repetitive(rng)
    members = {f"m{n}.fa": descendant(rng, reference) for n in range(6)}
    files = {name: fasta(records) for name, records in members.items()}
    inputs = write_files(tmp_path / "in", files | {"ref.fa": fasta({b"chr": reference})})
    build_here("-o", path := tmp_path / "a.gdc", "-r", inputs / "ref.fa", inputs)
    starts = [rng.randrange(len(reference)) for _ in range(20)]
    spans = [f"chr:{start + 1}-{start + rng.choice([1, 30, 900, 9000])}" for start in starts]
    query = max(members["m0.fa"].values(), key=len)[:1500].upper()

    with open_store(path) as store, gdcfs.Archive(path) as archive:
        roster, regions = scope.roster_of(store, None), scope.Coordinates(store).regions(spans)
        captions = Captions([b"chr\t%d" % len(reference)] * 20, [b""] * 20)
        paf = paf_of(region_hits(roster, regions, lambda found: as_paf(found, captions), 0))
        assert len(checked_lines(paf, archive, {b"chr": reference})) > 60

        named = Captions([b"q\t%d" % len(query)], [b""])
        queries, limits = [np.frombuffer(query, np.uint8)], find.Limits(0.8, 0.1)
        paf = paf_of(
            find.query_hits(roster, queries, lambda found: as_paf(found, named), limits, None)
        )
        assert min(line.identity for line in checked_lines(paf, archive, {b"q": query})) >= 0.8

        rows, whole = archive.aligned("chr"), scope.Coordinates(store).everything(False)
        text = b"".join(bytes(part) for part, _ in vcf.vcf(roster, whole, 0.8))
    records = [line.split(b"\t") for line in text.splitlines() if not line.startswith(b"#")]
    verdicts = Counter()
    for _, position, _, ref, alt, _, _, _, _, *calls in records:
        at, alleles = int(position) - 1, [ref, *alt.split(b",")]
        assert ref == reference[at : at + len(ref)]
        if set(map(len, alleles)) == {1}:
            for call, letter in zip(calls, rows[:, at].tobytes(), strict=True):
                says = b"N-" if call == b"." else alleles[int(call)]
                verdicts[letter in says] += 1
                # Only the VCF knows of insertions, so beside one either may be the less sure.
                assert letter in says or call == b"." or letter == ord("N")
    assert verdicts[False] < verdicts[True] / 50


def test_awkward_files_give_answers_of_the_right_shape(tmp_path, build_here):
    inputs = write_files(tmp_path / "in", AWKWARD)
    build_here("-o", path := tmp_path / "a.gdc", "-r", inputs / "plain.fa", inputs)
    same = ["crlf.fa", "cr.fa", "bom.fa", "preamble.fa", "one_line.fa", "rna.fa", "reversed.fa"]
    with gdcfs.Archive(path) as archive:
        letters = archive.fetch("plain.fa", "one")
        rows = dict(zip(archive, map(bytes, archive.aligned("one")), strict=True))
        assert {rows[name].decode() for name in same} == {letters}
        assert rows["empty.fa"] == rows["spaces.fa"] == b"N" * len(letters)
        found = {hit.member for hit in archive.find(letters[1000:1500])}
        assert found == {*same, "plain.fa", "no_final_end.fa"}
