"""`locus --aligned` and `Archive.aligned`, in genomes made so that the right rows are known."""

import random

import numpy as np
import pytest
from support import DATA, build, fasta, genome, reverse_complement, run

import gdcfs
from gdcfs.query import aligning, repeats, rows

rng = random.Random(4)
R, PLASMID, OTHER = genome(rng, 60_000), genome(rng, 3000), genome(rng, 9000)
LOW, HIGH, REGION = 20_000, 22_000, "chr:20001-22000"


def put(letters, at, new):
    return letters[:at] + new + letters[at + len(new) :]


def changed(letters, *places):
    for at in places:
        letters = put(letters, at, reverse_complement(letters[at : at + 1]))
    return letters


def deleted(start, stop):
    """The record, and its row, in which the dashes are as far left as they can be."""
    letters = R[:start] + R[stop:]
    while R[start - 1] == R[stop - 1]:
        start, stop = start - 1, stop - 1
    return [letters], put(R, start, b"-" * (stop - start))


def hidden(start, stop, row=R):
    return put(row, start, b"N" * (stop - start))


SNPS = changed(R, LOW, 20_500, 20_501, 21_300, HIGH - 1)
DIVERGED = changed(R, *range(19_000, 23_000, 9))
COPY = changed(R, 21_000)

# name: (its records, and its row for all of the reference's first record)
CASES = {
    "snps": ([SNPS], SNPS),
    "turned": ([reverse_complement(SNPS)], SNPS),
    "lower-rna": ([reverse_complement(SNPS).lower().replace(b"t", b"u")], SNPS),
    "diverged": ([DIVERGED], DIVERGED),
    "short-deletion": deleted(20_700, 20_703),
    "long-deletion": deleted(20_300, 21_800),
    "end-deleted": deleted(21_500, 25_000),
    "all-deleted": deleted(15_000, 27_000),
    "inserted": ([SNPS[:21_000] + OTHER[:4000] + SNPS[21_000:]], SNPS),
    "iupac": ([put(SNPS, 20_900, b"RyN")], hidden(20_900, 20_903, SNPS)),
    "masked": ([hidden(20_502, 21_300, SNPS)], hidden(20_502, 21_300, SNPS)),
    "scaffold": ([R[:20_400] + b"N" * 100 + R[21_400:]], hidden(20_400, 21_400)),
    "contigs": ([SNPS[21_100:], reverse_complement(SNPS[:20_900])], hidden(20_900, 21_100, SNPS)),
    "overlapping": ([SNPS[:21_350], SNPS[21_250:]], SNPS),
    "disagreeing": ([R[:21_050], COPY[20_950:]], hidden(21_000, 21_001)),
    "two-copies": ([R, COPY[15_000:25_000]], hidden(21_000, 21_001)),
    "tandem": ([R[:23_000] + COPY[19_000:]], hidden(21_000, 21_001)),
    "tandem-first": ([COPY[:23_000] + R[19_000:]], hidden(21_000, 21_001)),
    "stray-copy": ([R + OTHER[:500] + COPY[20_900:21_100] + OTHER[500:900]], R),
    "lacking": ([OTHER], b"N" * len(R)),
    "empty": ([], b"N" * len(R)),
}
FILES = {
    "ref.fa": fasta({b"chr": R, b"plasmid": PLASMID}),
    **{
        f"{name}.fa": fasta((b"c%d" % n, letters) for n, letters in enumerate(records))
        for name, (records, _) in CASES.items()
    },
    "spaced |.fa": fasta({b"c": SNPS, b"p": changed(PLASMID, 1, 2999)}, end=b" \n"),
    "unrelated.fa": fasta({b"c": put(R, 20_600, OTHER[:700])}),
    "inverted.fa": fasta({b"c": put(SNPS, 18_000, reverse_complement(SNPS[18_000:24_000]))}),
    "moved.fa": fasta({b"c": SNPS[:18_000] + R[24_000:50_000] + SNPS[18_000:24_000] + R[50_000:]}),
    "notes.faa": fasta({b"p": b"MKVLEPQF" * 9000}),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("rows"), FILES)


@pytest.fixture(scope="module")
def archive(path):
    with gdcfs.Archive(path) as archive:
        yield archive


def row_of(archive, region, member):
    return archive.aligned(region, [member])[0].tobytes()


def printed(*words):
    done = run("gdcfs", "locus", *words)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.split()
    return dict(zip((line[1:].decode() for line in lines[::2]), lines[1::2], strict=True))


@pytest.mark.parametrize("name", CASES)
def test_a_row_is_the_same_whatever_the_region(archive, name):
    expected = CASES[name][1]
    assert row_of(archive, REGION, f"{name}.fa") == expected[LOW:HIGH]
    assert row_of(archive, "chr", f"{name}.fa") == expected
    if name != "stray-copy":  # which is a second hit of a region that it covers
        assert row_of(archive, "chr:21001-21001", f"{name}.fa") == expected[21_000:21_001]


def test_unrelated_letters_are_not_covered(archive):
    row = row_of(archive, "chr", "unrelated.fa")
    assert (row[:20_600], row[20_620:21_280], row[21_300:]) == (R[:20_600], b"N" * 660, R[21_300:])


@pytest.mark.parametrize("member", ["inverted.fa", "moved.fa"])
def test_rearranged_letters_are_in_their_own_columns(archive, member):
    assert row_of(archive, "chr", member)[18_020:23_980] == SNPS[18_020:23_980]


def test_rows_come_in_the_order_asked_for(archive):
    got = archive.aligned(REGION, ["snps.fa", "notes.faa", "ref.fa", "snps.fa"])
    expected = [SNPS[LOW:HIGH], b"N" * 2000, R[LOW:HIGH], SNPS[LOW:HIGH]]
    assert got.dtype == np.uint8 and list(map(bytes, got)) == expected
    assert archive.aligned(REGION).shape == (len(FILES), 2000)
    assert archive.aligned(REGION, []).shape == (0, 2000)


def test_small_tasks_and_windows_change_nothing(archive, monkeypatch):
    expected = archive.aligned("chr", [f"{name}.fa" for name in CASES])
    for module in aligning, rows:
        monkeypatch.setattr(module, "TASK_LETTERS", 4000)
    monkeypatch.setattr(rows, "LONGEST_WINDOW", 7000)
    assert (archive.aligned("chr", [f"{name}.fa" for name in CASES]) == expected).all()


def test_the_whole_reference_is_an_alignment_of_all_that_is_dna(path):
    got = printed(path, "--aligned")
    assert len(got) == len(FILES) - 1 and "notes.faa" not in got
    assert got["ref.fa"] == R + PLASMID and got["snps.fa"] == SNPS + b"N" * 3000
    assert got["spaced%20%7C.fa"] == SNPS + changed(PLASMID, 1, 2999)


def test_regions_are_joined_in_the_order_given(path):
    got = printed(path, "--members", "snps.fa", "--aligned", REGION, "plasmid:1-5", "chr:1-9")
    assert got == {"snps.fa": SNPS[LOW:HIGH] + b"NNNNN" + R[:9]}


def test_any_member_gives_the_columns(path):
    flags = "--from", "inserted.fa", "--members", "ref.fa", "--members", "inserted.fa", "--aligned"
    assert printed(path, "c0:22001-22100", *flags) == {
        "ref.fa": b"-" * 100,
        "inserted.fa": OTHER[1000:1100],
    }


def test_an_alignment_below_the_identity_covers_nothing(path):
    flags = (
        "--aligned",
        "--min-identity",
        "0.95",
        "--members",
        "diverged.fa",
        "--members",
        "masked.fa",
    )
    got = printed(path, REGION, *flags)
    assert got == {"diverged.fa": b"N" * 2000, "masked.fa": CASES["masked"][1][LOW:HIGH]}


def test_each_record_of_one_file_can_be_a_genome(tmp_path):
    first, second = R[:9000], changed(R[:9000], 3, 4000)
    records = [(b"a", first), (b"b", second), (b"b", reverse_complement(second[100:]))]
    path = build(tmp_path, {"all.fa": fasta(records)})
    assert printed(path, "--aligned", "--per-record") == {
        "all.fa|a": first,
        "all.fa|b": second,
        "all.fa|b~3": hidden(0, 100, second),
    }


REPEAT = OTHER[:2500]
TWICE = R[:9000] + REPEAT + R[9000:50_000] + reverse_complement(REPEAT) + R[50_000:]
WITHOUT_REPEAT = hidden(52_500, 65_000, hidden(9000, 11_500, TWICE))


@pytest.fixture(scope="module")
def repetitive(tmp_path_factory):
    copy = changed(REPEAT, 1000)
    members = {
        "ref.fa": {b"chr": TWICE},
        "twin.fa": {b"chr": TWICE},
        "contigs.fa": {b"a": R[:9000], b"repeat": copy, b"b": R[9000:50_000]},
        "jumped.fa": {b"a": R[:9000], b"b": R[9000:30_000] + copy + R[30_000:50_000]},
        "spanning.fa": {b"c": changed(TWICE[:13_000], 10_000)},
    }
    return build(tmp_path_factory.mktemp("repeats"), {k: fasta(v) for k, v in members.items()})


@pytest.mark.parametrize("is_large", [False, True])
def test_what_is_only_a_repeat_is_put_in_none_of_its_copies(repetitive, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(repeats, "_MOST_SAMPLES", 1000)
        monkeypatch.setattr(repeats, "_CHUNK", 700)
    with gdcfs.Archive(repetitive) as archive:
        for member in "contigs.fa", "jumped.fa":
            assert row_of(archive, "chr", member) == WITHOUT_REPEAT
            for region in "chr:9901-10100", "chr:53901-54100":
                assert row_of(archive, region, member) == b"N" * 200
        assert row_of(archive, "chr:9001-11500", "spanning.fa") == changed(REPEAT, 1000)


def test_the_differences_between_copies_of_a_repeat_are_not_taken_for_variants(tmp_path):
    other = changed(REPEAT, *range(300, 2500, 400))
    reference = R[:9000] + REPEAT + R[9000:50_000] + other + R[50_000:]
    members = {"ref.fa": reference, "one.fa": REPEAT, "other.fa": other}
    members["flanked.fa"] = other + R[50_000:50_400]
    with gdcfs.Archive(build(tmp_path, {k: fasta({b"c": v}) for k, v in members.items()})) as got:
        assert row_of(got, "c", "one.fa") == row_of(got, "c", "other.fa") == b"N" * 65_000
        assert row_of(got, "c", "flanked.fa") == hidden(
            0, 52_500, hidden(55_400, 65_000, reference)
        )


def test_repeats_are_those_of_the_genome_that_gives_the_columns(repetitive):
    assert printed(repetitive, "--aligned", "--from", "twin.fa")["contigs.fa"] == WITHOUT_REPEAT
    assert printed(repetitive, "--aligned", "--per-record")["contigs.fa|repeat"] == b"N" * 65_000
    from_one_copy = printed(repetitive, "--aligned", "--from", "spanning.fa", "c:9901-10100")
    assert from_one_copy["contigs.fa"] == changed(REPEAT, 1000)[900:1100]


def test_an_indel_near_the_end_of_a_record_is_not_taken_for_substitutions(tmp_path):
    own = R[:3000]
    members = {"ref.fa": own, "ends.fa": changed(own, 0, 2, 2998, 2999)}
    for at in range(2, 7):
        members[f"deleted{at}.fa"] = own[:at] + own[at + 3 : -at - 3] + own[-at:]
        members[f"inserted{at}.fa"] = own[:at] + b"GAT" + own[at:-at] + b"GAT" + own[-at:]
    with gdcfs.Archive(build(tmp_path, {k: fasta({b"c": v}) for k, v in members.items()})) as got:
        assert row_of(got, "c", "ends.fa") == members["ends.fa"]
        for member in list(members)[2:]:
            row = row_of(got, "c", member)
            assert all(x in (y, *b"N-") for x, y in zip(row, own, strict=True)), member
            assert row[12:-12] == own[12:-12]


def test_format_1_gives_the_rows_that_it_gives_once_converted(tmp_path):
    old, new = DATA / "v1" / "drafts.gdc", tmp_path / "new.gdc"
    assert run("gdcfs-build", "-o", new, old).returncode == 0
    with gdcfs.Archive(old) as before, gdcfs.Archive(new) as after:
        one, other = before.aligned("chr"), after.aligned("chr", before)
    assert (one == other).mean() > 0.9999 and (one != ord("N")).mean() > 0.99
