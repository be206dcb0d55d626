"""The benchmarks of `find` and `vcf` must notice wrong answers, and only those."""

import random

import numpy as np
import pytest
from support import genome, reverse_complement

from gdcfs.tools.bench import genes, genotypes, snps
from gdcfs.tools.bench.questions import write_fasta


def test_pairs_are_compared_by_gene_and_member():
    blast = genes.blast_pairs(
        ["g m0_3 1 95 100 91.0", "g m1_0 1 100 100 99", "h m1_0 1 50 100 99"], ["a b", "c"]
    )
    ours = genes.find_pairs(
        ["g 100 0 100 + a%20b|x 900 0 100 95 100", "h 100 0 60 + a%20b|x 900 0 60 60 60"]
    )
    assert [row["Pairs"] for row in genes.compared(ours, blast, blast)] == [2, 1, 1, 2, 1, 1]


def test_a_variant_that_one_side_lacks_counts_against_its_carriers():
    def calls(text):
        return np.frombuffer(text, np.uint8).reshape(-1, 2)

    counts = genotypes.agreement({1: calls(b"0110")}, {1: calls(b"0101"), 2: calls(b"0011")})
    assert counts == {"all": 4, "equal": 2, "carried": 3, "carried_equal": 1}


@pytest.mark.parametrize("aligner", [snps.by_minimap2, snps.by_mummer])
def test_an_aligner_gives_the_letters_that_it_aligns_uniquely(aligner, tmp_path):
    letters = genome(random.Random(1), 20_000)
    changed = letters[:7000] + reverse_complement(letters[7000:7001]) + letters[7001:]
    own = reverse_complement(changed[:3000] + b"ACG" + changed[3000:5000] + changed[5009:])
    records = [own.decode(), letters[15_000:].decode()]
    write_fasta(tmp_path / "ref.fa", enumerate([letters.decode()]))
    write_fasta(tmp_path / "member.fa", enumerate(records))
    reference = snps.Genome.of([letters.decode()])
    row = snps.unique_row(reference, snps.Genome.of(records), aligner(tmp_path))
    assert row[5100:15_000].tobytes() == changed[5100:15_000] and not row[15_000:].any()
    ours = np.zeros_like(row)
    ours[[7000, 8000, 16_000]] = changed[7000]
    ours[8000] = reverse_complement(letters[8000:8001])[0]
    assert snps.judged(ours, row, reference.letters) == {"theirs": 1, "ours": 2, "shared": 1}
