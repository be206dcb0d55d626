"""Reloading: what changes, and what must not."""

import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import DATA, build, write_files
from support.mounting import (
    GDCFS,
    Mount,
    call,
    cohort,
    complaint,
    drop_pages,
    is_running,
    mounted,
    needs_root,
    output,
    wait_for,
)

FILES = cohort(2)
# One member more, which moves the others, and one with other bytes of the same size.
REVISED = {**FILES, "a.fa": b">a\nACGT\n", "s2.fa": FILES["s2.fa"].replace(b"ACGT", b"TGCA")}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(scope="module")
def revised(archive, tmp_path_factory):
    """Unchanged members keep their times, as on hearing of a new one the kernel drops the pages."""
    inputs = tmp_path_factory.mktemp("revised") / "in"
    shutil.copytree(archive.with_name("in"), inputs)
    write_files(inputs, {name: REVISED[name] for name in ("a.fa", "s2.fa")})
    path = inputs.with_name("revised.gdc")
    output(GDCFS.with_name("gdcfs-build"), "-o", path, "-r", inputs / "ref.fa", inputs)
    return path


def put(archive, path):
    """Replace by renaming, as gdcfs-build does."""
    return Path(shutil.copy(archive, f"{path}.next")).replace(path)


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
        assert len({first.name, *(entry.name for entry in listing)}) == 3 * len(old)
        assert {name: (mount / name).read_bytes() for name in new} == new


def test_failed_reload_is_reported_and_keeps_the_old_contents(tmp_path):
    archive = build(tmp_path, FILES)
    with mounted(archive, tmp_path, faults=True) as mount:
        archive.unlink()
        said = complaint(call(GDCFS, "reload", mount.path))
        assert "not reloaded" in said and f"{archive}: no such archive" in said
        assert "not reloaded" in mount.log() and mount.stats()["reloads"] == 0
        assert (mount / "s2.fa").read_bytes() == FILES["s2.fa"]


def test_reload_needs_a_live_mount(archive, tmp_path):
    mount = Mount(tmp_path)
    assert "no archive is mounted" in complaint(call(GDCFS, "reload", mount.path))
    output(*mount.command(archive))
    try:
        os.kill(pid := mount.stats()["pid"], signal.SIGKILL)
        wait_for(lambda: not is_running(pid))
        assert "does not answer" in complaint(call(GDCFS, "reload", mount.path))
    finally:
        mount.clear()


@pytest.mark.parametrize("scratch", [False, True])
def test_unchanged_member_keeps_its_inodes_and_pages(archive, revised, tmp_path, scratch):
    path, flags = put(archive, tmp_path / "a.gdc"), ("--scratch", tmp_path / "s") * scratch
    with mounted(path, tmp_path, *flags) as mount:

        def inodes(stem):
            names = (
                f"{stem}.fa",
                f"{stem}.fa.fai",
                f"{stem}.dict",
                f".gdcfs/records/{stem}.fa/chr2.fa",
            )
            return [(mount / name).stat().st_ino for name in names]

        def lookups():
            return mount.stats()["hits"] + mount.stats()["misses"]

        unchanged, changed = inodes("s1"), inodes("s2")
        assert {name: (mount / name).read_bytes() for name in FILES} == FILES
        put(revised, path)
        output(GDCFS, "reload", mount.path)
        assert mount.stats()["bytes_held"] == 0
        assert inodes("s1") == unchanged and not set(inodes("s2")) & set(changed)
        before = lookups()
        assert (mount / "s1.fa").read_bytes() == FILES["s1.fa"]
        assert lookups() == before, "the read reached the daemon"
        assert (mount / "s2.fa").read_bytes() == REVISED["s2.fa"]
        assert lookups() > before


def test_unchanged_member_shows_its_new_time_and_loses_a_contested_index(archive, tmp_path):
    path, other = put(archive, tmp_path / "a.gdc"), build(tmp_path, FILES | {"s1.fna": b">s\nA\n"})
    with mounted(path, tmp_path) as mount:
        files = mount / "s1.fa", mount / ".gdcfs/records/s1.fa/chr2.fa"
        inodes = [file.stat().st_ino for file in files]
        assert (mount / "s1.dict").exists()
        put(other, path)
        mount.reload()
        assert [file.stat().st_ino for file in files] == inodes
        assert {file.stat().st_mtime for file in files} == {(tmp_path / "in/s1.fa").stat().st_mtime}
        assert not (mount / "s1.dict").exists()


def test_gdc2_archive_keeps_its_inodes_only_while_its_files_are_the_same(tmp_path):
    """It has no checksums to tell that a member is unchanged."""
    shutil.copytree(DATA / "gdc2/multi", tmp_path / "multi")
    with mounted(tmp_path / "multi/multi", tmp_path) as mount:
        member = next(mount.path.rglob("*.fai")).with_suffix("")
        inode = member.stat().st_ino
        mount.reload()
        assert member.stat().st_ino == inode
        shutil.copy2(DATA / "gdc2/multi/multi.gdc2_rc", tmp_path / "copy")
        os.replace(tmp_path / "copy", tmp_path / "multi/multi.gdc2_rc")
        mount.reload()
        assert member.stat().st_ino != inode


@needs_root
def test_bind_mount_of_an_unchanged_member_outlasts_a_reload(archive, revised, tmp_path):
    path, bound = put(archive, tmp_path / "a.gdc"), tmp_path / "bound.fa"
    bound.touch()
    with mounted(path, tmp_path) as mount:
        output("mount", "--bind", mount / "s1.fa", bound)
        try:
            put(revised, path)
            mount.reload()
            assert bound.read_bytes() == FILES["s1.fa"]
        finally:
            output("umount", bound)


def test_no_open_fails_however_quickly_reloads_come(archive, revised, tmp_path):
    path, done = put(archive, tmp_path / "a.gdc"), threading.Event()

    def read(name, allowed):
        reads = 0
        while not done.is_set():
            drop_pages(mount / name)
            assert (mount / name).read_bytes() in allowed
            reads += 1
        return reads

    with mounted(path, tmp_path) as mount, ThreadPoolExecutor(8) as pool:
        readers = [pool.submit(read, name, {FILES[name]}) for name in ["ref.fa", "s1.fa"] * 3]
        readers += [pool.submit(read, "s2.fa", {FILES["s2.fa"], REVISED["s2.fa"]}) for _ in "ab"]
        try:
            for version, files in [(revised, REVISED), (archive, FILES)] * 10:
                put(version, path)
                mount.reload()
                assert (mount / "s2.fa").read_bytes() == files["s2.fa"]
            pid = mount.stats()["pid"]
            for _ in range(500):  # now several may fall within one open()
                os.kill(pid, signal.SIGHUP)
                time.sleep(0.001)
        finally:
            done.set()
        assert all(reader.result() for reader in readers)


def test_open_file_of_an_unchanged_member_lets_the_old_archive_go(archive, revised, tmp_path):
    path = put(archive, tmp_path / "a.gdc")
    with mounted(path, tmp_path) as mount, open(mount / "s1.fa", "rb") as held:
        put(revised, path)
        mount.reload()
        wait_for(lambda: f"{path} (deleted)" not in files_held(mount.stats()["pid"]))
        assert held.read() == FILES["s1.fa"]
