"""Appending, archives as inputs, memory budgets, and builds that fail half way."""

import os
import random
import signal
import subprocess

import pytest
from support import ENV, fasta, genome, mutate, run, write_files
from support.cohorts import collection, contents

from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.tools.native import parallel_steps
from gdcfs.tools.native.budget import Budget

FILES = collection(random.Random(0))
NAMES = list(FILES)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, FILES))


def members(archive):
    with open_store(archive) as store:
        return [store.member(number) for number in range(len(store.names))]


def others():
    return sorted(set(os.listdir()) - set(FILES))


def test_appending_needs_no_old_inputs_and_keeps_old_members(build_here):
    build_here("-o", "a.gdc", "-r", *NAMES[:4])
    before = members("a.gdc")
    for name in NAMES[:4]:
        os.unlink(name)
    build_here("-o", "a.gdc", "--append", *NAMES[4:])
    assert members("a.gdc")[:4] == before
    assert contents("a.gdc") == FILES


def test_four_appends_cost_little_more_than_one_build(tmp_path, build_here):
    rng = random.Random(1)
    lineage = [genome(rng, 30_000)]
    for _ in range(100):
        lineage.append(mutate(rng, rng.choice(lineage), 0.003))
    files = {f"h{n}.fa": fasta({b"c": letters}) for n, letters in enumerate(lineage)}
    reference, *names = files
    write_files(tmp_path, files)
    build_here("-o", "once.gdc", "-r", reference, *names)
    build_here("-o", "grown.gdc", "-r", reference, *names[:20])
    for start in range(20, 100, 20):
        build_here("-o", "grown.gdc", "--append", *names[start : start + 20])
    assert contents("grown.gdc") == files
    assert os.path.getsize("grown.gdc") < 1.05 * os.path.getsize("once.gdc")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([NAMES[1]], "already has a member g01.fa"),
        (["--fraction", "0.5"], "keeps its --fraction"),
        (["-r", NAMES[3]], "keeps its reference"),
    ],
)
def test_a_refused_append_changes_nothing(tmp_path, build_here, flags, message):
    build_here("-o", "a.gdc", "-r", *NAMES[:2])
    before = (tmp_path / "a.gdc").read_bytes()
    with pytest.raises(GdcfsError, match=message):
        build_here("-o", "a.gdc", "--append", NAMES[2], *flags)
    assert (tmp_path / "a.gdc").read_bytes() == before


def test_writers_at_once_all_get_their_members_in(build_here):
    build_here("-o", "a.gdc", "-r", *NAMES[:5])
    argv = "gdcfs-build", "-o", "a.gdc", "--append"
    writers = [subprocess.Popen([*argv, name], env=ENV) for name in NAMES[5:]]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert contents("a.gdc") == FILES
    assert others() == ["a.gdc"]


def test_archives_merge_and_share_their_reference(build_here):
    build_here("-o", "a.gdc", "-r", *NAMES[:4])
    build_here("-o", "b.gdc", "-r", NAMES[0], *NAMES[4:])
    build_here("-o", "both.gdc", "a.gdc", "b.gdc")
    assert members("both.gdc") == members("a.gdc") + members("b.gdc")[1:]
    assert contents("both.gdc") == FILES


def test_an_archive_is_rebuilt_in_place_with_other_members_and_settings(build_here):
    build_here("-o", "a.gdc", "-r", *NAMES)
    build_here(
        "-o",
        "a.gdc",
        "--force",
        "-r",
        "g05.fa",
        "--fraction",
        "0",
        "--exclude",
        "g0[0-2]*",
        "a.gdc",
    )
    assert contents("a.gdc") == {name: FILES[name] for name in NAMES[3:]}
    with open_store("a.gdc") as store:
        assert (store.names[0], store.info()["fraction"]) == ("g05.fa", 0)


@pytest.mark.parametrize("new", ["new/g01.fa", "new", "new.gdc", "deep"])
def test_exclude_is_no_way_to_replace_a_member(tmp_path, build_here, new):
    write_files(tmp_path, dict.fromkeys(["new/g01.fa", "deep/er/g01.fa"], FILES["g05.fa"]))
    build_here("-o", "new.gdc", "new")
    build_here("-o", "a.gdc", "-r", *NAMES[:3])
    with pytest.raises(GdcfsError, match=r"would drop both this and a.gdc:g01.fa; .*--update"):
        build_here("-o", "a.gdc", "--force", "--exclude", "g01.fa", "a.gdc", new)
    assert contents("a.gdc") == {name: FILES[name] for name in NAMES[:3]}


def test_exclude_drops_files_of_one_name_from_different_directories(tmp_path, build_here):
    kept = {"s1/contigs.fa": b">a\nACGT\n", "s2/contigs.fa": b">b\nACGA\n"}
    for week, (name, data) in zip(["old", "new"], kept.items(), strict=True):
        write_files(tmp_path / week, {name: data, name.replace("contigs", "scaffolds"): data})
    build_here("-o", "a.gdc", "old")
    with pytest.raises(GdcfsError, match=r"drop both this and a.gdc:s1/scaffolds.fa"):
        build_here("-o", "b.gdc", "--exclude", "scaffolds.fa", "a.gdc", "new/s2/scaffolds.fa")
    build_here("-o", "a.gdc", "--force", "--exclude", "scaffolds.fa", "a.gdc", "new")
    assert contents("a.gdc") == kept


def test_an_exclude_that_matches_nothing_gets_a_warning(build_here, caplog):
    build_here("-o", "a.gdc", "--exclude", "g01", "--exclude", "g02*", "-r", *NAMES[:3])
    [warning] = [line for line in caplog.messages if "--exclude" in line]
    assert "g01 matches no name" in warning


def test_a_forgotten_append_is_not_answered_with_force(build_here):
    build_here("-o", "a.gdc", "-r", *NAMES[:2])
    with pytest.raises(GdcfsError, match=r"add --append .*--force would discard"):
        build_here("-o", "a.gdc", NAMES[2])
    with pytest.raises(GdcfsError, match="add --force to replace it"):
        build_here("-o", "a.gdc", "a.gdc", NAMES[2])


def test_many_short_records_are_parsed_in_parts_to_the_same_bytes(
    tmp_path, build_here, monkeypatch
):
    rng = random.Random(4)
    letters = genome(rng, 5000)
    probes = [(b"p%d" % n, letters[rng.randrange(4900) :][:22]) for n in range(500)]
    write_files(tmp_path, {"r.fa": fasta({b"r": letters}), "p.fa": fasta(probes)})
    build_here("-o", "whole.gdc", "-r", "r.fa", "p.fa")
    real, counts = parallel_steps.parse, []

    def parse(base, letters, borders, *others):
        counts.append(borders.size - 1)
        return real(base, letters, borders, *others)

    monkeypatch.setattr(parallel_steps, "MOST_FRAGMENTS", 64)
    monkeypatch.setattr(parallel_steps, "parse", parse)
    build_here("-o", "parts.gdc", "-r", "r.fa", "p.fa")
    assert max(counts) == 64
    assert (tmp_path / "parts.gdc").read_bytes() == (tmp_path / "whole.gdc").read_bytes()


def test_the_bytes_depend_neither_on_threads_nor_on_spilling(
    tmp_path, build_here, small_parts, monkeypatch
):
    build_here("-o", "1.gdc", "--threads", 1, *NAMES)
    build_here("-o", "7.gdc", "--threads", 7, *NAMES)
    monkeypatch.setattr(Budget, "backlog", 0)
    build_here("-o", "disk.gdc", *NAMES)
    assert len({(tmp_path / name).read_bytes() for name in others()}) == 1


def test_a_full_base_costs_size_but_no_bytes(tmp_path, build_here, monkeypatch, caplog):
    monkeypatch.setattr(Budget, "base_letters", len(FILES["g00.fa"]))
    write_files(tmp_path, {"new.fa": fasta({b"n": genome(random.Random(2), 99_000)})})
    build_here("-o", "a.gdc", "-r", NAMES[0], "new.fa")
    assert "the base is full" in caplog.text
    with open("new.fa", "rb") as file:
        assert contents("a.gdc")["new.fa"] == file.read()


def test_a_budget_too_small_for_the_reference_names_the_least_that_would_do():
    with open("huge.fa", "wb") as file:
        file.truncate(3 << 30)
    result = run("gdcfs-build", "-o", "a.gdc", "--memory", "1G", "-r", "huge.fa", NAMES[0])
    assert b"--memory 1024M is too small" in result.stderr
    assert b"at least --memory 3548M" in result.stderr


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_killed_build_leaves_the_old_archive_and_no_pile_of_files(tmp_path, build_here, how):
    build_here("-o", "a.gdc", "-r", *NAMES[:2])
    before = (tmp_path / "a.gdc").read_bytes()
    for _ in range(2):
        argv = "gdcfs-build", "-o", "a.gdc", "--append", "-"
        with subprocess.Popen(
            argv, env=ENV, stdin=subprocess.PIPE, stderr=subprocess.PIPE
        ) as writer:
            writer.stdin.write(FILES[NAMES[2]] * 40)  # more than a pipe holds, so it is being read
            writer.stdin.flush()
            writer.send_signal(how)
            assert writer.wait() != 0
            assert b"Traceback" not in writer.stderr.read()
    assert (tmp_path / "a.gdc").read_bytes() == before
    assert len(others()) == 1 + (how == signal.SIGKILL)
    build_here("-o", "a.gdc", "--append", NAMES[2])
    assert others() == ["a.gdc"]


def test_a_full_disk_leaves_the_old_archive(tmp_path):
    write_files(tmp_path, {"big.fa": fasta({b"n": genome(random.Random(3), 2_000_000)})})
    script = """
        mkdir disk && mount -t tmpfs -o size=256k none disk && cd disk
        gdcfs-build -o a.gdc -r ../g00.fa ../g01.fa > /dev/null
        gdcfs-build -o a.gdc --append ../big.fa || { ls -A; gdcfs cat a.gdc g01.fa; }
    """
    result = run("unshare", "--map-root-user", "--mount", "sh", "-c", script)
    assert result.stderr.startswith(b"gdcfs-build: a.gdc: No space left on device")
    assert result.stdout == b"a.gdc\n" + FILES["g01.fa"]
