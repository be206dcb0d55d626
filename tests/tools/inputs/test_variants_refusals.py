"""What --vcf refuses, and what it says."""

import gzip
import sys

import pytest
from support.variants import consensus, haplotypes, indexed, vcf_text

from gdcfs.errors import GdcfsError

REFERENCE = b">c\nACGTACGT\n>d\nAC\n"
GOOD = "c 2 . C T . . . GT 0|1"


def refusal(tmp_path, *texts, reference=REFERENCE, **options):
    (tmp_path / "ref.fa").write_bytes(reference)
    paths = [tmp_path / f"{number}.vcf" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text)
    with pytest.raises(GdcfsError) as caught:
        haplotypes(tmp_path / "ref.fa", *paths, **options)
    message = str(caught.value).replace(f"{tmp_path}/", "")
    assert "\n" not in message and "; " in message
    return message


MANY_ALTS = ",".join("C" + "A" * count for count in range(1, 64))
BCFTOOLS_FAILS = {
    "c 2 . G T . . . GT 0|1": "c:2 has REF G, but ref.fa has C there",
    "c 2 . CGA C . . . GT 0|1": "c:2 has REF CGA, but ref.fa has CGT there",
    "c 2 . N T . . . GT 0|1": "c:2 has REF N, but ref.fa has C there",
    "c 9 . A T . . . GT 0|1": "c:9 is past the end of that record in ref.fa, which is at 8",
    "c 2 . C <DUP> . . END=5 GT 0|1": "c:2 has <DUP> in s, but the only symbolic alleles",
    "c 2 . C T . . END=5 GT 0|1": "c:2 has an END past the end of its REF",
    "c 2 . C T . . . GT 0|2": "c:2 has a call of an ALT that is not there",
    "c 2 . C T . . . GT 0|70": "c:2 has a call of an ALT that is not there",
    f"c 2 . C {MANY_ALTS} . . . GT 0|63": "c:2 has a call past ALT 62",
    "c 8 . T A . . . GT 0|1\nc 8 . TA T . . . GT 0|1\nc 8 . TAA T . . . GT 0|1": (
        "c:8 has alleles in s that bcftools consensus cannot combine"
    ),
}


@pytest.mark.parametrize(("row", "said"), BCFTOOLS_FAILS.items(), ids=range(len(BCFTOOLS_FAILS)))
def test_what_bcftools_fails_on(tmp_path, row, said):
    assert refusal(tmp_path, vcf_text("s", [row])).startswith(f"0.vcf: {said}")
    assert consensus(tmp_path / "ref.fa", indexed(tmp_path / "0.vcf"), "s.2.fa") is None


BAD_ROWS = {
    "c 2 . G T . . . GT 0|0": "c:2 has REF G, but ref.fa has C there",
    "c 2 . G <DEL> . . END=4 GT 0|1": "c:2 has REF G, but ref.fa has C there",
    "d 3 . A T . . . GT 0|1": "d:3 is past the end",
    f"{GOOD}\nc 1 . A T . . . GT 0|1": "c:1 is out of order, as it comes after c:2;",
    f"{GOOD}\nd 1 . A T . . . GT 0|1\n{GOOD}": "c:2 is out of order, as it comes after d,",
    "chrc 2 . C T . . . GT 0|1": "none of its contigs, such as chrc, is in ref.fa, which has c;",
    f"{GOOD}\nc 3 . G T . . . GT x|1": "the record after c:2 is damaged",
    "c 2 . C T . . . GT x|1": "the first record is damaged",
    f"{GOOD}\nc 3 . G T . . . GT": "line 9 is damaged, as its columns number 9 and not 10",
    f"{GOOD} {GOOD}": "line 8 is damaged, as its columns number 20 and not 10",
    f"{GOOD}\nc 3 . G": "line 9 is damaged",
    f"{GOOD}\n\n{GOOD}": "line 9 is damaged",
    "c 2x . C T . . . GT 0|1": "line 8 is damaged, as it lacks a CHROM, POS, REF or ALT",
    "c 2 . C  . . . GT 0|1": "line 8 is damaged",
    "c,d 2 . C T . . . GT 0|1": "the contig c,d has a comma",
    f"{GOOD}\0": "has a NUL",
}


@pytest.mark.parametrize(("row", "said"), BAD_ROWS.items(), ids=range(len(BAD_ROWS)))
def test_bad_records(tmp_path, capfd, row, said):
    assert refusal(tmp_path, vcf_text("s", [row])).startswith(f"0.vcf: {said}")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (b"", "is neither BCF nor VCF"),
        (gzip.compress(vcf_text("s", [])) + GOOD.encode(), "has other data joined to its end"),
        (gzip.compress(b"##fileformat=VCFv4.2"), "is cut short"),
        (REFERENCE, "is neither BCF nor VCF"),
        (b"##fileformat=VCFv4.2\nc\t1\n", "its header is damaged"),
        (vcf_text("ss", []), "names a sample twice"),
        (vcf_text("s", []).replace(b"\ts\n", b"\t\xff\n"), "is not UTF-8"),
        (vcf_text([], []).replace(b"\tFORMAT\n", b"\n"), "has no samples"),
        (vcf_text(["s" * 251], []), "is too long for a file"),
        (vcf_text("s", [f"c 2 . C {'A' * (6 << 20)} . . . GT 1"]), "too long for this --memory"),
    ],
    ids=range(10),
)
def test_bad_files(tmp_path, text, said):
    assert said in refusal(tmp_path, text)


def test_a_cut_anywhere_but_between_plain_records_is_refused(tmp_path):
    (vcf := tmp_path / "whole.vcf").write_bytes(text := vcf_text("s", [GOOD], "c"))
    bgzipped, bcf = indexed(vcf).read_bytes(), indexed(vcf, "b").read_bytes()
    last_line = len(GOOD) + 1
    for whole, cuts in [
        (text, [*range(1, last_line), last_line + 1, 200]),
        (bgzipped, range(1, len(bgzipped) - 2, 9)),
        (bcf, [28, 29, 100]),
        (gzip.decompress(bcf), [*range(1, 30), 200]),
    ]:
        for cut in cuts:
            assert "is cut short" in refusal(tmp_path, whole[:-cut])
    damaged = bgzipped[:60] + bytes([bgzipped[60] ^ 4]) + bgzipped[61:]
    assert "is damaged" in refusal(tmp_path, damaged)


def test_a_code_agrees_only_with_its_own_bases(tmp_path):
    vcf = vcf_text("s", ["c 2 . C T . . . GT 0|0"])
    assert "has REF C, but ref.fa has R" in refusal(tmp_path, vcf, reference=b">c\nAR\n")


def test_files_must_fit_together(tmp_path):
    one, other = vcf_text("s", [GOOD]), vcf_text("st", ["d 1 . A T . . . GT 1 1"])
    said = refusal(tmp_path, one, other)
    assert said.startswith("1.vcf: its samples differ from those of 0.vcf, as only one has t;")
    assert len(haplotypes(*(tmp_path / n for n in ["ref.fa", "0.vcf", "1.vcf"]), samples="s")) == 2
    assert refusal(tmp_path, other, one, samples="t").startswith("1.vcf: has no sample t;")
    said = refusal(tmp_path, one, vcf_text("s", ["c 1 . A T . . . GT 1"]))
    assert said.startswith("1.vcf: c:1 is out of order")


@pytest.mark.parametrize(
    ("samples", "said"),
    [
        ("HG01,HG02", "0.vcf: has no sample HG02; did you mean HG01?"),
        (",", "names no sample"),
        ("@/nowhere/list", "no such list"),
    ],
)
def test_bad_samples(tmp_path, samples, said):
    assert said in refusal(tmp_path, vcf_text(["HG01"], [GOOD]), samples=samples)


@pytest.mark.parametrize(
    ("reference", "said"),
    [
        (b"", "does not start with a > line"),
        (b"ACGT\n>c\nACGT\n", "does not start with a > line"),
        (b">c\nACGT\n\nACGT\n", "has a blank line"),
        (b">c\r\nACGT\r\n\r\n>d\r\n", "has a blank line"),
        (b">c\rACGT\r", "a CR that ends no line"),
        (b">c\nAC\0T\n", "has a NUL"),
        (b">c:0-3\nACGT\n", "a header puts c's first letter at 0"),
        (b"".join(b">%d\n" % n for n in range(50_000)), "too many records for this --memory"),
    ],
    ids=range(8),
)
def test_bad_references(tmp_path, reference, said):
    message = refusal(tmp_path, vcf_text("s", [GOOD]), reference=reference)
    assert message.startswith("ref.fa: ") and said in message


def test_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    assert "pip install cyvcf2" in refusal(tmp_path, vcf_text("s", [GOOD]))
