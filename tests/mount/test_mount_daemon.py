"""Starting, reloading and ending a mount, and `gdcfs run`."""

import errno
import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import build
from support.mounting import (
    GDCFS,
    PATIENCE,
    Mount,
    call,
    cohort,
    complaint,
    drop_pages,
    is_mounted,
    is_running,
    mounted,
    output,
    wait_for,
)

FILES = cohort(2)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture
def mount(tmp_path):
    mount = Mount(tmp_path, "a mount")
    yield mount
    mount.clear()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_signal_ends_a_foreground_mount_with_a_file_open(archive, mount, stop):
    with subprocess.Popen(mount.command(archive, "-f")) as daemon:
        wait_for((mount / "ref.fa").exists)
        assert (mount / "ref.fa").read_bytes() == FILES["ref.fa"]
        with open(mount / "ref.fa"):
            daemon.send_signal(stop)
            assert daemon.wait(PATIENCE) == 0
    assert not is_mounted(mount.path)
    assert mount.log() == ""


@pytest.mark.parametrize("cure", ["mount", "unmount"])
def test_dead_mount_is_cleared(archive, mount, cure):
    output(*mount.command(archive))
    pid = mount.stats()["pid"]
    with open(mount / "s1.fa"):
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: not is_running(pid))
        assert is_mounted(mount.path)
        if cure == "mount":
            output(*mount.command(archive))
            assert (mount / "s1.fa").read_bytes() == FILES["s1.fa"]
        output(GDCFS, "unmount", mount.path)
    assert not is_mounted(mount.path)


def test_busy_mount_is_neither_covered_nor_unmounted(archive, tmp_path):
    with mounted(archive, tmp_path) as mount, open(mount / "ref.fa", "rb") as file:
        assert "already mounted here; run `gdcfs unmount`" in complaint(
            call(*mount.command(archive))
        )
        assert "busy; close its files" in complaint(call(GDCFS, "unmount", mount.path))
        assert file.read() == FILES["ref.fa"]


def test_unfit_mountpoint_gets_the_cure(archive, mount):
    (mount / "notes").touch()
    assert "not empty" in complaint(call(*mount.command(archive)))
    assert "mkdir" in complaint(call(GDCFS, "mount", archive, mount / "missing"))
    assert "not a directory" in complaint(call(GDCFS, "mount", archive, mount / "notes"))
    assert "no archive is mounted" in complaint(call(GDCFS, "unmount", mount.path))


@pytest.mark.parametrize("content", [None, b"not an archive" * 10])
def test_unreadable_archive_is_reported_on_the_terminal(mount, tmp_path, content):
    if content:
        (tmp_path / "bad.gdc").write_bytes(content)
    assert "bad.gdc" in complaint(call(*mount.command(tmp_path / "bad.gdc")))
    assert not is_mounted(mount.path)


def test_daemon_holds_neither_directory_nor_pipes_of_its_caller(archive, mount):
    reader, writer = os.pipe()
    output(*mount.command(archive.name), cwd=archive.parent, pass_fds=[writer])
    os.close(writer)
    os.set_blocking(reader, False)
    assert os.read(reader, 1) == b""
    os.close(reader)
    assert os.readlink(f"/proc/{mount.stats()['pid']}/cwd") == "/"
    mount.reload()  # and it still finds the archive


def files_held(pid):
    return Path(f"/proc/{pid}/maps").read_text() + output("ls", "-l", f"/proc/{pid}/fd").decode()


def test_reload_shows_new_contents_while_open_files_keep_the_old(tmp_path):
    old = {"ref.fa": FILES["ref.fa"], "sub/a.fa": FILES["s1.fa"], "b.fa": FILES["s2.fa"]}
    old |= {"gone.fa": b">g\nAC\n", "lost/c.fa": b">c\nAC\n", "turned": b">t\nAC\n"}
    new = {"ref.fa": FILES["ref.fa"], "sub/a.fa": b">a\nACGT\n", "b.fa": b">b\nA\n"}
    new |= {"sub/added.fa": FILES["s2.fa"], "turned/d.fa": b">d\nAC\n"}
    archive, replacement = build(tmp_path / "old", old), build(tmp_path / "new", new)
    with mounted(archive, tmp_path) as mount:
        output("ls", "-lR", mount.path)
        locus = mount / ".gdcfs/locus/chr1:100-900.fa"
        old_locus = locus.read_bytes()
        inside = os.open(mount / "sub", os.O_RDONLY)
        with open(mount / "sub/a.fa", "rb") as held:
            os.replace(replacement, archive)
            assert (mount / "b.fa").read_bytes() == old["b.fa"]
            mount.reload()
            for name, data in new.items():
                assert (mount / name).stat().st_size == len(data)
                assert (mount / name).read_bytes() == data
            assert (mount / "b.fa.fai").read_bytes() == b"b\t1\t3\t1\t2\n"
            assert not (mount / "gone.fa").exists() and not (mount / "lost").exists()
            assert "added.fa" in os.listdir(inside)
            assert locus.read_bytes() != old_locus
            assert os.fstat(held.fileno()).st_size == len(old["sub/a.fa"])
            assert held.read() == old["sub/a.fa"]
            pid, old_archive = mount.stats()["pid"], f"{archive} (deleted)"
            assert old_archive in files_held(pid)
        os.close(inside)
        wait_for(lambda: old_archive not in files_held(pid))


def test_listing_under_way_at_a_reload_leads_to_no_wrong_file(tmp_path):
    old = {f"{number}.fa": b">old\n" + b"A" * number for number in range(1, 700)}
    new = {f"{number}.fa": b">new\n" + b"C" * number for number in range(699, 0, -1)}
    archive, replacement = build(tmp_path / "old", old), build(tmp_path / "new", new)
    with mounted(archive, tmp_path) as mount, os.scandir(mount.path) as listing:
        first = next(listing)
        os.replace(replacement, archive)
        mount.reload()
        assert len({first.name, *(entry.name for entry in listing)}) == 3 * len(old) + 1
        assert {name: (mount / name).read_bytes() for name in new} == new


def test_failed_reload_keeps_the_old_contents(tmp_path):
    archive = build(tmp_path, FILES)
    with mounted(archive, tmp_path, faults=True) as mount:
        archive.unlink()
        os.kill(mount.stats()["pid"], signal.SIGHUP)
        wait_for(lambda: "not reloaded" in mount.log())
        assert (mount / "s2.fa").read_bytes() == FILES["s2.fa"]


@pytest.mark.parametrize("harm", ["overwritten", "zeroed", "cut"])
def test_archive_harmed_in_place_gives_old_bytes_or_eio(tmp_path, harm):
    files = cohort(3, letters=2_500_000)
    archive = build(tmp_path / "ours", files)
    with mounted(archive, tmp_path, "--cache", "0", faults=True) as mount:
        with open(mount / "s1.fa", "rb") as file:
            assert file.read(100) == files["s1.fa"][:100]
        with open(archive, "r+b") as file:
            if harm == "overwritten":
                file.write(build(tmp_path / "other", cohort(4, letters=2_500_000)).read_bytes())
            elif harm == "zeroed":
                file.write(bytes(archive.stat().st_size))
            else:
                file.truncate(100)
        failed = []
        for name, data in files.items():
            drop_pages(mount / name)
            try:
                assert (mount / name).read_bytes() == data
            except OSError as error:
                assert error.errno == errno.EIO
                failed.append(name)
        assert failed, "without a cache, the harm cannot go unnoticed"
        assert mount.stats()["read_errors"] >= len(failed)
        assert all(f"{name}: read of" in mount.log() for name in failed)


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
