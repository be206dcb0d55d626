"""Several writers of one archive, with or without locks, and writers that are killed."""

import errno
import fcntl
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from support import ENV, run, write_files
from support.cohorts import contents

from gdcfs.errors import GdcfsError
from gdcfs.interrupts import Interrupts
from gdcfs.tools import output
from gdcfs.tools.output import drafts_of

FILES = {f"{name}.fa": b">%s\nACGTTGCA\n" % name.encode() for name in "rabc"}


@pytest.fixture
def nodes(tmp_path):
    """Two views of one directory. A lock taken in one is unknown in the other."""
    (tmp_path / "shared").mkdir()
    with ExitStack() as stack:
        for name in "one", "two":
            (tmp_path / name).mkdir()
            run(
                "bindfs", "--no-allow-other", tmp_path / "shared", tmp_path / name
            ).check_returncode()
            stack.callback(run, "fusermount3", "-uz", tmp_path / name)
        yield tmp_path / "one", tmp_path / "two"


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=["ENOSYS", "ENOLCK"])
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(output, "_HEARTBEAT", 0.01)


def append(path, text, meanwhile=lambda: None):
    with drafts_of([path], Interrupts()) as [draft]:
        before = path.read_text() if path.exists() else ""
        meanwhile()
        draft.write_text(before + text)


def test_appends_from_two_nodes_are_both_kept(tmp_path, nodes, build_here):
    write_files(tmp_path, FILES)
    build_here("-o", tmp_path / "shared/x.gdc", tmp_path / "r.fa")
    one, two = (["gdcfs-build", "--append", "-o", node / "x.gdc"] for node in nodes)
    with subprocess.Popen([*one, "-"], env=ENV, stdin=subprocess.PIPE) as first:
        long = b">long\n" + b"ACGT\n" * 50_000  # more than a pipe holds, so it is being read
        first.stdin.write(long)
        first.stdin.flush()
        with subprocess.Popen([*two, tmp_path / "b.fa"], env=ENV, stderr=subprocess.PIPE) as second:
            said = second.stderr.readline()
            first.stdin.close()
            assert (first.wait(), second.wait()) == (0, 0)
    assert b"waiting for another build" in said
    expected = {"r.fa": FILES["r.fa"], "stdin.fa": long, "b.fa": FILES["b.fa"]}
    assert contents(tmp_path / "shared/x.gdc") == expected


def test_a_size_that_a_node_has_cached_does_not_pass_for_a_rival(tmp_path, nodes):
    for turn in range(4):
        append(nodes[turn % 2] / "x", str(turn))
        assert all((node / "x").stat() for node in nodes)  # as a reader there would
    assert (tmp_path / "shared/x").read_text() == "0123"


def test_a_stalled_writer_is_cleared_although_its_draft_is_open(
    tmp_path, nodes, no_locks, monkeypatch
):
    monkeypatch.setattr(output, "_SILENCE", -1)
    path = nodes[0] / "x"
    with (
        pytest.raises(GdcfsError, match="another writer got there first"),
        drafts_of([path], Interrupts()) as [draft],
        draft.open("w"),
    ):
        append(path, "2")
    assert path.read_text() == "2" and not list(tmp_path.glob("shared/.x.*"))


@pytest.mark.parametrize("flags", [[], ["--format", "gdc2"]], ids=["native", "gdc2"])
def test_a_build_needs_no_locks(tmp_path, no_locks, build_here, flags):
    inputs = write_files(tmp_path / "in", FILES)
    build_here("-o", tmp_path / "x", *flags, inputs)
    assert contents(tmp_path / "x") == FILES


def test_writers_that_start_together_take_turns(tmp_path, no_locks):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: append(tmp_path / "x", n, lambda: time.sleep(0.02)), "01234567"))
    assert sorted((tmp_path / "x").read_text()) == list("01234567")
    assert os.listdir(tmp_path) == ["x"]


def test_a_writer_that_shows_life_is_waited_for(tmp_path, no_locks, monkeypatch):
    monkeypatch.setattr(output, "_SILENCE", 0.5)
    second = threading.Thread(target=append, args=[tmp_path / "x", "2"])
    append(tmp_path / "x", "1", lambda: (second.start(), time.sleep(0.8)))
    second.join()
    assert (tmp_path / "x").read_text() == "12"


@pytest.mark.parametrize("before", ["", "0"], ids=["new", "existing"])
def test_a_writer_that_stalls_at_its_last_step_cannot_undo_the_next(
    tmp_path, no_locks, monkeypatch, before
):
    path, step = tmp_path / "x", "rename" if before else "link"
    if before:
        path.write_text(before)
    real = getattr(os, step)

    def stall(*paths):
        monkeypatch.setattr(os, step, real)
        append(path, "2")
        real(*paths)

    monkeypatch.setattr(output, "_SILENCE", -1)
    monkeypatch.setattr(os, step, stall)
    with pytest.raises(GdcfsError, match="another writer got there first"):
        append(path, "1")
    assert path.read_text() == before + "2" and os.listdir(tmp_path) == ["x"]


def test_writers_that_take_each_other_for_dead_keep_what_they_report(
    tmp_path, no_locks, monkeypatch
):
    monkeypatch.setattr(output, "_SILENCE", -1)
    saved = []

    def write(number):
        time.sleep(number % 7 / 1000)
        with suppress(GdcfsError):
            append(tmp_path / "x", f"{number} ")
            saved.append(str(number))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(150)))
    assert saved and sorted((tmp_path / "x").read_text().split()) == sorted(saved)


def test_a_file_that_another_program_put_there_is_not_replaced(tmp_path):
    with pytest.raises(GdcfsError, match="another writer got there first"):
        append(tmp_path / "x", "ours", lambda: (tmp_path / "x").write_text("theirs"))
    assert (tmp_path / "x").read_text() == "theirs"


def test_a_build_gives_way_to_version_1_0_which_would_undo_it(tmp_path):
    append(tmp_path / "x", "0")
    with pytest.raises(GdcfsError, match="another writer got there first"):
        append(tmp_path / "x", "1", (tmp_path / ".x.partial").touch)
    assert (tmp_path / "x").read_text() == "0"


def test_an_archive_is_not_replaced_once_the_symlink_leads_to_another(tmp_path):
    write_files(tmp_path, {"v1": b"1", "v2": b"2"})
    link = tmp_path / "current"
    link.symlink_to("v1")
    with (
        pytest.raises(GdcfsError, match="another writer got there first"),
        drafts_of([link], Interrupts()) as [draft],
    ):
        link.unlink()
        link.symlink_to("v2")
        draft.write_text(link.read_text() + "3")
    assert (tmp_path / "v1").read_text() == "1"


def test_what_dead_writers_left_on_other_machines_is_cleared(
    tmp_path, no_locks, monkeypatch, caplog
):
    left = [".x.0123abcd-1-00000000.partial/x", ".x.partial"]
    others = [".x.y.0123abcd-1-00000000.partial", ".x.y.partial"]
    write_files(tmp_path, dict.fromkeys(left + others, b"cut"))
    monkeypatch.setattr(output, "_SILENCE", 0.05)
    with caplog.at_level(logging.INFO):
        append(tmp_path / "x", "1")
    assert "waiting" in caplog.text and sorted(os.listdir(tmp_path)) == [*others, "x"]


STUCK = """
import hashlib, os, pkgutil, sys

def kernel(*_, **__):
    os.write(1, b"stuck")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # for hours, and deaf to signals

main, owner, name = map(sys.argv.pop, [1, 1, 1])
setattr(pkgutil.resolve_name(owner), name, kernel)
pkgutil.resolve_name(main).main()
"""
BUILD = "-o out/a.gdc r.fa a.fa"


@pytest.mark.parametrize(
    ("words", "how"),
    [
        (
            f"gdcfs.tools.cli gdcfs.tools.native.parallel_steps parse_reference {BUILD}",
            signal.SIGTERM,
        ),
        (f"gdcfs.tools.cli gdcfs.tools.native.parallel_steps pack_group {BUILD}", signal.SIGINT),
        (
            f"gdcfs.tools.cli gdcfs.tools.gdc2.writer index_reference --format gdc2 {BUILD}",
            signal.SIGHUP,
        ),
        ("gdcfs.cli os utime extract x.gdc out", signal.SIGTERM),
    ],
    ids=["main thread", "worker", "gdc2", "extract"],
)
def test_a_signal_ends_a_long_kernel_and_leaves_nothing(tmp_path, build_here, words, how):
    build_here("-o", tmp_path / "x.gdc", write_files(tmp_path, FILES) / "r.fa")
    (tmp_path / "out").mkdir()
    command = "env", "--default-signal", sys.executable, "-c", STUCK, *words.split()
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.read(5) == b"stuck"
            assert os.listdir(tmp_path / "out")
            process.send_signal(how)
            assert process.wait(30) == 128 + how
        finally:
            process.kill()
    assert os.listdir(tmp_path / "out") == []
