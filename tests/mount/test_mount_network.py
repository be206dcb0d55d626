"""An archive or a scratch directory on a disk that behaves as NFS does."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import build
from support.mounting import cohort, mounted, output

FILES = cohort(10) | {"many.fa": b"".join(b">r%d\nACGT\n" % number for number in range(500))}
QUOTA = 1000


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    """One directory, as the server has it and as this machine sees it."""
    server, client = tmp_path_factory.mktemp("server"), tmp_path_factory.mktemp("client")
    program = Path(__file__).with_name("network_disk.py")
    command = sys.executable, program, server, client, str(QUOTA)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        assert daemon.stdout.readline()
        yield server, client
        output("fusermount3", "-uz", client)
        daemon.terminate()


def test_archive_replaced_on_another_machine_is_opened_again(archive, disk, tmp_path):
    server, client = disk
    new = FILES | {"s2.fa": FILES["s2.fa"].replace(b"ACGT", b"TGCA"), "new.fa": b">n\nAC\n"}
    shutil.copy(archive, server / "a.gdc")
    with (
        mounted(client / "a.gdc", tmp_path, "--cache", "0", faults=True) as mount,
        open(mount / "s1.fa", "rb") as unchanged,
        open(mount / "s1.dict", "rb") as index,
        open(mount / "s2.fa", "rb") as changed,
    ):
        shutil.move(build(tmp_path, new), server / "a.gdc")
        assert unchanged.read() == FILES["s1.fa"]
        assert index.read().count(b"@SQ") == 2
        assert mount.stats()["read_errors"] == 0
        for _ in range(3):
            with pytest.raises(OSError) as failure:
                changed.read()
            assert failure.value.errno == errno.EIO
        assert "s2.fa: read of" in mount.log() and "on another machine" in mount.log()
        mount.wait_for_reloads(1)
        assert {name: (mount / name).read_bytes() for name in new} == new
        assert mount.stats()["reloads"] == 1

        # This time a lookup meets the stale descriptor, while the kernel has its directory locked.
        with open(mount / ".gdcfs/records/s2.fa/chr1.fa"):
            shutil.copy(archive, server / "next")
            os.replace(server / "next", server / "a.gdc")
            assert (mount / ".gdcfs/records/s2.fa/chr2.fa").read_bytes() in FILES["s2.fa"]

        (server / "a.gdc").unlink()
        with pytest.raises(OSError) as failure:
            (mount / ".gdcfs/all.fa").read_bytes()
        assert failure.value.errno == errno.EIO and "no such archive" in mount.log()


@pytest.fixture(scope="module")
def over_quota(archive, disk, tmp_path_factory):
    flags = "--scratch", disk[1] / "scratch"
    with mounted(archive, tmp_path_factory.mktemp("mount"), *flags, faults=True) as mount:
        yield mount


@pytest.mark.parametrize("end", [os.close, os.fsync])
def test_file_that_lost_writes_fails_to_close_and_loses_its_name(over_quota, end):
    index = over_quota / f"s1.fa.{end.__name__}"
    for aside in f"{index}.incomplete", f"{index}.incomplete2":
        fd = os.open(index, os.O_WRONLY | os.O_CREAT)
        os.write(fd, b"x" * (QUOTA + 1))
        for step in dict.fromkeys([end, os.close]):
            with pytest.raises(OSError) as failure:
                step(fd)
            assert failure.value.errno == errno.EDQUOT
        assert index.name not in os.listdir(over_quota.path)
        with pytest.raises(FileNotFoundError):
            index.read_bytes()
        assert Path(aside).read_bytes() == b"x" * QUOTA
    assert f"{index.name}: not written in full" in over_quota.log()
    index.write_bytes(b"x" * QUOTA)
    assert index.read_bytes() == b"x" * QUOTA


def test_served_index_stays_if_its_copy_is_cut_short(over_quota):
    served = (over_quota / "many.fa.fai").read_bytes()
    with pytest.raises(OSError) as failure:
        os.open(over_quota / "many.fa.fai", os.O_WRONLY | os.O_APPEND)
    assert failure.value.errno == errno.EDQUOT
    assert "many.fa.fai" in os.listdir(over_quota.path)
    assert (over_quota / "many.fa.fai").read_bytes() == served
