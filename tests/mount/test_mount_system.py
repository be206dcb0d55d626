"""Other users, fstab, the system log and missing parts, each in a private mount namespace."""

import json
import os
import signal
import socket

import pytest
from support import build
from support.mounting import GDCFS, NOBODY, PATIENCE, cohort, complaint, machine, needs_root

pytestmark = needs_root
FILES = cohort(8)
STRANGER = NOBODY - 1


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES).read_bytes()


@pytest.fixture
def archive(built, tmp_path):
    (tmp_path / "a.gdc").write_bytes(built)
    (tmp_path / "a.gdc").chmod(0o644)
    return tmp_path / "a.gdc"


@pytest.fixture
def system(archive, tmp_path):
    with machine(tmp_path) as system:
        yield system


@pytest.fixture
def mountpoint(tmp_path):
    (tmp_path / "mnt").mkdir(0o755)
    os.chown(tmp_path / "mnt", NOBODY, NOBODY)
    return tmp_path / "mnt"


def succeeds(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_user_mounts_writes_and_unmounts_and_others_are_kept_out(system, archive, mountpoint):
    succeeds(system.as_user(GDCFS, "mount", archive, mountpoint, "--scratch", system.home / "s"))
    member = mountpoint / "s1.fa"
    assert succeeds(system.as_user("cat", member)) == FILES["s1.fa"]
    assert b"Permission denied" in system.as_user("cat", member, uid=STRANGER).stderr
    assert b"Permission denied" in system.as_root("cat", member).stderr
    succeeds(system.as_user("samtools", "faidx", member))
    assert (system.home / "s/s1.fa.fai").stat().st_uid == NOBODY
    stats = json.loads(succeeds(system.as_user("cat", mountpoint / ".gdcfs/stats.json")))
    assert stats["log"] == str(system.home / ".local/state/gdcfs/mount.log")

    os.kill(stats["pid"], signal.SIGKILL)
    succeeds(system.as_user(GDCFS, "mount", archive, mountpoint))
    assert succeeds(system.as_user("cat", member)) == FILES["s1.fa"]
    succeeds(system.as_user(GDCFS, "unmount", mountpoint))
    assert succeeds(system.as_root("ls", mountpoint)) == b""


def test_allow_other_works_once_fuse_conf_permits_it(system, archive, mountpoint):
    command = GDCFS, "mount", archive, mountpoint, "-o", "allow_other"
    assert "`user_allow_other` in /etc/fuse.conf" in complaint(system.as_user(*command))
    system.arrange("echo user_allow_other > /run/fuse.conf")
    succeeds(system.as_user(*command))
    assert succeeds(system.as_user("cat", mountpoint / "s1.fa", uid=STRANGER)) == FILES["s1.fa"]
    refusal = complaint(system.as_user(GDCFS, "reload", mountpoint, uid=STRANGER))
    assert "try as whoever mounted it" in refusal
    succeeds(system.as_user(GDCFS, "reload", mountpoint))


def test_fstab_line_works_through_mount(system, archive, mountpoint, tmp_path):
    options = f"defaults,nofail,allow_other,cache=3M,log={tmp_path}/log,x-systemd.automount"
    (tmp_path / "fstab").write_text(f"{archive} {mountpoint} fuse.gdcfs {options} 0 0\n")
    system.arrange('mount -t tmpfs tmpfs /usr/local/bin; ln -s "$1" /usr/local/bin/', GDCFS)
    for _ in range(2):  # the second time, it must see that there is nothing to do
        succeeds(system.as_root("mount", "--all", "--fstab", tmp_path / "fstab"))
    assert succeeds(system.as_user("cat", mountpoint / "s2.fa")) == FILES["s2.fa"]
    stats = json.loads(succeeds(system.as_user("cat", mountpoint / ".gdcfs/stats.json")))
    assert stats["bytes_limit"] == 3 << 20
    succeeds(system.as_root("umount", mountpoint))


def test_daemon_logs_to_the_system_log(system, archive, mountpoint, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal:
        journal.bind(str(tmp_path / "j"))
        journal.settimeout(PATIENCE)
        system.arrange('ln -s "$1" /dev/log', tmp_path / "j")
        succeeds(system.as_root(GDCFS, "mount", archive, mountpoint))
        stats = json.loads(succeeds(system.as_root("cat", mountpoint / ".gdcfs/stats.json")))
        archive.unlink()
        os.kill(stats["pid"], signal.SIGHUP)
        message = journal.recv(4096).decode()
    assert message.startswith("<27>")  # an error, from a daemon
    assert f"gdcfs[{stats['pid']}]: {mountpoint}: not reloaded" in message


@pytest.mark.parametrize(
    ("breakage", "cure"),
    [
        ("rm /dev/fuse", "modprobe fuse"),
        ("chmod 600 /dev/fuse", "chmod 666"),
        ('mount --bind /dev/null "$(command -v fusermount3)"', "install the package fuse3"),
        ('chown 0 "$1"', "a directory of your own"),
    ],
    ids=["no-device", "closed-device", "no-fusermount3", "foreign-mountpoint"],
)
def test_missing_part_gets_its_cure(system, archive, mountpoint, breakage, cure):
    system.arrange(breakage, mountpoint)
    assert cure in complaint(system.as_user(GDCFS, "mount", archive, mountpoint))
