"""Loci, in genomes made so that the right answer is known."""

import gzip
import json
import random

import pytest
from support import DATA, build, fasta, genome, mutate, reverse_complement, run
from support.paf import checked_lines

import gdcfs

rng = random.Random(1)
R = genome(rng, 60_000)
GAPPED = b"N" * 300 + genome(rng, 9000) + b"N" * 30_000 + genome(rng, 9000)
NOVEL, CASSETTE, OTHER = genome(rng, 3000), genome(rng, 9000), genome(rng, 20_000)
LOW, HIGH, REGION = 20_000, 22_000, "chr:20001-22000"
GENE = R[LOW:HIGH]


def changed(at):
    return R[:at] + reverse_complement(R[at : at + 1]) + R[at + 1 :]


def diverged(letters, every=5):
    """With every fifth letter changed, which leaves the compressor nothing to match."""
    changes = bytearray(letters)
    changes[2::every] = letters[2::every].translate(bytes.maketrans(b"ACGT", b"CGTA"))
    return bytes(changes)


def unlike(letters):
    """Unrelated letters, which differ from these all along both ends."""
    return (
        diverged(b"xx" + letters[:20], 1)[2:]
        + NOVEL[: len(letters) - 40]
        + diverged(b"xx" + letters[-20:], 1)[2:]
    )


def replaced(start, stop, letters=None):
    return R[:start] + (letters or unlike(R[start:stop])) + R[stop:]


ALLELE = diverged(R[19_500:22_500])

# name: (its one record, and the (start, stop, strand, partial) of its hits)
CASES = {
    "same": (R, [(LOW, HIGH, "+", False)]),
    "shifted": (R[700:], [(LOW - 700, HIGH - 700, "+", False)]),
    "turned": (reverse_complement(R), [(38_000, 40_000, "-", False)]),
    "lower": (R.lower(), [(LOW, HIGH, "+", False)]),
    "first-changed": (changed(LOW), [(LOW, HIGH, "+", False)]),
    "last-changed": (changed(HIGH - 1), [(LOW, HIGH, "+", False)]),
    "novel-inside": (R[:21_000] + CASSETTE + R[21_000:], [(LOW, HIGH + 9000, "+", False)]),
    "copy-inside": (R[:21_000] + R[50_000:51_500] + R[21_000:], [(LOW, HIGH + 1500, "+", False)]),
    "hole-inside": (R[:20_500] + R[21_500:], [(LOW, HIGH - 1000, "+", False)]),
    "masked": (R[:19_500] + b"N" * 900 + R[20_400:], [(LOW, HIGH, "+", False)]),
    "masked-inside": (replaced(20_300, 21_700, b"N" * 100), [(LOW, HIGH - 1300, "+", False)]),
    "masked-all": (replaced(19_500, 22_500, b"N" * 3000), [(LOW, HIGH, "+", False)]),
    "diverged": (replaced(19_500, 22_500, ALLELE), [(LOW, HIGH, "+", False)]),
    "diverged-again": (replaced(19_500, 22_500, ALLELE)[100:], [(19_900, 21_900, "+", False)]),
    "diverged-turned": (
        reverse_complement(replaced(19_500, 22_500, ALLELE)),
        [(38_000, 40_000, "-", False)],
    ),
    "diverged-shorter": (
        replaced(19_500, 22_500, ALLELE[:200] + ALLELE[209:1500] + ALLELE[1800:]),
        [(LOW - 9, HIGH - 309, "+", False)],
    ),
    "diverged-in-cassette": (
        replaced(19_000, 23_000, CASSETTE[:4000] + ALLELE + CASSETTE[4000:]),
        [(23_500, 25_500, "+", False)],
    ),
    "diverged-to-the-end": (R[:21_000] + ALLELE[1500:], [(LOW, HIGH, "+", False)]),
    "unrelated-in-place": (replaced(19_500, 22_500), []),
    "unrelated-start": (replaced(19_500, 20_400), [(20_400, HIGH, "+", True)]),
    "unrelated-end": (replaced(21_980, 22_500), [(LOW, 21_980, "+", True)]),
    "unrelated-middle": (
        replaced(20_600, 21_400),
        [(LOW, 20_600, "+", True), (21_400, HIGH, "+", True)],
    ),
    "variable-middle": (replaced(21_000, 21_100), [(LOW, HIGH, "+", False)]),
    "scrap-left": (replaced(20_020, 22_500), []),
    "inverted": (
        R[:19_000] + reverse_complement(R[19_000:24_000]) + R[24_000:],
        [(21_000, 23_000, "-", False)],
    ),
    "inverted-inside": (
        R[:20_300] + reverse_complement(R[20_300:21_700]) + R[21_700:],
        [(LOW, HIGH, "+", False)],
    ),
    "tandem": (R[:23_000] + R[19_000:], [(LOW, HIGH, "+", False), (24_000, 26_000, "+", False)]),
    "moved": (OTHER + R[19_900:22_100] + OTHER[:50], [(20_100, 22_100, "+", False)]),
    "with-repeat": (R + R[20_500:20_700] + OTHER[:900], [(LOW, HIGH, "+", False)]),
    "ends-early": (R[:21_990], [(LOW, 21_990, "+", True)]),
    "starts-late": (reverse_complement(R[20_800:]), [(38_000, 39_200, "-", True)]),
    "deleted": (R[:19_000] + R[23_000:], []),
    "replaced": (R[:19_000] + CASSETTE + R[23_000:], []),
    "unrelated": (OTHER, []),
}
FILES = {
    "ref.fa": fasta({b"chr": R, b"gapped": GAPPED}),
    **{f"{name}.fa": fasta({b"c": letters}) for name, (letters, _) in CASES.items()},
    "draft.fa": fasta({b"right": R[21_000:40_000], b"left": reverse_complement(R[5000:21_000])}),
    "end-deleted.fa": fasta({b"c": R[:21_500] + R[25_000:]}),
    "gapped.fa": fasta({b"g": GAPPED[:5000] + GAPPED[5010:]}),
    "spaced |.fa": fasta({b"c": R}, end=b" \n"),
    "overlapping.fa": fasta({b"a": R[:20_004], b"b": R[19_940:22_060], b"c": R[21_940:]}),
    "gutted.fa": fasta({b"c": R[:20_200] + R[21_800:]}),
    "gutted-at-n.fa": fasta({b"c": R[:20_200] + b"N" + R[21_800:]}),
    "iupac.fa": fasta({b"c": reverse_complement(R[:21_000] + b"Ry" + R[21_002:])}),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("locus"), FILES)


def hits_of(path, region, member):
    with gdcfs.Archive(path) as archive:
        return [hit for hit in archive.locus(region) if hit.member == member]


@pytest.mark.parametrize("name", CASES)
def test_a_locus_is_found_where_it_was_put(path, name):
    letters, expected = CASES[name]
    hits = hits_of(path, REGION, f"{name}.fa")
    assert [(hit.start, hit.stop, hit.strand, hit.partial) for hit in hits] == expected
    for hit in hits:
        own = letters[hit.start : hit.stop]
        assert hit.sequence.encode() == (own if hit.strand == "+" else reverse_complement(own))


def test_a_locus_split_between_contigs_comes_in_parts(path):
    assert hits_of(path, REGION, "draft.fa") == [
        ("draft.fa", "right", 0, 1000, "+", True, 21_000, HIGH, GENE[1000:].decode()),
        ("draft.fa", "left", 0, 1000, "-", True, LOW, 21_000, GENE[:1000].decode()),
    ]


def test_a_deleted_end_makes_a_partial_cover(path):
    (hit,) = hits_of(path, REGION, "end-deleted.fa")
    assert hit.partial and hit.start == LOW and abs(hit.stop - 21_500) < 5


def test_the_overlapping_ends_of_other_contigs_are_left_out(path):
    assert [hit[1:4] for hit in hits_of(path, REGION, "overlapping.fa")] == [("b", 60, 2060)]


@pytest.mark.parametrize("member", ["gutted.fa", "gutted-at-n.fa"])
def test_a_locus_that_is_mostly_deleted_is_not_whole(path, member):
    assert [hit.partial for hit in hits_of(path, REGION, member)] == [True, True]


def test_a_short_region_within_unrelated_letters_is_lacking(path):
    assert hits_of(path, "chr:21041-21060", "variable-middle.fa") == []


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("every", [5, 1000], ids=["diverged", "similar"])
def test_matching_flanks_do_not_vouch_for_unrelated_letters(tmp_path, every, turned):
    """An alignment would cross 48 of them, for the sake of what matches beyond."""
    sites, letters = range(2000, 30_000, 1000), bytearray(R[:32_000])
    for at in sites:
        letters[at - 300 : at + 348] = diverged(R[at - 300 : at + 348], every)
        letters[at : at + 48] = OTHER[at // 2 : at // 2 + 48]
    member = reverse_complement(bytes(letters)) if turned else bytes(letters)
    path = build(tmp_path, {"ref.fa": fasta({b"chr": R}), "m.fa": fasta({b"c": member})})

    def partial(start, stop):
        return [hit.partial for hit in hits_of(path, f"chr:{start + 1}-{stop}", "m.fa")]

    for at in sites:
        assert partial(at, at + 48) == []
        assert partial(at - 300, at + 48) == partial(at, at + 348) == [True]
        assert partial(at - 300, at + 348) == [False]


@pytest.mark.parametrize(
    ("names", "label"),
    [(["x", "x"], "x~2"), (["x", "x", "x~2"], "x~2~2"), (["x", "{x}"], "~2"), (["y", "x"], "x")],
)
def test_a_hit_names_a_record_that_leads_to_its_letters(tmp_path, names, label):
    records = zip(map(str.encode, names), [OTHER[:9000], R[:9000], NOVEL], strict=False)
    path = build(tmp_path, {"ref.fa": fasta({b"chr": R[:9000]}), "m.fa": fasta(records)})
    (hit,) = hits_of(path, "chr:1001-1050", "m.fa")
    assert hit.record == label
    with gdcfs.Archive(path) as archive:
        assert archive.fetch("m.fa", hit.record, hit.start, hit.stop).encode() == R[1000:1050]
    region = f"{label}:1001-1050"
    assert run("gdcfs", "get", path, "m.fa", region).stdout == fasta(
        {region.encode(): R[1000:1050]}
    )


def test_one_changed_base_is_a_locus(path):
    (hit,) = hits_of(path, "chr:20001-20001", "first-changed.fa")
    assert (hit.sequence.encode(), hit.partial) == (reverse_complement(GENE[:1]), False)


def test_ambiguity_codes_are_complemented(path):
    assert hits_of(path, "chr:21001-21002", "iupac.fa")[0].sequence == "Yr"


@pytest.mark.parametrize(
    ("start", "stop"), [(0, 1000), (9000, 40_000), (9000, 25_000), (25_000, 25_100), (0, 48_300)]
)
def test_n_runs_keep_their_length(path, start, stop):
    (hit,) = hits_of(path, f"gapped:{start + 1}-{stop}", "gapped.fa")
    expected = (start - 10 * (start > 5000), stop - 10 * (stop > 5000), False)
    assert (hit.start, hit.stop, hit.partial) == expected


def test_the_command_prints_fasta_and_counts_the_members(path):
    done = run("gdcfs", "locus", path, REGION)
    assert done.stdout.startswith(fasta({b"ref.fa|chr:20001-22000 strand=+": GENE}))
    assert fasta({b"spaced%20%7C.fa|c:20001-22000 strand=+": GENE}) in done.stdout
    assert b">draft.fa|left:1-1000 strand=- partial=20001-21000\n" in done.stdout
    assert b"28 of 43 members have it whole, 9 in part, and 6 lack it" in done.stderr


@pytest.mark.parametrize("region", ["c:1-5", "chr:9-5", "chr:70000-70010", "chr:x"])
def test_a_bad_region_is_not_found(path, region):
    with pytest.raises(gdcfs.NotFound, match=r"ref\.fa"):
        hits_of(path, region, "ref.fa")


def test_a_gdc2_archive_is_told_to_convert():
    archive = min((DATA / "gdc2").rglob("*.gdc2_desc"))
    done = run("gdcfs", "locus", archive, "chr1:1-10")
    assert done.returncode == 1 and b"gdcfs-build -o" in done.stderr


def test_any_genome_of_a_collection_in_one_file_gives_coordinates(tmp_path):
    genomes = {b"a": R[:9000], b"b": changed(2000)[100:9000], b"d": R[50:9000]}
    path = build(tmp_path, {"all.fa": fasta(genomes | {b"c": reverse_complement(R[:8000])})})
    hits = hits_of(path, "c:1001-1500", "all.fa")
    assert [(hit.record, hit.start, hit.strand) for hit in hits] == [
        ("a", 6500, "-"),
        ("b", 6400, "-"),
        ("d", 6450, "-"),
        ("c", 1000, "+"),
    ]


def test_loci_come_out_whole_across_pieces_and_windows(tmp_path):
    """Members vary in blocks whose borders are left alone, so their loci are joined blocks."""
    rng = random.Random(2)
    blocks = [genome(rng, 10_000) for _ in range(330)]
    members = {"ref.fa": blocks}
    for name in "a.fa", "b.fa", "turned.fa":
        members[name] = [b[:40] + mutate(rng, b[40:-40], 0.003) + b[-40:] for b in blocks]
    files = {name: b"".join(parts) for name, parts in members.items()}
    files["turned.fa"] = reverse_complement(files["turned.fa"])
    path = build(tmp_path, {name: fasta({b"c": letters}) for name, letters in files.items()})
    with gdcfs.Archive(path, cache=1 << 20) as archive:
        for first, stop in [(0, 330), *((n, n + 3) for n in range(0, 328, 2))]:
            hits = archive.locus(f"c:{first * 10_000 + 1}-{stop * 10_000}")
            assert [(hit.member, hit.partial, hit.sequence.encode()) for hit in hits] == [
                (name, False, b"".join(parts[first:stop])) for name, parts in members.items()
            ]


def test_a_region_past_the_limit_is_refused(tmp_path):
    path = build(tmp_path, {"ref.fa": b">c\n" + b"N" * 10_000_001})
    with pytest.raises(gdcfs.GdcfsError, match="over 10,000,000 bases"):
        hits_of(path, "c", "ref.fa")
    assert hits_of(path, "c:2", "ref.fa")[0].stop == 10_000_001


ANNOTATED = b"chr\t.\tgene\t1\t900\t.\t+\t.\tID=g\n" * 2000 + fasta({b"chr": b"MKVLEPQF" * 9000})


def test_members_stored_as_text_are_said_not_to_be_searched(tmp_path):
    files = {"ref.fa": fasta({b"chr": R}), "empty.fa": b"", "a.fa": ANNOTATED, "b.fa": ANNOTATED}
    done = run("gdcfs", "locus", build(tmp_path, files | {"z.fa": fasta({b"c": R})}), REGION)
    assert done.stdout.count(b">") == 2
    assert b"not searched, being stored as text and not as DNA: a.fa and 1 more\n" in done.stderr
    assert b"2 of 3 members have it whole, 0 in part, and 1 lack it" in done.stderr


def test_a_short_note_is_no_genome(tmp_path):
    """Its row of N would leave snp-sites no column that all genomes have."""
    files = {"ref.fa": fasta({b"chr": R}), "plate.csv": b"isolate,year\nz,2009\n"}
    path = build(tmp_path, files | {"z.fa": fasta({b"c": R})}, "--all-files")
    done = run("gdcfs", "locus", path, REGION, "--aligned")
    assert done.stdout.split()[::2] == [b">ref.fa", b">z.fa"]
    assert b"not searched, being stored as text and not as DNA: plate.csv\n" in done.stderr


def test_a_reference_stored_as_text_is_refused(tmp_path):
    path = build(tmp_path, {"ref.gff": ANNOTATED, "same.fa": fasta({b"c": R})})
    with pytest.raises(gdcfs.GdcfsError, match=r"ref\.gff: the reference is stored as text"):
        hits_of(path, REGION, "same.fa")


def test_a_short_stretch_is_found_in_the_window_that_it_moved_to(tmp_path):
    rng = random.Random(3)
    letters = genome(rng, 3_300_000)
    moved = letters[:LOW] + letters[LOW + 200 : 3_000_000] + letters[LOW : LOW + 200]
    files = {"ref.fa": letters, "moved.fa": moved + letters[3_000_000:]}
    path = build(tmp_path, {name: fasta({b"c": text}) for name, text in files.items()})
    assert json.loads(run("gdcfs", "info", "--json", path).stdout)["window_width"] < 2_000_000
    [hit] = hits_of(path, f"c:{LOW + 1}-{LOW + 200}", "moved.fa")
    assert (hit.start, hit.stop, hit.partial) == (2_999_800, 3_000_000, False)


def test_paf_has_the_same_hits_with_true_alignments(path):
    with gdcfs.Archive(path) as archive:
        for region in REGION, "gapped:9001-40000", "gapped:1-1000":
            paf = run("gdcfs", "locus", path, region, "--paf").stdout
            lines = checked_lines(paf, archive, {b"chr": R, b"gapped": GAPPED})
            assert [(*line[4:8], line.strand, line.low, line.high) for line in lines] == [
                (*hit[:5], *hit[6:8]) for hit in archive.locus(region)
            ]


def test_a_least_identity_leaves_hits_out(path):
    flags = "--members", "diverged.fa", "--members", "first-changed.fa", "--min-identity"
    assert run("gdcfs", "locus", path, REGION, *flags, "0.8").stdout.count(b">") == 2
    assert run("gdcfs", "locus", path, REGION, *flags, "0.81").stdout.count(b">") == 1


def test_many_regions_come_in_the_order_given(path, tmp_path):
    bed = tmp_path / "a.bed"
    bed.write_bytes(
        b"\xef\xbb\xbftrack name=x\r\n# note\r\nchr\t900\t990\tan exon\r\n\r\nchr 800 850"
    )
    done = run("gdcfs", "locus", path, "--members", "shifted.fa", REGION, "--bed", bed)
    assert done.stdout == fasta(
        {
            b"shifted.fa|c:19301-21300 strand=+": GENE,
            b"shifted.fa|c:201-290 strand=+ region=an%20exon": R[900:990],
            b"shifted.fa|c:101-150 strand=+": R[800:850],
        }
    )
    assert b"3 regions in 1 members: 3 of 3 pairs are whole" in done.stderr


def test_a_bed_file_may_be_gzipped(path):
    bed = gzip.compress(b"chr\t0\t4\n") + gzip.compress(b"chr\t10\t12\n")  # as bgzip writes it
    done = run("gdcfs", "locus", path, "--aligned", "--members=same.fa", "--bed", "-", input=bed)
    assert done.stdout == b">same.fa\n%s\n" % (R[:4] + R[10:12])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"# nothing\n", b"has no regions"),
        (b"chr\t1\t9\nchr\t-1\t9\n", b"line 2 is not BED"),
        (b"chr\t9\t9\n", b"line 1: 9 to 9 is empty"),
        (b"chr2\t1\t9\n", b"no record named 'chr2'"),
    ],
)
def test_a_bad_bed_file_is_refused_before_any_output(path, text, cause):
    done = run("gdcfs", "locus", path, "--aligned", "--bed", "-", input=text)
    assert (done.returncode, done.stdout) == (1, b"") and cause in done.stderr


def test_a_region_of_any_member_is_lifted_to_the_others(path):
    def lifted(member, region, *others):
        flags = (f"--members={other}" for other in others)
        paf = run("gdcfs", "locus", path, region, "--from", member, "--paf", *flags).stdout
        return [" ".join(line.split()[:9]) for line in paf.decode().splitlines()]

    assert lifted("turned.fa", "c:38001-40000", "ref.fa") == [
        "c 60000 38000 40000 - ref.fa|chr 60000 20000 22000"
    ]
    assert lifted("novel-inside.fa", "c:22001-22500", "ref.fa", "replaced.fa") == [
        "c 69000 22000 22500 + replaced.fa|c 65000 20000 20500"
    ]
    assert lifted("spaced |.fa", "c:20001-22000", "shifted.fa") == [
        "c 60000 20000 22000 + shifted.fa|c 59300 19300 21300"
    ]


def test_each_record_can_be_counted_as_a_genome(path):
    done = run("gdcfs", "locus", path, REGION, "--per-record", "--members", "overlapping.fa")
    assert b"1 of 3 records have it whole, 1 in part, and 1 lack it" in done.stderr
