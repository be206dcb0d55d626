"""`gdcfs vcf`, judged by bcftools."""

import random

import pytest
from support import DATA, build, fasta, genome, mutate, reverse_complement, run

from gdcfs.formats import open_store
from gdcfs.query import scope, vcf

rng = random.Random(5)
LEFT, RIGHT, NOVEL = genome(rng, 999) + b"G", b"G" + genome(rng, 9000), genome(rng, 500)
R = LEFT + b"TAAAAACACACACT" + RIGHT  # the repeats begin at 1002 and 1007, counting from 1


def with_middle(letters):
    return fasta({b"c": LEFT + letters + RIGHT})


FILES = {
    "ref.fa": fasta({b"chr": R}),
    "s.2.fa": with_middle(b"TAAAACACACACG"),
    "s.1.fa": with_middle(b"TAAAAACACACACACC"),
    "turned.fa": fasta({b"c": reverse_complement(LEFT + b"TAAAACACACACT" + RIGHT).lower()}),
    "unknown.fa": with_middle(b"NNNNNNNNNNNNNN"),
    "short.fa": fasta({b"c": RIGHT[100:]}),
    "gone.fa": fasta({b"c": R[:700] + R[4000:]}),
}


def succeed(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stderr
    return done


def records(*words):
    lines = succeed("gdcfs", "vcf", *words).stdout.decode().splitlines()
    header, *rows = (line.split("\t") for line in lines if not line.startswith("##"))
    return [(*row[:2], *row[3:5], dict(zip(header[9:], row[9:], strict=True))) for row in rows]


def text_of(path):
    """Made in this process."""
    with open_store(path) as store:
        regions = scope.Coordinates(store).everything(False)
        parts = vcf.vcf(scope.roster_of(store, None), regions, 0.8)
        return b"".join(bytes(part) for part, _ in parts)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("vcf"), FILES)


def test_variants_are_left_aligned_and_what_is_not_known_is_missing(path):
    missing = {"unknown": ".", "short": ".", "gone": "."}
    assert records(path, "chr:1000-1020") == [
        ("chr", "1001", "TA", "T", {"ref": "0", "s": "0|1", "turned": "1", **missing}),
        ("chr", "1005", "A", "AAC", {"ref": "0", "s": "1|0", "turned": "0", **missing}),
        ("chr", "1014", "T", "C,G", {"ref": "0", "s": "1|2", "turned": "0", **missing}),
    ]


def test_regions_are_sorted_and_merged(path):
    regions = "chr:1010-1020", "chr:1001-1001", "chr:1005-1015"
    assert [row[1] for row in records(path, *regions, "--members", "s.1.fa")] == ["1005", "1014"]


def test_a_deletion_may_run_far_beyond_its_region(tmp_path):
    letters = genome(random.Random(6), 40_000)
    letters = letters[:699] + b"A" + letters[700:19_999] + b"C" + letters[20_000:]
    files = {"ref.fa": letters, "m.fa": letters[:700] + letters[20_000:]}
    path = build(tmp_path, {name: fasta({b"c": text}) for name, text in files.items()})
    expected = "c", "700", letters[699:20_000].decode(), "A", {"ref": "0", "m": "1"}
    assert records(path, "c:600-800") == [expected]


def calls_of(tmp_path, members, *regions):
    """Each member is a list of contigs."""
    files = {f"{name}.fa": fasta((b"c", x) for x in own) for name, own in members.items()}
    return records(build(tmp_path, files), *regions)


def test_only_a_genome_that_goes_through_a_repeat_is_known_to_lack_an_indel_there(tmp_path):
    left, right = LEFT + b"T", b"T" + RIGHT
    members = {
        "ref": [left + b"AC" * 20 + right],
        "longer": [left + b"AC" * 22 + right],
        "shorter": [left + b"AC" * 19 + right],
        "ending": [left + b"AC" * 12],
        "broken": [left + b"AC" * 15, b"AC" * 15 + right],
        "masked": [left + b"AC" * 10 + b"NNNN" + b"AC" * 8 + right],
        "through": [left + b"AC" * 20 + right[:20]],
    }
    others = {"ref": "0", "ending": ".", "broken": ".", "masked": ".", "through": "0"}
    assert calls_of(tmp_path, members) == [
        ("c", "1001", "T", "TACAC", {**others, "longer": "1", "shorter": "."}),
        ("c", "1001", "TAC", "T", {**others, "longer": "0", "shorter": "1"}),
    ]


def test_contigs_that_meet_do_not_show_that_nothing_is_between_them(tmp_path):
    members = {
        "ref": [R],
        "whole": [R[:5008] + NOVEL + R[5000:]],  # as a transposon repeats its target
        "draft": [R[:5008] + NOVEL[:30], NOVEL[-30:] + R[5000:]],
        "doubtful": [R[:5008] + NOVEL[:200] + b"N" + NOVEL[201:] + R[5000:]],
    }
    [(*_, calls)] = calls_of(tmp_path, members)
    assert calls == {"ref": "0", "whole": "1", "draft": ".", "doubtful": "."}


@pytest.mark.parametrize(("unit", "copies"), [(1500, 1), (25_000, 1), (700, 5), (5, 300)])
def test_a_tandem_duplication_may_run_far_beyond_its_window(tmp_path, monkeypatch, unit, copies):
    rng = random.Random(unit)
    left, right = genome(rng, 2999) + b"A", genome(rng, 9000)
    unit = genome(rng, unit - 1) + b"C"
    members = {"ref.fa": left + unit * copies + right, "m.fa": left + unit * (copies + 1) + right}
    path = build(tmp_path, {name: fasta({b"c": own}) for name, own in members.items()})
    expected = "c", "3000", "A", "A" + unit.decode(), {"ref": "0", "m": "1"}
    assert records(path, "c:2990-3010") == [expected]
    whole = text_of(path)
    monkeypatch.setattr(vcf, "_WINDOW_CELLS", 1)
    assert text_of(path) == whole


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Haplotypes with dense variants, many of them in short tandem repeats."""
    rng = random.Random(7)
    parts = [
        genome(rng, 150) + genome(rng, rng.randint(1, 6)) * rng.randint(3, 12) for _ in range(200)
    ]
    reference = {b"one": b"".join(parts[:150]), b"two": b"".join(parts[150:])}
    members = {"ref.fa": reference}
    for name in (f"s{sample}.{haplotype}.fa" for sample in range(3) for haplotype in (1, 2)):
        own = {key: x[:50] + mutate(rng, x[50:-50], 0.02) + x[-50:] for key, x in reference.items()}
        at = rng.randrange(5000, 9000)
        own[b"one"] = (
            own[b"one"][:at] + NOVEL + own[b"one"][at:15_000] + own[b"one"][15_000 + at // 9 :]
        )
        members[name] = own
    directory = tmp_path_factory.mktemp("cohort")
    return build(directory, {name: fasta(own) for name, own in members.items()}), members


def test_bcftools_finds_nothing_to_change_and_gives_each_haplotype_back(cohort, tmp_path):
    (path, members), out = cohort, tmp_path / "a.vcf.gz"
    reference = path.parent / "in" / "ref.fa"
    succeed("gdcfs", "vcf", path, "-o", out)
    assert (
        succeed("bcftools", "index", out).stderr == succeed("bcftools", "view", out).stderr == b""
    )
    said = succeed("bcftools", "norm", "-f", reference, out).stderr
    assert said.count(b"\n") == 1 and said.endswith(b"/0/0/0\n")
    for name in list(members)[1:]:
        sample, haplotype, _ = name.split(".")
        made = succeed("bcftools", "consensus", "-f", reference, "-s", sample, "-H", haplotype, out)
        assert made.stdout == fasta(members[name])


def test_small_windows_change_nothing(cohort, monkeypatch):
    expected = text_of(cohort[0])
    monkeypatch.setattr(vcf, "_WINDOW_CELLS", 1)
    assert text_of(cohort[0]) == expected


def test_odd_and_repeated_names_make_a_header_that_bcftools_takes(tmp_path):
    letters = [genome(rng, 2000) for _ in range(4)]
    reference = fasta(zip([b"a,b<c>", b"x", b"x", b"#1"], letters, strict=True))
    other = fasta((b"c", text[:900] + text[905:]) for text in letters)
    files = {"ref.fa": reference, "m.fa": other, "m.fna": other, "a\tb.fa": other}
    path = build(tmp_path, files)
    found = records(path)
    assert [row[0] for row in found] == ["a%2Cb%3Cc%3E", "x", "x~3", "%231"]
    assert found[0][4] == {"ref": "0", "a_b": "1", "m": "1", "m~2": "1"}
    text = succeed("gdcfs", "vcf", path).stdout
    assert succeed("bcftools", "view", "-Ou", input=text).stderr == b""


def test_each_record_can_be_a_sample(tmp_path):
    path = build(tmp_path, {"all.fa": fasta({b"a": R, b"b": LEFT + b"TAAAAACACACACA" + RIGHT})})
    assert records(path, "--per-record") == [
        ("a", "1014", "T", "A", {"all.fa|a": "0", "all.fa|b": "1"})
    ]


def test_the_output_never_replaces_an_archive_and_a_failure_leaves_none(path, tmp_path):
    before = path.read_bytes()
    done = run("gdcfs", "vcf", path, "-o", path)
    assert done.returncode == 1 and b"is an archive" in done.stderr and path.read_bytes() == before
    damaged = tmp_path / "damaged.gdc"
    middle = len(before) // 2
    damaged.write_bytes(before[:middle] + bytes([before[middle] ^ 1]) + before[middle + 1 :])
    assert run("gdcfs", "vcf", damaged, "-o", tmp_path / "a.vcf").returncode == 1
    assert list(tmp_path.iterdir()) == [damaged]


def test_a_file_that_is_replaced_stays_private(path, tmp_path):
    (out := tmp_path / "a.vcf").touch(0o600)
    succeed("gdcfs", "vcf", path, "-o", out)
    assert out.read_bytes() == text_of(path) and out.stat().st_mode & 0o777 == 0o600


def test_a_directory_is_no_name_for_the_output(path, tmp_path):
    done = run("gdcfs", "vcf", path, "-o", f"{tmp_path}/new/")
    assert done.returncode == 1 and b"no file's name" in done.stderr and not any(tmp_path.iterdir())


def test_a_write_that_fails_names_the_output(path, tmp_path):
    done = run("gdcfs", "vcf", path, "-o", "/dev/full")
    assert done.returncode == 1 and done.stderr.startswith(b"gdcfs: /dev/full: No space left")
    done = run("bash", "-c", 'ulimit -f 1; gdcfs vcf "$0" -o a.vcf', path, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.startswith(b"gdcfs: a.vcf: File too large")
    assert not any(tmp_path.iterdir())


def test_a_gdc2_archive_is_told_to_convert():
    done = run("gdcfs", "vcf", min((DATA / "gdc2").rglob("*.gdc2_desc")))
    assert done.returncode == 1 and b"gdcfs-build -o" in done.stderr
