"""The benchmark of loci must notice wrong answers, and only those."""

import gzip
import random

from support import build, fasta, genome

import gdcfs
from gdcfs.tools.bench import loci

rng = random.Random(1)
R, OTHER = genome(rng, 30_000), genome(rng, 1000)


def test_blastn_tells_true_hits_from_false_ones(tmp_path):
    member = R[:10_000] + OTHER + R[11_000:]
    path = build(tmp_path, {"ref.fa": fasta({b"c": R}), "m.fa": fasta({b"c": member})})

    def verdict(start, stop):
        question = loci.Question("c", start, stop)
        hit = gdcfs.Hit(
            "m.fa", "c", start, stop, "+", False, start, stop, member[start:stop].decode()
        )
        with gdcfs.Archive(path) as archive:
            matches = loci.blast(archive, [question], ["m.fa"])[question, "m.fa"]
        return " ".join(loci.judge_hit(hit, matches))

    assert verdict(5000, 6000) == ""
    assert "under half" in verdict(10_000, 11_000)
    assert "over a tenth" in verdict(9000, 12_000)
    assert "at an end" in verdict(9000, 10_080)


def test_variants_give_the_coordinates_of_each_haplotype(tmp_path):
    lines = [
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT s",
        "c 111 . A ACCC . . . GT 1|0",
        "c 121 . GTTTT G . . . GT 1|1",
    ]
    (tmp_path / "a.vcf.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    lifts = loci.read_haplotypes(tmp_path / "a.vcf.gz", offset=100)
    assert [lifts["s.1.fa"].before(at) for at in (10, 11, 20, 22, 25)] == [10, 14, 23, 24, 24]
    assert [lifts["s.2.fa"].before(at) for at in (10, 11, 20, 22, 25)] == [10, 11, 20, 21, 21]
