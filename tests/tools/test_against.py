"""`gdcfs verify --against`."""

import gzip
import os
import random
from pathlib import Path

import pytest
from support import run, write_files
from support.cohorts import collection

from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.tools.against import compare

FILES = collection(random.Random(0))


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path / "in", FILES)


@pytest.fixture
def archive(build_here):
    build_here("-o", "a.gdc", "-r", "in/g00.fa", "in")
    return Path("a.gdc")


def against(archive, *inputs):
    with open_store(archive) as store:
        compare(store, list(inputs))


def test_against_lists_all_that_deleting_would_lose(archive, tmp_path):
    safe = run("gdcfs", "verify", archive, "--against", "in")
    assert safe.returncode == 0 and b"holds every byte of 8 files" in safe.stdout

    times = os.stat("in/g01.fa")
    strays = {"copy.fa": FILES["g02.fa"], "cut.fa.gz": gzip.compress(b">a\nA\n")[:-3], ".n": b"x"}
    write_files(tmp_path / "in", {"g01.fa": FILES["g01.fa"].swapcase(), **strays})
    os.utime("in/g01.fa", ns=(times.st_atime_ns, times.st_mtime_ns))
    os.utime("in/copy.fa", (5, 5))
    result = run("gdcfs", "verify", archive, "--against", "in")
    assert result.returncode == 1 and b"lacks 4 of 11 files" in result.stderr
    assert b"would overwrite the members that differ" in result.stderr
    assert b"copy.fa, though g02.fa has the same bytes" in result.stdout
    assert [line.split(": ")[:2] for line in result.stdout.decode().splitlines()[1:]] == [
        ["missing", "in/.n"],
        ["missing", "in/copy.fa"],
        ["unreadable", "in/cut.fa.gz"],
        ["differs", "in/g01.fa"],
    ]


def test_against_knows_files_that_were_stored_by_other_names(build_here, capsys):
    run("tar", "--posix", "-czf", "in.tgz", "in")
    build_here("-o", "a.gdc", "--name", "{parent}_{stem}.fasta", "in")
    against("a.gdc", "in", "in.tgz")
    assert "holds every byte of 16 files" in capsys.readouterr().out


def test_against_takes_annotation_that_was_unpacked(tmp_path, build_here, capsys):
    write_files(tmp_path, {"a.gff.gz": gzip.compress(b"##gff-version 3\n")})
    build_here("-o", "a.gdc", "in", "a.gff.gz")
    against("a.gdc", "a.gff.gz")
    assert "holds every byte of 1 file" in capsys.readouterr().out


@pytest.mark.parametrize("inputs", [["in"], ["in/a.gdc"], ["in/g01.fa", "link.gdc"]])
def test_the_archive_may_not_be_among_the_files(build_here, inputs):
    build_here("-o", "in/a.gdc", "in")
    os.symlink("in/a.gdc", "link.gdc")
    with pytest.raises(GdcfsError, match="is itself among these files"):
        against("in/a.gdc", *inputs)


@pytest.mark.parametrize("flags", [[], ["--name", "{stem}.fasta"]])
def test_a_member_stands_in_for_one_file(tmp_path, build_here, capsys, flags):
    build_here("-o", "a.gdc", *flags, "in")
    os.link("in/g01.fa", "in/twin.fa")
    with pytest.raises(GdcfsError, match="or add them with `gdcfs-build --update --all-files`"):
        against("a.gdc", "in")
    assert "missing: in/twin.fa" in capsys.readouterr().out
    build_here("-o", "a.gdc", "--update", "--all-files", *flags, "in")
    against("a.gdc", "in", "in/twin.fa")


def test_bytes_after_a_gzip_stream_are_not_held(tmp_path, build_here, capsys):
    write_files(tmp_path, {"in/x.fa.gz": gzip.compress(FILES["g01.fa"]) + b"plate 7, well 3"})
    build_here("-o", "a.gdc", "in")
    with pytest.raises(GdcfsError, match="lacks 1 of 9 files"):
        against("a.gdc", "in")
    assert "in/x.fa.gz: has 15 other bytes after" in capsys.readouterr().out


def test_the_flag_may_be_repeated(archive, tmp_path):
    write_files(tmp_path, {"new.fa": b">a\nACGT\n"})
    result = run("gdcfs", "verify", archive, "--against", "new.fa", "--against", "in")
    assert result.returncode == 1 and b"lacks 1 of 9 files" in result.stderr
