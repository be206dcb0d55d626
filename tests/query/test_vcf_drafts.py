"""Genotypes of drafts whose Ns and contig ends lie just where they hide most: at the variants."""

import random
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import pytest
from support import fasta, genome, mutate, reverse_complement, write_files

from gdcfs.formats import open_store
from gdcfs.query import scope, vcf

SIZES = [1, 1, 2, 3, 4, 6, 12, 30]


class Change(NamedTuple):
    at: int
    removed: int
    added: bytes

    def as_record(self, reference):
        """POS, REF and ALT, as far left as they can be."""
        at, removed, added = self
        if removed and added:
            return at + 1, reference[at : at + 1], added
        letters = added or reference[at : at + removed]
        while reference[at - 1] == letters[-1]:
            at, letters = at - 1, letters[-1:] + letters[:-1]
        before = reference[at - 1 : at]
        return (at, before, before + letters) if added else (at, before + letters, before)


def reference_and_changes(rng):
    """Each change lies in a feature of its own, so that it has only one spelling."""
    element, reference, changes = genome(rng, 600), b"", []
    features = {
        (lambda: genome(rng, 30)): 4,
        (lambda: genome(rng, rng.choice(SIZES)) * rng.randint(3, 14)): 5,
        (lambda: mutate(rng, element, 0.02)): 1,
        (lambda: genome(rng, 20) + b"N" * rng.choice([1, 10, 100]) + genome(rng, 20)): 2,
    }
    for feature in rng.choices(list(features), features.values(), k=150):
        reference += genome(rng, 50)
        letters, size = feature(), rng.choice(SIZES)
        at = len(reference) + rng.randrange(len(letters))
        reference += letters + genome(rng, rng.randint(50, 250))
        old = reference[at : at + size]
        kinds = (1, reverse_complement(old[:1])), (size, b""), (0, old), (0, genome(rng, size))
        if b"N" not in reference[at - 1 : at + size + 1]:
            changes.append(Change(at, *rng.choice(kinds)))
    return reference, changes


def draft(rng, reference, changes, carried):
    letters, done, places = b"", 0, []
    for change in changes:
        letters, done = letters + reference[done : change.at], change.at
        places.append(len(letters))
        if change in carried:
            letters, done = letters + change.added, done + change.removed
    letters += reference[done:]
    for at in sorted(rng.sample(places, 25), reverse=True):
        at, hidden = max(at + rng.randint(-60, 60), 0), rng.choice([1, 1, 3, 10, 30, 100])
        written = hidden if hidden < 10 else rng.choice([hidden, hidden, 10, 100])
        letters = letters[:at] + b"N" * written + letters[at + hidden :]
    cuts = [0, *sorted(at + rng.randint(-40, 40) for at in rng.sample(places, 5)), len(letters)]
    contigs = [letters[max(a - rng.choice([0, 0, 30]), 0) : b] for a, b in pairwise(cuts)]
    return fasta((b"c", rng.choice([each, reverse_complement(each)])) for each in contigs)


@pytest.mark.parametrize("seed", range(10))
def test_a_genotype_is_true_or_missing(seed, tmp_path, build_here):
    rng = random.Random(seed)
    reference, changes = reference_and_changes(rng)
    carried = {f"m{n}": set(rng.sample(changes, 50)) for n in range(8)}
    files = {f"{name}.fa": draft(rng, reference, changes, own) for name, own in carried.items()}
    inputs = write_files(tmp_path / "in", files | {"ref.fa": fasta({b"c": reference})})
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / "ref.fa", inputs)
    with open_store(tmp_path / "a.gdc") as store:
        roster, whole = scope.roster_of(store, None), scope.Coordinates(store).everything(False)
        lines = b"".join(bytes(part) for part, _ in vcf.vcf(roster, whole, 0.8)).splitlines()

    header, *records = (line.split(b"\t") for line in lines if not line.startswith(b"##"))
    counts = Counter()
    for name, own in carried.items():
        truth, column = {each.as_record(reference) for each in own}, header.index(name.encode())
        for fields in records:
            alleles = [(int(fields[1]), fields[3], alt) for alt in fields[4].split(b",")]
            true = next((n for n, allele in enumerate(alleles, 1) if allele in truth), 0)
            assert fields[column] in (b".", b"%d" % true), (name, alleles)
            counts["carried"] += fields[column] not in (b".", b"0")
            counts["missing"] += fields[column] == b"."
    # Missing is no way out: Ns and contig ends lie near only a fifth of the changes.
    assert counts["carried"] > 0.8 * 8 * 50 and counts["missing"] < 0.1 * 8 * len(records)
