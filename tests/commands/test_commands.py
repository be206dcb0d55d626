"""The reading commands, run as a user runs them."""

import json
import os
import random
import re
import subprocess
import sys
from collections import Counter

import pytest
from support import AWKWARD, build, fasta, genome, mutate, run, write_files
from support.commanding import files_below, gdcfs, refusal

from gdcfs.cache import Cache
from gdcfs.codec.format.group import Head
from gdcfs.commands.contents import Contents
from gdcfs.commands.extract import extract
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.formats import open_store

rng = random.Random(1)
REFERENCE = genome(rng, 50_000)
FILES = {
    "ref.fa": fasta([(b"chr", REFERENCE)]),
    "big.fa": fasta([(b"c%d" % n, mutate(rng, REFERENCE, 0.001)) for n in range(250)]),
    "deep/er/x.fa": b">x\nACGT\n",
    "none.fa": b"",
    "ragged.fa": b"notes\n>r\nAC\nAC GT\r\n\nA>C\n>empty\n",
    "names.fa": b">a\nACGTACGTAC\nGGGGGCCCCC\nTT\n>b:1-3\nAAAC\n>b\nCCCCG\n>c:2\nTTT\n>a\nA\n",
    **{f"awkward-{name}": data for name, data in AWKWARD.items()},
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("commands"), FILES)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["ls", "-l", "@"], {"numba"}),
        (["info", "@"], {"numba"}),
        (["get", "@", "ref.fa", "chr:1-9"], {"numba", "shutil", "gdcfs.cli.querying"}),
    ],
)
def test_quick_commands_import_nothing_heavy(archive, words, unwanted):
    words = [archive if word == "@" else word for word in words]
    done = run(sys.executable, "-X", "importtime", "-m", "gdcfs", *words)
    imported = {line.split()[-1] for line in done.stderr.decode().splitlines()}
    assert done.returncode == 0 and "gdcfs.cli" in imported
    assert not imported & {*unwanted, "pyfuse3", "shtab", "edlib", "tqdm"}


def test_version():
    assert re.match(rb"gdcfs \d+\.\d+\.\d+ \(kernels compiled", gdcfs("--version"))


@pytest.mark.parametrize(
    "words",
    [[], ["list"], ["ls"], ["run", "a"], ["run", "a", "b"], ["mount", "a", "b", "--cache=x"]],
)
def test_a_wrong_command_line_gets_one_line(words):
    assert "--help" in refusal(*words, status=2)


def test_a_missing_archive_or_member_is_named(archive, tmp_path):
    assert "absent.gdc" in refusal("ls", tmp_path / "absent.gdc")
    assert "'absent.fa'" in refusal("cat", archive, "ref.fa", "absent.fa")


def test_ls_gives_names_and_with_l_sizes_and_reasons(archive):
    assert sorted(gdcfs("ls", archive).decode().splitlines()) == sorted(FILES)
    rows = [line.split("\t") for line in gdcfs("ls", "-l", archive).decode().splitlines()]
    assert {row[2]: int(row[0]) for row in rows} == {name: len(FILES[name]) for name in FILES}
    notes = {row[2]: row[3:] for row in rows}
    assert notes["ref.fa"] == []
    assert notes["none.fa"] == ["no .fai or .dict: it has no records"]


def test_ls_escapes_names(tmp_path):
    archive = build(tmp_path, {"r.fa": b">r\nA\n", "a\n\x1b\udcff.fa": b">a\nC\n"})
    assert gdcfs("ls", archive) == b"r.fa\na\\n\\x1b\\xff.fa\n"
    assert gdcfs("cat", archive, "a\n\x1b\udcff.fa") == b">a\nC\n"


def test_sidecars_give_way_to_members_and_to_each_other(tmp_path):
    long = "n" * 250
    expected = {
        "a.1.fa": ("a.1.fa.fai", "a.1.dict"),
        "x.fa": ("x.fa.fai", None),
        "x.fna": ("x.fna.fai", None),
        "y.fa": (None, "y.dict"),
        "y.fa.fai/z.fa": ("y.fa.fai/z.fa.fai", "y.fa.fai/z.dict"),
        "w.dict": ("w.dict.fai", None),
        f"{long}.fa": (None, f"{long}.dict"),
        "a.1.fna": (None, None),
    }
    files = dict.fromkeys(expected, b">r\nACGT\n") | {"a.1.fna": b">r\nA\nCGT\n"}
    with open_store(build(tmp_path, files)) as store:
        sidecars = Sidecars(store)
        found = {name: (sidecars.fai(n), sidecars.dict(n)) for n, name in enumerate(store.names)}
        assert found == expected
        assert sidecars.why_missing(store.find("y.fa")) == "no .fai: a directory has that name"


def test_info_accounts_for_every_byte(archive):
    facts = json.loads(gdcfs("info", "--json", archive))
    assert (facts["members"], facts["reference"]) == (len(FILES), "ref.fa")
    assert facts["fasta_bytes"] == sum(map(len, FILES.values()))
    assert facts["archive_bytes"] == sum(facts["parts"].values()) == archive.stat().st_size
    assert f"{facts['fasta_bytes']:,}".encode() in gdcfs("info", archive)


def test_cat_prints_members_in_the_order_asked(archive):
    stored = gdcfs("ls", archive).decode().splitlines()
    assert gdcfs("cat", archive) == b"".join(FILES[name] for name in stored)
    names = ["none.fa", "names.fa", "big.fa", "names.fa", "names.fa", "ref.fa", "none.fa"]
    assert gdcfs("cat", archive, *names) == b"".join(FILES[name] for name in names)


def test_cat_is_quiet_when_its_reader_leaves(archive):
    command = [sys.executable, "-m", "gdcfs", "cat", archive]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as cat:
        assert cat.stdout.read(4) == b">chr"
        cat.stdout.close()
        assert (cat.stderr.read(), cat.wait()) == (b"", 141)


def test_extract_writes_members_with_their_times_and_can_be_repeated(archive, tmp_path):
    gdcfs("extract", archive, tmp_path / "out", "ref.fa")
    assert files_below(tmp_path / "out") == {"ref.fa": FILES["ref.fa"]}
    gdcfs("extract", archive, tmp_path / "out")
    assert files_below(tmp_path / "out") == FILES
    with open_store(archive) as store:
        for number, name in enumerate(store.names):
            assert (tmp_path / "out" / name).stat().st_mtime_ns == store.member(number).mtime_ns


def test_extract_does_not_take_a_member_for_the_directory(archive, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "where DIR is expected" in refusal("extract", archive, "names.fa")
    assert os.listdir() == []
    gdcfs("extract", archive, "./names.fa", "ref.fa")
    assert files_below(tmp_path) == {"names.fa/ref.fa": FILES["ref.fa"]}


def test_extract_neither_overwrites_nor_follows_symlinks(archive, tmp_path):
    out, outside = tmp_path / "out", tmp_path / "outside"
    out.mkdir(), outside.mkdir()
    other = FILES["big.fa"][:-2] + b"?\n"
    (out / "big.fa").write_bytes(other)
    (out / "deep").symlink_to(outside)
    (out / "ref.fa").symlink_to(outside / "ref.fa")
    done = run("gdcfs", "extract", archive, out, "big.fa", "deep/er/x.fa", "ref.fa", "names.fa")
    assert done.returncode == 1 and b"3 of 4 members were not written" in done.stderr
    assert files_below(out) == {"big.fa": other, "names.fa": FILES["names.fa"]}
    assert os.listdir(outside) == []


def test_extract_leaves_no_part_of_a_file_that_does_not_fit(archive, tmp_path):
    limit = ["prlimit", "--fsize=3000000", sys.executable, "-m", "gdcfs"]
    done = run(*limit, "extract", archive, tmp_path, "ref.fa", "big.fa")
    assert done.returncode == 1 and b"big.fa: File too large" in done.stderr
    assert os.listdir(tmp_path) == ["ref.fa"]


def test_a_member_with_the_wrong_crc_is_not_handed_over(archive, tmp_path):
    with open_store(archive) as store:
        true, big = store.member, store.find("big.fa")
        store.member = lambda n: true(n)._replace(crc=true(n).crc ^ (n == big))
        store.crc = lambda n: store.member(n).crc
        size = 0
        with (
            Contents(store, [big]) as contents,
            pytest.raises(CorruptArchive, match=r"big.fa .*CRC"),
        ):
            for _, chunks in contents:
                for chunk in chunks:
                    size += len(chunk)
        assert size < len(FILES["big.fa"])
        with pytest.raises(GdcfsError, match="1 of 2 members"):
            extract(store, [big, store.find("names.fa")], str(tmp_path))
        assert files_below(tmp_path) == {"names.fa": FILES["names.fa"]}


def test_verify_names_exactly_the_members_that_extract_cannot_save(tmp_path):
    rng = random.Random(2)
    files = {f"{n}.fa": fasta([(b"r", genome(rng, 700_000))]) for n in range(5)}
    archive = build(tmp_path, files)
    assert gdcfs("verify", archive).endswith(b": ok\n")
    data = bytearray(archive.read_bytes())
    data[len(data) // 2] ^= 4
    archive.write_bytes(data)
    done = run("env", "-u", "PYTHONUNBUFFERED", "gdcfs", "verify", archive)  # it must flush
    lines = done.stdout.decode().splitlines()
    hit = {line.split(": ")[1] for line in lines if line.startswith("damaged: ")}
    assert done.returncode == 1 and 0 < len(hit) < 4
    assert run("gdcfs", "extract", archive, tmp_path / "out").returncode == 1
    assert files_below(tmp_path / "out") == {name: files[name] for name in files.keys() - hit}
    done = run("gdcfs", "cat", archive)
    assert done.returncode == 1 and b"".join(files.values()).startswith(done.stdout)


def samtools_faidx(tmp_path, name, *regions):
    (tmp_path / name).write_bytes(FILES[name])
    return run("samtools", "faidx", tmp_path / name, *regions)


def test_get_prints_what_samtools_does(archive, tmp_path):
    spans = """ 0 0-5 0-0 -5 5- 5 - 5-0 5-5 22 23 30-40 20-40 1,0-1,2 1e1 0.01k-0.012K 1.5-3.9 +2-+4
        2-4, ,2-4 .5e1 1e-1 20e-1-5 1e 1-1M 2-1g 3-1E+1 -0 -1k"""
    odd = ["a", "a:", "a: 2- 4", "{b:1-3}", "{b}:1-3", "{b:1-3}:2", "c:2", "c:2:2", "{a}"]
    rng = random.Random(3)
    ranges = (sorted(rng.sample(range(1, 51_000), 2)) for _ in range(50))
    for name, regions in {
        "names.fa": odd + [f"a:{span}" for span in spans.split()],
        "big.fa": ["c7", "c1:1-60", "c1:1-120", *(f"c{a % 250}:{a}-{b}" for a, b in ranges)],
    }.items():
        theirs = samtools_faidx(tmp_path, name, *regions)
        assert theirs.returncode == 0
        assert gdcfs("get", archive, name, *regions) == theirs.stdout


@pytest.mark.parametrize(
    "region", ["a:5-4", "a:2--4", "a:-2-4", "a:x", "a:k", "a:2-4 ", "a:.", "b:1-3", "{a", "z", ""]
)
def test_get_refuses_what_samtools_does(archive, tmp_path, region):
    assert samtools_faidx(tmp_path, "names.fa", region).returncode == 1
    assert "names.fa" in refusal("get", archive, "names.fa", "a", region)


def test_get_reads_members_that_samtools_cannot(archive):
    done = run("gdcfs", "get", archive, "ragged.fa", "r:4-99", "empty")
    assert (done.returncode, done.stdout) == (0, b">r:4-99\nCGTA>C\n>empty\n")
    assert b"r:4-99 is cut short" in done.stderr


@pytest.mark.parametrize("command", ["verify", "cat", "extract"])
def test_whole_members_come_out_alike_under_a_tiny_cache(archive, tmp_path, command):
    place = [tmp_path] * (command == "extract")
    assert gdcfs(command, "--cache", "1K", archive, *place) == gdcfs(command, archive, *place)
    assert files_below(tmp_path) == (FILES if place else {})


def test_extract_does_not_unpack_the_groups_again_for_each_member(
    tmp_path, build_here, small_parts, monkeypatch
):
    rng, out = random.Random(0), tmp_path / "out"
    letters = genome(rng, 200_000)
    files = {f"{n}.fa": fasta({b"c": mutate(rng, letters, 0.01)}) for n in range(8)}
    build_here("-o", tmp_path / "a.gdc", write_files(tmp_path / "in", files))
    real, loads = Head.unpack, Counter()

    def unpack(head, block, data):
        loads[data] += 1
        return real(head, block, data)

    monkeypatch.setattr(Head, "unpack", unpack)
    monkeypatch.setattr("gdcfs.sweep._TASK_BYTES", 4096)
    with open_store(tmp_path / "a.gdc", Cache(300_000)) as store:
        extract(store, list(range(8)), str(out))
        assert sum(map(store.groups.footprint, range(len(store.groups)))) > 600_000
    assert 0 < loads.total() <= 1.2 * len(loads)
    assert files_below(out) == files


def test_extract_needs_few_descriptors(tmp_path):
    files = {f"d{n % 7}/{n}.fa": b">r\nACGT\n" * n for n in range(100)}
    limit = ["prlimit", "--nofile=80", sys.executable, "-m", "gdcfs"]
    assert run(*limit, "extract", build(tmp_path, files), tmp_path / "out").returncode == 0
    assert files_below(tmp_path / "out") == files
