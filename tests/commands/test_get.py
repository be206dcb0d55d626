"""`get`'s options, and its search through many members. `ls --records` gives the names."""

import random

import pytest
from support import build, fasta, genome, run, write_files
from support.commanding import gdcfs, refusal
from support.gdc2_crafting import original

from gdcfs.commands import get as get_module
from gdcfs.errors import NotFound
from gdcfs.formats import open_store

rng = random.Random(1)
EVERY_BASE = bytes(range(33, 127)).replace(b">", b"")
FILES = {
    "ref.fa": fasta({b"chr x": genome(rng, 5000), b"odd": EVERY_BASE, b"c:2": b"AAC"}),
    "day 1.fa": b">v/South Africa/1 \nAAAA\n>v/South Africa/2\nCCCCG\n>both\nAC\n>e\n",
    "day2.fa": b">v/South Korea/3\r\nGGT\r\n>both\r\nGT\r\n>t\tab\x1b\r\nT\r\n>both\r\nTTT\r\n",
    "empty.fa": b"",
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("get"), FILES)


def printed(capfdbinary, path, members, *texts, **options):
    with open_store(path) as store:
        numbers = range(len(store.names)) if members is None else map(store.find, members)
        get_module.get(store, list(numbers), list(texts), **options)
    return capfdbinary.readouterr().out


@pytest.mark.parametrize(
    "flags",
    [
        ["-i", "-n", "7", "--continue", "absent", "chr:9-2"],
        ["--reverse-complement", "--length=100000"],
        ["-cn1"],
    ],
)
def test_the_options_do_what_those_of_samtools_do(archive, tmp_path, flags):
    (tmp_path / "ours").write_bytes(b"\xef\xbb\xbfchr:5-18\r\n\r\nodd\r\nchr:6000\r\n")
    (tmp_path / "theirs").write_bytes(b"chr:5-18\nodd\nchr:6000\n")
    words = "chr", *flags, "c:2", "chr:4990-6000", "chr"
    plain = write_files(tmp_path, FILES) / "ref.fa"
    theirs = run("samtools", "faidx", plain, "-r", tmp_path / "theirs", *words)
    assert theirs.returncode == 0
    assert gdcfs("get", "-r", tmp_path / "ours", archive, "ref", *words) == theirs.stdout


@pytest.mark.parametrize("width", [0, 1, 60, 100, 101, 250])
def test_chunks_leave_no_trace_in_the_lines(archive, tmp_path, capfdbinary, monkeypatch, width):
    monkeypatch.setattr(get_module, "_CHUNK", 100)
    plain = write_files(tmp_path, FILES) / "ref.fa"
    for flags in [], ["-i"]:
        theirs = run("samtools", "faidx", plain, "-n", str(width or 9999), *flags, "chr:3-1002")
        ours = printed(
            capfdbinary, archive, ["ref.fa"], "chr:3-1002", width=width, reverse=bool(flags)
        )
        assert ours == theirs.stdout


def test_it_needs_a_region_and_a_sound_width(archive):
    assert "-r FILE" in refusal("get", archive, "ref", status=2)
    assert "whole number" in refusal("get", archive, "ref", "chr", "-n", "-1", status=2)


def test_a_record_is_found_in_whichever_member_has_it(archive):
    regions = "v/South Korea/3", "{c:2}", "v/South Africa/2:4-5", "v/South Africa/1", "e", "both~4"
    assert gdcfs("get", archive, "*", *regions) == (
        b">v/South Korea/3\nGGT\n>{c:2}\nAAC\n>v/South Africa/2:4-5\nCG\n"
        b">v/South Africa/1\nAAAA\n>e\n>both~4\nTTT\n"
    )
    assert "none of the 2 members" in refusal("get", archive, "day*", "both", "chr")


def test_a_record_of_several_members_comes_from_each_under_its_name(archive, capfdbinary):
    assert printed(capfdbinary, archive, None, "both:2") == (
        b">day%201.fa|both:2\nC\n>day2.fa|both:2\nT\n"
    )
    assert printed(capfdbinary, archive, ["day2.fa", "ref.fa", "day2.fa"], "both") == b">both\nGT\n"
    with pytest.raises(NotFound, match="ends before it starts"):
        printed(capfdbinary, archive, None, "both:2-1")


def test_a_missing_region_cannot_add_lines(archive, capfdbinary):
    assert printed(capfdbinary, archive, None, "x\nACGT", go_on=True) == b">x%0AACGT\n"


def test_ls_gives_the_names_that_get_takes(archive):
    assert gdcfs("ls", "--records", "-l", archive, "day2", "empty").decode().splitlines() == [
        "day2.fa\tv/South\t3\tv/South Korea/3",
        "day2.fa\tboth\t2\tboth",
        "day2.fa\tt\t1\tt\\tab\\x1b",
        "day2.fa\tboth~4\t3\tboth",
    ]


def test_headers_are_found_across_pages(tmp_path, build_here, small_parts, capfdbinary):
    """The first few of a member by a search, and the others from its list."""
    rng = random.Random(2)
    letters = {b"v/New York/%d" % n: genome(rng, 50) for n in range(400)}
    records = [(b"v/New York/7", b""), *letters.items(), (b"v/New York/7", b"AAAA")]
    files = {"a.fa": fasta(records[:150] + records[-1:]), "b.fa": fasta(records[150:151])}
    files["c.fa"] = fasta(records[151:-1])
    build_here("-o", tmp_path / "a.gdc", write_files(tmp_path / "in", files))
    capfdbinary.readouterr()
    for wanted in [b"v/New York/7", b"v/New York/399"], rng.sample(list(letters), 400):
        found = printed(capfdbinary, tmp_path / "a.gdc", None, *map(bytes.decode, wanted))
        assert found == fasta({header: letters[header] for header in wanted})


def test_an_original_archive_is_looked_through(tmp_path):
    gdcfs("extract", original("multi"), tmp_path, "g0[25].*")
    name = gdcfs("ls", "--records", original("multi"), "g02").decode().split("\t")[1]
    theirs = {n: run("samtools", "faidx", "-i", tmp_path / f"g0{n}.fasta", name) for n in (2, 5)}
    assert gdcfs("get", "-i", original("multi"), "g0[25].*", name) == b"".join(
        b">g0%d.fasta|%s" % (n, done.stdout[1:]) for n, done in theirs.items()
    )


def test_a_name_with_a_control_is_printed_as_samtools_prints_it(tmp_path):
    files = {"ref.fa": b">gi|1\x01gi|2\nACGT\n"}  # as NCBI joins the names of equal sequences
    theirs = run("samtools", "faidx", write_files(tmp_path, files) / "ref.fa", "gi|1\x01gi|2")
    assert gdcfs("get", build(tmp_path, files), "ref", "gi|1\x01gi|2") == theirs.stdout
