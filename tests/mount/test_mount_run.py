"""`gdcfs run`."""

import os
import signal
import subprocess

import pytest
from support import build
from support.mounting import (
    GDCFS,
    PATIENCE,
    call,
    cohort,
    complaint,
    is_mounted,
    output,
    wait_for,
)

FILES = cohort(2)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture
def temporary(tmp_path):
    """An environment whose temporary directory must be empty again after the test."""
    yield {**os.environ, "TMPDIR": str(tmp_path)}
    assert not list(tmp_path.glob("gdcfs-*"))


def test_run_passes_on_input_output_and_status(archive, temporary):
    script = 'cat - "$1"; yes | head -c 1; exit 7'
    command = ["sh", "-c", script, "sh", "{}/s1.fa"]
    done = call(GDCFS, "run", archive, "--", *command, input=b"in", env=temporary)
    assert (done.returncode, done.stdout) == (7, b"in" + FILES["s1.fa"] + b"y")
    assert b"Broken pipe" not in done.stderr


def test_run_reports_a_missing_command_or_archive(archive, temporary):
    done = call(GDCFS, "run", archive, "--", "no-such-command", env=temporary)
    assert done.returncode == 127 and b"no-such-command" in done.stderr
    done = call(GDCFS, "run", archive, "--", "", env=temporary)
    assert done.returncode == 127 and done.stderr.startswith(b'gdcfs: "": no such command')
    assert "none.gdc" in complaint(call(GDCFS, "run", "none.gdc", "--", "true", env=temporary))


@pytest.mark.parametrize(
    ("sent", "status", "printed"),
    [(signal.SIGTERM, 5, b">chr1"), (signal.SIGUSR1, 128 + signal.SIGUSR1, b"")],
    ids=["trapped", "fatal"],
)
def test_run_passes_on_signals_and_unmounts(archive, temporary, sent, status, printed):
    script = "cd {}; trap 'head -c 5 ref.fa; exit 5' TERM; echo; while :; do sleep 0.02; done"
    command = [GDCFS, "run", archive, "--", "sh", "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=temporary) as job:
        job.stdout.readline()
        job.send_signal(sent)
        assert (job.stdout.read(), job.wait(PATIENCE)) == (printed, status)


def test_run_unmounts_even_when_it_is_killed(archive, tmp_path):
    command = [GDCFS, "run", archive, "--", "sh", "-c", "echo {}; read line"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, env={**os.environ, "TMPDIR": str(tmp_path)}) as job:
        mountpoint = job.stdout.readline().decode().strip()
        assert is_mounted(mountpoint)
        job.kill()
        wait_for(lambda: not is_mounted(mountpoint))


@pytest.mark.parametrize("own", [{}, {"OPENBLAS_NUM_THREADS": "1", "ODD": "a=b\n\udcff"}])
def test_run_adds_only_the_mountpoint_to_the_environment(archive, tmp_path, own):
    """With no locale set, Python gives itself an LC_CTYPE."""
    dropped = "LC_", "LANG", "OPENBLAS"
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    given = kept | own | {"TMPDIR": str(tmp_path)}
    printed = output(GDCFS, "run", archive, "--", "env", "-0", "MARKER={}", env=given)
    seen = dict(entry.split("=", 1) for entry in os.fsdecode(printed).split("\0")[:-1])
    assert seen.pop("GDCFS_MOUNT") == seen.pop("MARKER")
    assert seen == given


def test_run_leaves_braces_alone_when_given_another_marker(archive, temporary):
    command = "find", "@@", "-name", "s1.fa", "-exec", "cat", "{}", "@@/s2.fa", ";"
    printed = output(GDCFS, "run", archive, "-I", "@@", "--", *command, env=temporary)
    assert printed == FILES["s1.fa"] + FILES["s2.fa"]
    done = call(GDCFS, "run", archive, "-I", "", "--", "true", env=temporary)
    assert done.returncode == 2 and b"-I needs some text" in done.stderr
