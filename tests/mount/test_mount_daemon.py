"""Starting and ending a mount."""

import errno
import os
import signal
import subprocess
import sys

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


def test_mount_outlives_a_service_manager_that_is_not_there(archive, mount, tmp_path):
    environment = {**os.environ, "NOTIFY_SOCKET": str(tmp_path / "absent")}
    with subprocess.Popen(mount.command(archive, "-f"), env=environment) as daemon:
        try:
            wait_for(lambda: daemon.poll() is not None or "$NOTIFY_SOCKET" in mount.log())
            assert (mount / "ref.fa").read_bytes() == FILES["ref.fa"]
        finally:
            daemon.terminate()
    assert daemon.returncode == 0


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


def test_mounting_needs_nothing_that_conda_s_python_lacks(archive):
    lacking = "import os; vars(os).pop('memfd_create', None); vars(os).pop('pidfd_open', None)"
    gdcfs = sys.executable, "-c", f"{lacking}; from gdcfs.cli import main; main()"
    assert output(*gdcfs, "run", archive, "--", "cat", "{}/s1.fa") == FILES["s1.fa"]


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
