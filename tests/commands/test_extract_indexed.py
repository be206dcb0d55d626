"""`extract --fai` and `--bgzip`, judged by samtools and bgzip."""

import gzip
import os
import random
import shutil
import sys

import pytest
from support import AWKWARD, build, fasta, genome, run, write_files
from support.commanding import files_below, gdcfs
from support.gdc2_crafting import expected, original, sha256

from gdcfs.commands.extract import extract
from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store

LETTERS = genome(random.Random(1), 100_000)
FILES = {
    "ref.fa": fasta({b"chr": LETTERS}),
    "big.fa": fasta({b"c%d" % n: LETTERS[n:] for n in range(50)}),
    "deep/x.fa": b">x\nACGT\n",
    **{name: AWKWARD[name] for name in ("crlf.fa", "duplicates.fa", "empty.fa", "ragged.fa")},
}
UNINDEXABLE = {"empty.fa", "ragged.fa"}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("extract"), FILES)


def extracted(archive, out, *names, **options):
    with open_store(archive) as store:
        extract(store, list(map(store.find, names or store.names)), str(out), **options)
    return files_below(out)


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_the_indexes_are_those_of_samtools(archive, tmp_path, suffix):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    done = run("gdcfs", "extract", "--fai", archive, *["--bgzip"] * bool(suffix), ours)
    assert done.returncode == 0
    assert b"no .fai for empty.fa: it has no records; nor for 1 more" in done.stderr
    shutil.copytree(ours, theirs, ignore=shutil.ignore_patterns("*.fai", "*.gzi"))
    for name, data in FILES.items():
        path = theirs / (name + suffix)
        assert (gzip.decompress if suffix else bytes)(path.read_bytes()) == data
        if name not in UNINDEXABLE:
            assert run("samtools", "faidx", path).returncode == 0
        elif suffix:
            (theirs / f"{name}.gz.gzi").write_bytes(bytes(8))  # one block, so no entries
    assert files_below(ours) == files_below(theirs)
    done = run("samtools", "faidx", ours / f"big.fa{suffix}", "c49:90001-90050")
    assert (done.stdout, done.stderr) == (fasta({b"c49:90001-90050": LETTERS[90049:90099]}), b"")
    with open_store(archive) as store:
        time = store.member(store.find("big.fa")).mtime_ns
    assert {path.stat().st_mtime_ns for path in ours.glob("big.fa*")} == {time}


@pytest.mark.parametrize("bgzip", [False, True])
def test_running_it_again_adds_only_what_is_missing(archive, tmp_path, bgzip):
    whole = extracted(archive, tmp_path, fai=True, bgzip=bgzip)
    for path in [*tmp_path.glob("big.*.*i"), *tmp_path.glob("ref.fa" + ".gz" * bgzip)]:
        path.unlink()
    kept = {path: path.stat().st_ino for path in tmp_path.rglob("*")}
    assert extracted(archive, tmp_path, fai=True, bgzip=bgzip) == whole
    assert all(path.stat().st_ino == inode for path, inode in kept.items())


def test_a_file_that_bgzip_made_is_kept_and_indexed(archive, tmp_path):
    out = write_files(tmp_path / "out", {"big.fa": FILES["big.fa"]})
    assert run("bgzip", "-i", "-I", tmp_path / "gzi", out / "big.fa").returncode == 0
    theirs = (out / "big.fa.gz").read_bytes()
    found = extracted(archive, out, "big.fa", bgzip=True)
    assert found == {"big.fa.gz": theirs, "big.fa.gz.gzi": (tmp_path / "gzi").read_bytes()}
    assert len({path.stat().st_mtime_ns for path in out.iterdir()}) == 1


def packed(text):
    return run("bgzip", input=text).stdout


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: packed(text[:-1]),
        lambda text: packed(text + b"\n"),
        lambda text: packed(text[:-2] + b"?\n"),
        lambda text: packed(text)[:-28],
        lambda text: packed(text)[:-40],
        lambda text: packed(text)[:500] + b"????" + packed(text)[504:],
        gzip.compress,
        lambda text: b"",
    ],
    ids=["shorter", "longer", "other", "no-eof", "cut", "damaged", "plain-gzip", "empty"],
)
def test_another_file_is_neither_replaced_nor_indexed(archive, tmp_path, spoil, caplog):
    there = {"ref.fa.gz": spoil(FILES["ref.fa"])}
    with pytest.raises(GdcfsError, match="1 of 1 members"):
        extracted(archive, write_files(tmp_path, there), "ref.fa", fai=True, bgzip=True)
    assert files_below(tmp_path) == there and "something different" in caplog.text


def test_indexes_neither_overwrite_nor_follow_symlinks(archive, tmp_path):
    there = {"ref.fa.fai": b"chr\t100000\t5\t60\t61\nmore\n", "crlf.fa.fai": b""}
    out, outside = write_files(tmp_path / "out", there), tmp_path / "outside"
    outside.mkdir()
    for name in "big.fa.fai", "big.fa.gz", "ref.fa.gz.gzi":
        (out / name).symlink_to(outside / name)
    (out / "deep").symlink_to(outside)
    for bgzip, failed in (False, 4), (True, 3):
        with pytest.raises(GdcfsError, match=f"{failed} of 7 members"):
            extracted(archive, out, fai=True, bgzip=bgzip)
    assert os.listdir(outside) == [] and there.items() <= files_below(out).items()


def test_members_keep_their_paths_and_long_names_stop_no_other(tmp_path):
    files = dict.fromkeys(["x.fa", "x.fa.fai", "y.fa", "y.fa.fai/z", "n" * 254], b">r\nACGT\n")
    archive, fai = build(tmp_path, files), b"r\t4\t3\t4\t5\n"
    indexes = {"x.fa.fai.fai": fai, "y.fa.fai/z.fai": fai}
    assert extracted(archive, tmp_path / "plain", fai=True) == files | indexes
    with pytest.raises(GdcfsError, match="1 of 5 members"):
        extracted(archive, tmp_path / "packed", fai=True, bgzip=True)
    assert len(files_below(tmp_path / "packed")) == 3 * 4


def test_a_wrong_crc_leaves_no_file_and_no_index(archive, tmp_path):
    with open_store(archive) as store:
        store.crc = lambda _: 1
        for bgzip in False, True:
            with pytest.raises(GdcfsError, match="7 of 7 members"):
                extract(store, list(range(7)), str(tmp_path), fai=True, bgzip=bgzip)
    assert files_below(tmp_path) == {}


def test_a_full_disk_leaves_no_part_of_a_file(archive, tmp_path):
    limit = ["prlimit", "--fsize=500000", sys.executable, "-m", "gdcfs"]
    done = run(*limit, "extract", archive, tmp_path, "--bgzip", "ref", "big")
    assert done.returncode == 1 and b"big.fa.gz: File too large" in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["ref.fa.gz", "ref.fa.gz.gzi"]


def test_an_original_archive_is_compressed_and_indexed(tmp_path):
    gdcfs("extract", original("multi"), tmp_path, "--bgzip", "--fai")
    for name, digest in expected("multi").items():
        path = tmp_path / f"{name}.gz"
        assert sha256(gzip.decompress(path.read_bytes())) == digest
    ours = {path: path.read_bytes() for path in tmp_path.rglob("*.fai")}
    assert len(ours) == 29  # two members end in an empty record
    for path, fai in ours.items():
        path.unlink()
        assert run("samtools", "faidx", path.with_suffix("")).returncode == 0
        assert path.read_bytes() == fai
