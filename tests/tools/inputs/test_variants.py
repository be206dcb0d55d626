"""Haplotypes from a VCF. Expected letters are literals, and bcftools must agree with them."""

import gzip
import lzma
import os
import random
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import fasta, genome
from support.variants import (
    LEAST_MEMORY,
    cohort_of,
    compare,
    consensus,
    haplotypes,
    indexed,
    vcf_text,
)

from gdcfs.tools.inputs.variants import shelf

#            1234567890123456
REFERENCE = b">c\nACGTACGTacgtNRAC\n"


@pytest.fixture
def files(tmp_path):
    def write(rows, samples=("s",), reference=REFERENCE, name="calls.vcf"):
        (tmp_path / "ref.fa").write_bytes(reference)
        (tmp_path / name).write_bytes(vcf_text(samples, rows, ["c", "d"]))
        return tmp_path / "ref.fa", tmp_path / name

    return write


def called(*sites):
    """From "POS REF ALT" and perhaps INFO, as the calls of a haploid sample."""
    columns = ([*site.split(), "."][:4] for site in sites)
    return [f"c {pos} . {ref} {alt} . . {info} GT 1" for pos, ref, alt, info in columns]


RULES = {
    "snp": (["2 C T"], "ATGTACGTacgtNRAC"),
    "mnp": (["2 CG TA"], "ATATACGTacgtNRAC"),
    "within a deletion": (["1 ACG A", "2 C T", "3 G A"], "ATACGTacgtNRAC"),
    "insertion after deletion": (["1 ACG A", "3 G GCC"], "ACCTACGTacgtNRAC"),
    "deletion after deletion": (["1 AC A", "2 CG C"], "ATACGTacgtNRAC"),
    "snp then insertion": (["2 C T", "2 C CAA"], "ATAAGTACGTacgtNRAC"),
    "two insertions": (["2 C CA", "2 C CTT"], "ACAGTACGTacgtNRAC"),
    "case follows the reference": (["1 a g", "9 A ATT"], "GCGTACGTattcgtNRAC"),
    "iupac": (["13 N Y", "14 R A"], "ACGTACGTacgtYAAC"),
    "star": (["2 C *"], "A*GTACGTacgtNRAC"),
    "breakend": (["2 C C[d:5["], "AC[D:5[GTACGTacgtNRAC"),
    "symbolic deletion": (["2 C <DEL> END=8"], "ACacgtNRAC"),
    "symbolic deletion at N": (["2 N <DEL> END=8"], "ACacgtNRAC"),
    "reference block": (["1 A <*> END=4", "3 G T", "5 A T"], "ACGTTCGTacgtNRAC"),
    "dropped symbolic allele": (["1 ACG A", "2 C <DUP>"], "ATACGTacgtNRAC"),
    "reference block at a code": (["14 A <NON_REF> END=15"], "ACGTACGTacgtNRAC"),
    "past the end": (["15 ACGG TTTT"], "ACGTACGTacgtNRTT"),
}


@pytest.mark.parametrize(("sites", "letters"), RULES.values(), ids=RULES)
def test_rules(files, sites, letters):
    reference, vcf = files(called(*sites))
    expected = f">c\n{letters}\n".encode()
    assert consensus(reference, indexed(vcf), "s.1.fa") == expected
    assert haplotypes(reference, vcf) == {"s.1.fa": expected}


@pytest.mark.parametrize("site", ["13 . G T", "14 . A T", "14 . NA N", "17 . N .[d:1["])
def test_an_uncalled_ref_may_be_written_as_callers_write_it(files, site):
    reference, vcf = files([f"c {site} . . . GT 0"])
    assert consensus(reference, indexed(vcf), "s.1.fa") == REFERENCE
    assert haplotypes(reference, vcf) == {"s.1.fa": REFERENCE}


def test_a_file_without_records_may_declare_any_contigs(files):
    assert haplotypes(*files([], reference=b">other\nAC\n")) == {"s.1.fa": b">other\nAC\n"}


def test_a_warning_tells_of_a_date_that_is_taken_for_a_range(files, caplog):
    text = b">d:3-4\nCC\n>c 2020-03 isolate\nAA\n"
    reference, vcf = files(called("1 A T"), reference=text)
    assert consensus(reference, indexed(vcf, "b"), "s.1.fa") == text
    assert haplotypes(reference, vcf) == {"s.1.fa": text}
    [warning] = caplog.messages
    assert "`>c 2020-03` in" in warning


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_random_cases_equal_bcftools(tmp_path, first):
    assert [compare(seed, tmp_path) for seed in range(first, first + 25)].count("same") > 15


def test_variants_after_contigs_without_any_are_applied(files):
    """From the same calls as a bgzipped VCF, bcftools 1.16 loses them."""
    reference, vcf = files(called("1 A T"), reference=b">d:1-2\nCC\n>d:3-4\nCC\n>c\nAA\n")
    expected = b">d:1-2\nCC\n>d:3-4\nCC\n>c\nTA\n"
    assert consensus(reference, indexed(vcf, "b"), "s.1.fa") == expected
    assert haplotypes(reference, indexed(vcf)) == {"s.1.fa": expected}


def test_each_sample_has_as_many_haplotypes_as_its_longest_call(files):
    rows = ["c 1 . A T . . . GT 1 0|1 0|0|1 ./.", "c 2 . C G . . . GT ./. 1 .|1 ./."]
    found = haplotypes(*files(rows, ["one", "x", "three", "none"]))
    assert {name: text[3:5].decode() for name, text in found.items()} == {
        "one.1.fa": "TC",
        **{"x.1.fa": "AG", "x.2.fa": "TC"},
        **{"three.1.fa": "AC", "three.2.fa": "AG", "three.3.fa": "TC"},
        **{"none.1.fa": "AC", "none.2.fa": "AC"},
    }


def test_one_warning_counts_unphased_calls(files, caplog):
    rows = ["c 1 . A T . . . GT 0/1 1/1 0|1|1", "c 2 . C G . . . GT ./. 1 0|1/0"]
    haplotypes(*files(rows, "abc"))
    [warning] = caplog.messages
    assert "calls.vcf: 3 unphased calls, 2 heterozygous;" in warning


def test_warnings_tell_of_stars_and_of_contigs_passed_over(files, caplog):
    haplotypes(*files([*called("2 C *"), "d 1 . A T . . . GT 0/1", "d 2 . A T . . . GT 1"]))
    stars, strays = caplog.messages
    assert "1 called ALT such as *" in stars
    assert "passed over 2 records" in strays and strays.endswith("such as d")


def test_files_are_joined_whatever_the_order_of_their_samples_and_contigs(files):
    both = b">c\nAAAA\n>d\nCCCC\n"
    reference, one = files(["d 1 . C G . . . GT 1 0"], "ab", both, "1.vcf")
    _, two = files(["c 1 . A T . . . GT 1 0", "d 3 . C T . . . GT 0 1"], "ba", both, "2.vcf")
    assert haplotypes(reference, one, two) == {
        "a.1.fa": b">c\nAAAA\n>d\nGCTC\n",
        "b.1.fa": b">c\nTAAA\n>d\nCCCC\n",
    }


@pytest.mark.parametrize("kind", ["z", "b"])
def test_choosing_samples(files, tmp_path, kind):
    reference, vcf = files(["c 1 . A C,G,T . . . GT 0 1 2 3"], ["a", "^b", "c,d", "e"])
    vcf, listed = indexed(vcf, kind), tmp_path / "list"
    listed.write_bytes(b"\xef\xbb\xbfe\r\n\r\nc,d\r\ne\r\n")
    for text, letters in {
        "e, a": {"e": "T", "a": "A"},
        "^b": {"^b": "C"},
        "c,d": {"c,d": "G"},
        f"@{listed}": {"e": "T", "c,d": "G"},
        f"{listed}": {"e": "T", "c,d": "G"},
    }.items():
        found = haplotypes(reference, vcf, samples=text)
        assert [(name[:-5], chr(data[3])) for name, data in found.items()] == [*letters.items()]


def test_names_are_safe(files):
    samples = ["../up", "-n", "a%2Fb", "a/b", "bell\a", "é x"]
    assert list(haplotypes(*files([], samples))) == [
        f"{name}.1.fa" for name in ["%2E.%2Fup", "%2Dn", "a%252Fb", "a%2Fb", "bell%07", "é x"]
    ]


FORMS = {
    "plain": lambda vcf: vcf.read_bytes(),
    "crlf": lambda vcf: vcf.read_bytes().replace(b"\n", b"\r\n"),
    "gzip": lambda vcf: gzip.compress(vcf.read_bytes()),
    "blank lines at the end": lambda vcf: vcf.read_bytes() + b"\r\n\n" * 50_000,
    "gzip, with no last line end": lambda vcf: gzip.compress(vcf.read_bytes()[:-1]),
    "xz": lambda vcf: lzma.compress(vcf.read_bytes()),
    "bgzip": lambda vcf: indexed(vcf).read_bytes(),
    "bcf": lambda vcf: indexed(vcf, "b").read_bytes(),
    "plain bcf": lambda vcf: gzip.decompress(indexed(vcf, "b").read_bytes()),
    "undeclared contig": lambda vcf: vcf.read_bytes().replace(b"##contig", b"##other"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_is_read_from_a_pipe_in_silence(files, tmp_path, capfd, form):
    reference, vcf = files(called("2 C T UNDECLARED=1"))
    vcf.write_bytes(vcf.read_bytes().replace(b"SVLEN", b"UNDECLARED"))
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[form(vcf)], daemon=True)
    writer.start()
    assert haplotypes(reference, pipe) == {"s.1.fa": REFERENCE.replace(b"AC", b"AT", 1)}
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("path", ["data:,x", "file:/calls.vcf", "a##idx##b"])
def test_a_path_is_only_a_path(files, tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / path).parent.mkdir(exist_ok=True)
    reference, _ = files(called("2 C T"), name=path)
    assert haplotypes(reference, path)["s.1.fa"].startswith(b">c\nATG")


def test_a_cohort_larger_than_memory_goes_to_an_unnamed_file(files, tmp_path, monkeypatch):
    monkeypatch.setattr(shelf, "_MOST_IN_MEMORY", 1 << 20)
    rng = random.Random(1)
    letters, samples = genome(rng, 5_000_000), [f"s{n}" for n in range(100)]
    calls = [" ".join(rng.choices(["0|0", "0|1", "1|0", "1|1"], k=100)) for _ in range(50)]
    rows = []
    for at in range(0, len(letters) - 5, 250):
        ref = letters[at : at + rng.choice([1, 1, 4])].decode()
        rare = "0|0 " * 99 + rng.choice(["0|0"] * 200 + ["0|1"])  # gaps of over a byte
        row = rng.choice(calls)[:-3] + rare[-3:]
        rows.append(f"c {at + 1} . {ref} {rng.choice(['N', ref + 'T'])} . . . GT {row}")
    reference, vcf = files(rows, samples, fasta({b"c": letters}, 70))
    packed, before = indexed(vcf, "b"), set(tmp_path.iterdir())
    tracemalloc.start()
    with cohort_of(reference, packed) as cohort, ThreadPoolExecutor(3) as pool:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert set(tmp_path.iterdir()) == before
        some = [cohort.haplotypes[n] for n in (0, 0, 101, 199)]
        found = list(pool.map(lambda haplotype: haplotype.open().read(), some))
    assert peak < LEAST_MEMORY // 2 and cohort.memory < 6 << 20
    assert found == [consensus(reference, packed, haplotype.name) for haplotype in some]
    assert [len(data) for data in found] == [haplotype.size for haplotype in some]
