"""Members that are not DNA."""

import gzip
import random

import pytest
from support import AWKWARD, build, fasta, genome, mutate, run, write_files
from support.cohorts import contents

import gdcfs
from gdcfs.cache import Cache
from gdcfs.fasta import faidx
from gdcfs.formats import open_store
from gdcfs.query import locus, roster

LETTERS = genome(random.Random(0), 5000)


def proteins(rng, count, variants=1):
    """Families of a few variants each, far apart in the file."""
    amino = bytes(rng.choices(b"ACDEFGHIKLMNPQRSTVWY", k=256))
    families = [rng.randbytes(rng.randint(50, 600)).translate(amino) for _ in range(count)]
    return fasta(
        (b"p%d_%d some protein" % (variant, number), mutate(rng, letters, 0.01))
        for variant in range(variants)
        for number, letters in enumerate(families)
    )


def annotation(rng, lines):
    rows = (b"chr\tmaker\tCDS\t%d\t%d\t.\t+\t0\tID=gene%d\n" % (n, n + rng.randrange(999), n)
            for n in range(lines))  # fmt: skip
    return b"##gff-version 3\n" + b"".join(rows)


def opaque_members(archive):
    with open_store(archive) as store:
        return set(map(store.name, roster.opaque_members(store)))


@pytest.mark.parametrize(("count", "variants"), [(500, 1), (3000, 9)], ids=["one page", "three"])
def test_proteins_take_no_more_than_under_zstd_9(tmp_path, count, variants):
    files = {"p.faa": proteins(random.Random(1), count, variants)}
    archive = build(tmp_path, files)
    assert contents(archive) == files
    assert archive.stat().st_size <= len(run("zstd", "-9", "-c", tmp_path / "in/p.faa").stdout)


def test_only_what_is_not_dna_is_opaque(tmp_path, build_here):
    rng = random.Random(2)
    dna = {
        "ref.fa": fasta({b"c": LETTERS}),
        "ambiguous.fa": fasta({b"c": b"RYKMSWBDHVN" * 200 + LETTERS}),
        "masked.fa": fasta({b"c": b"X" * 2000 + LETTERS.lower()}),
        "aligned.fa": fasta({b"c": b"-" * 3000 + LETTERS}),
        "comments.fa": b"; some long remark\n" * 100 + fasta({b"c": LETTERS}),
        "headers.fa": b"\xef\xbb\xbf" + fasta({b"a long header " * 99: LETTERS[:300]}),
        "preface.fa": b"Some words of preface.\n" * 20 + fasta({b"c": LETTERS}),
    }
    others = {"p.fa": proteins(rng, 20), "gff.fa": annotation(rng, 150) + proteins(rng, 20)}
    inputs = write_files(tmp_path / "in", dna | others)
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / "ref.fa", inputs)
    assert opaque_members(tmp_path / "a.gdc") == set(others)
    assert contents(tmp_path / "a.gdc") == dna | others


@pytest.mark.parametrize("reference", ["a.fa", "b.faa"])
@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_opaque_members_of_many_pages_read_as_any_other(
    tmp_path, build_here, small_parts, reference, cache
):
    rng = random.Random(3)
    files = {
        "a.fa": fasta({b"c": LETTERS}),
        "b.faa": proteins(rng, 60),
        "c.fa": fasta({b"c": mutate(rng, LETTERS, 0.01)}),
        "d.faa": proteins(rng, 60).replace(b"\n", b"\r\n"),
        "e.faa": fasta({b"long": b"MKVLEPQF" * 3000}, width=10**6),
        "f.fa": annotation(rng, 400),
        "g.fa": AWKWARD["lower.fa"],
    }
    inputs, archive = write_files(tmp_path / "in", files), tmp_path / "a.gdc"
    write_files(tmp_path, {"d.faa.gz": gzip.compress(files["d.faa"])})
    build_here("-o", archive, "-r", inputs / reference, inputs / "a.fa", inputs / "b.faa")
    build_here("-o", archive, "--append", inputs / "c.fa", tmp_path / "d.faa.gz")
    build_here("-o", archive, "--append", *(inputs / name for name in ("e.faa", "f.fa", "g.fa")))
    assert contents(archive) == files
    assert opaque_members(archive) == {"b.faa", "d.faa", "e.faa", "f.fa"}

    with open_store(archive, Cache(cache)) as store:
        for name in "b.faa", "d.faa", "e.faa":
            assert run("samtools", "faidx", inputs / name).returncode == 0
            fai = b"".join(faidx.fai_lines(store, store.find(name)))
            assert fai == (inputs / f"{name}.fai").read_bytes()
    with gdcfs.Archive(archive, cache=cache) as opened:
        assert opened.fetch("e.faa", "long", 5999, 6007) == "FMKVLEPQ"
        header, *lines = files["b.faa"].split(b">")[-1].decode().splitlines()
        assert opened.fetch("b.faa", header.split()[0]) == "".join(lines)


@pytest.mark.parametrize("lines", [30, 111, 112, 113, 400])
@pytest.mark.parametrize("reference", ["a.fa", "b.fa"])
def test_a_genome_after_its_annotation_is_stored_as_dna(
    tmp_path, build_here, small_parts, lines, reference
):
    rng = random.Random(lines)
    gff = annotation(rng, lines) + b"##FASTA\n" + fasta({b"c": mutate(rng, LETTERS, 0.002)})
    files = {"a.fa": fasta({b"c": LETTERS}), "b.fa": gff, "c.fa": gff, "d.fa": AWKWARD["lower.fa"]}
    inputs, archive = write_files(tmp_path / "in", files), tmp_path / "a.gdc"
    build_here("-o", archive, "-r", inputs / reference, inputs / "a.fa", inputs / "b.fa")
    build_here("-o", archive, "--append", inputs / "c.fa", inputs / "d.fa")
    assert contents(archive) == files
    with open_store(archive) as store:
        assert store.info()["parts"]["opaque"] > 0 and store.info()["parts"]["edits"] < 1500
        hits = locus.find_locus(store, "c:2001-3000")
        assert {hit.member for hit in hits if not hit.partial} == {"a.fa", "b.fa", "c.fa"}
