"""What a mount shows, read through the kernel."""

import errno
import hashlib
import mmap
import os
import random
from pathlib import Path

import pytest
from support import AWKWARD, DATA, build
from support.mounting import GDCFS, call, cohort, drop_pages, mounted, output

GDC2 = DATA / "gdc2"
ODD_NAME = os.fsdecode(b"caf\xe9 \n1.fa")
PLAIN = cohort(1, letters=900_000)
FILES = {
    **PLAIN,
    "deep/er/s3.fa": PLAIN["s1.fa"],
    ODD_NAME: PLAIN["s2.fa"],
    "ragged.fa": b">a\nAC\nACGT\nAC\n",
    "many.fa": b"".join(b">r%d\nACGT\n" % number for number in range(5000)),
    **{f"awkward/{name}": data for name, data in AWKWARD.items()},
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(scope="module")
def mount(archive, tmp_path_factory):
    with mounted(archive, tmp_path_factory.mktemp("mount")) as mount:
        yield mount


def test_every_member_has_its_size_and_bytes(mount):
    for name, data in FILES.items():
        assert (mount / name).stat().st_size == len(data), name
        assert (mount / name).read_bytes() == data, name


def test_listing_shows_members_indexes_and_directories(mount):
    stems = ["ref", "s1", "s2", "many", ODD_NAME.removesuffix(".fa")]
    indexed = [stem + ending for stem in stems for ending in (".fa", ".fa.fai", ".dict")]
    expected = [*indexed, "ragged.fa", "deep", "awkward"]
    assert sorted(os.listdir(mount.path)) == sorted(expected)
    assert output("ls", "-a", mount / "deep").split() == [b".", b"..", b"er"]
    assert sorted(os.listdir(mount / "deep/er")) == ["s3.dict", "s3.fa", "s3.fa.fai"]


def test_walking_the_mount_finds_each_member_once(mount):
    assert (mount / ".gdcfs/records/s1.fa/chr1.fa").exists()  # even once the kernel knows the views
    found = output("find", mount.path, "-name", "*.fa", "-printf", "%P\\0").split(b"\0")[:-1]
    assert sorted(map(os.fsdecode, found)) == sorted(FILES)


@pytest.mark.parametrize(
    "name", ["nothing", "ragged.fa.fai", "ragged.dict", "ref.fa.dict", ".dict"]
)
def test_other_names_are_not_found(mount, name):
    assert not os.path.lexists(mount / name)


def test_overlong_name_is_refused(mount):
    with pytest.raises(OSError) as refusal:
        os.stat(mount / ("x" * 256))
    assert refusal.value.errno == errno.ENAMETOOLONG


def test_member_and_indexes_have_the_time_of_the_input(tmp_path):
    source, archive = tmp_path / "a.fa", tmp_path / "a.gdc"
    source.write_bytes(b">a\nACGT\n")
    os.utime(source, ns=(0, 1_500_000_000_123_456_789))
    output(GDCFS.with_name("gdcfs-build"), "-o", archive, source)
    with mounted(archive, tmp_path) as mount:
        times = {(mount / name).stat().st_mtime_ns for name in ("a.fa", "a.fa.fai", "a.dict")}
    assert times == {1_500_000_000_123_456_789}


@pytest.mark.parametrize("stem", ["s1", "many", "deep/er/s3"])
def test_indexes_are_those_of_samtools(mount, tmp_path, stem):
    plain = tmp_path / "plain.fa"
    plain.write_bytes(FILES[f"{stem}.fa"])
    output("samtools", "faidx", plain)
    assert (mount / f"{stem}.fa.fai").read_bytes() == Path(f"{plain}.fai").read_bytes()
    theirs = output("samtools", "dict", "-u", "x", plain).replace(b"\tUR:x", b"")
    assert (mount / f"{stem}.dict").read_bytes() == theirs


def test_mapped_member_has_its_bytes(mount):
    drop_pages(mount / "s2.fa")
    with open(mount / "s2.fa", "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as m:
        assert m[1_000_000:1_000_100] == FILES["s2.fa"][1_000_000:1_000_100]
        assert m[:] == FILES["s2.fa"]


@pytest.mark.parametrize(
    ("cache", "limit", "holds_all"),
    [("0", 0, False), ("64K", 1 << 16, False), ("64M", 1 << 26, True)],
)
def test_any_range_is_right_with_any_cache(archive, tmp_path, cache, limit, holds_all):
    rng = random.Random(cache)
    with mounted(archive, tmp_path, "--cache", cache) as mount:
        for name in rng.choices(list(PLAIN), k=60) + rng.choices(list(FILES), k=40):
            offset, size = rng.randrange(len(FILES[name]) + 10), 1 << rng.randrange(19)
            fd = os.open(mount / name, os.O_RDONLY | os.O_DIRECT)  # the daemon sees these numbers
            try:
                assert os.pread(fd, size, offset) == FILES[name][offset : offset + size]
            finally:
                os.close(fd)
        assert (mount / "many.fa.fai").read_bytes().count(b"\n") == 5000
        stats = mount.stats()
    assert stats["bytes_limit"] == limit and stats["pieces_resolved"] > 0
    # The archive has a few dozen sections, so only a cache that drops them can miss more often.
    assert (stats["misses"] < 50) == holds_all


def test_stats_are_fresh_at_each_opening(mount):
    (mount / "s1.fa").read_bytes()
    before = mount.stats()
    drop_pages(mount / "s1.fa")
    (mount / "s1.fa").read_bytes()
    after = mount.stats()
    assert after["hits"] > before["hits"]
    assert (after["misses"], after["read_errors"]) == (before["misses"], 0)


@pytest.mark.parametrize("name", ["ref.fa", "ref.fa.fai", "new.txt"])
def test_without_scratch_nothing_can_be_written(mount, name):
    with pytest.raises(OSError) as refusal:
        (mount / name).write_bytes(b"x")
    assert refusal.value.errno == errno.EROFS


def test_df_shows_the_size_of_the_members(mount):
    figures = os.statvfs(mount.path)
    assert 0 <= figures.f_blocks * figures.f_frsize - sum(map(len, FILES.values())) < 4096


def test_each_record_is_a_file(mount):
    directory = mount / ".gdcfs/records/many.fa"
    assert os.listdir(directory) == [f"r{number}.fa" for number in range(5000)]
    assert (directory / "r4321.fa").read_bytes() == b">r4321\nACGT\n"
    assert not (directory / "r5000.fa").exists()
    nested = mount / ".gdcfs/records/deep/er/s3.fa"
    both = (nested / "chr1.fa").read_bytes() + (nested / "chr2.fa").read_bytes()
    assert both == FILES["deep/er/s3.fa"]


def test_all_fa_is_listed_at_no_cost_and_indexed_as_by_samtools(tmp_path):
    with mounted(build(tmp_path, PLAIN), tmp_path) as mount:
        before = mount.stats()
        names = os.listdir(mount / ".gdcfs")
        assert names == ["all.fa", "all.fa.fai", "locus", "records", "stats.json"]
        assert mount.stats() == before
        output("cp", mount / ".gdcfs/all.fa", tmp_path / "copy.fa")
        output("samtools", "faidx", tmp_path / "copy.fa")
        assert (mount / ".gdcfs/all.fa.fai").read_bytes() == (tmp_path / "copy.fa.fai").read_bytes()

    def letters(data):
        return b"".join(line for line in data.split(b"\n") if not line.startswith(b">"))

    assert letters((tmp_path / "copy.fa").read_bytes()) == letters(b"".join(PLAIN.values()))


def test_locus_is_made_on_lookup(archive, mount):
    text = (mount / ".gdcfs/locus/chr1:1000-20000.fa").read_bytes()
    assert text.count(b">") >= 5
    assert text == output(GDCFS, "locus", archive, "chr1:1000-20000")
    assert os.listdir(mount / ".gdcfs/locus") == []
    assert not (mount / ".gdcfs/locus/chr9:1-2.fa").exists()
    assert not (mount / ".gdcfs/locus/chr1:1000-20000").exists()


def test_gdc2_archive_mounts_as_it_is(tmp_path):
    with mounted(GDC2 / "multi" / "multi", tmp_path) as mount:
        lines = (GDC2 / "multi" / "expected.sha256").read_text().splitlines()
        assert lines
        for digest, name in map(str.split, lines):
            assert hashlib.sha256((mount / name).read_bytes()).hexdigest() == digest
        records = sorted((mount / ".gdcfs/records" / name).iterdir())
        assert len(records) == (mount / name).read_bytes().count(b">")
        assert b"not supported" in call("cat", mount / ".gdcfs/locus/chr1:1-10.fa").stderr
        assert "convert" in mount.log()
