"""The parts of a mount, called directly."""

import errno
import os
import threading
from types import SimpleNamespace

import pyfuse3
import pytest
import trio
import trio.testing
from support import build
from support.mounting import wait_for

from gdcfs.cache import Cache
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.mount.folders import Folder
from gdcfs.mount.generated import GeneratedFile, SpooledBytes
from gdcfs.mount.handlers import Handlers
from gdcfs.mount.inodes import ROOT, Inodes, Stale
from gdcfs.mount.nodes import DirectoryEntry, DirectoryNode, FileNode
from gdcfs.mount.options import parse
from gdcfs.mount.snapshot import Snapshot
from gdcfs.mount.workers import Workers


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), {"a.fa": b">a\nACGT\n"})


class Digits(GeneratedFile):
    def __init__(self, snapshot, promised):
        super().__init__(snapshot, "digits", promised, 0)
        self.runs = []

    def chunks(self):
        self.runs.append(1)
        return [b"0123456789" * 10_000] * 3


@pytest.mark.parametrize(("limit", "weight"), [(0, 0), (4, 4), (9, 9), (100, 9)])
def test_spool_joins_chunks_and_weighs_no_more_than_its_limit(limit, weight):
    spool = SpooledBytes([b"abc", b"", b"defgh", b"i"], limit)
    assert (spool.size, spool.read(2, 4), spool.read(7, 50)) == (9, b"cdef", b"hi")
    assert spool.nbytes == weight


def test_open_file_is_generated_once_even_without_a_cache(archive):
    digits = Digits(Snapshot(archive, Cache(0)), 300_000)
    file = digits.open()
    assert digits.runs == []
    assert [file.read(at, 3) for at in (0, 150_005, 299_999)] == [b"012", b"567", b"9"]
    assert digits.runs == [1]


def test_generated_file_of_the_wrong_size_is_not_served(archive):
    with pytest.raises(CorruptArchive, match="300000 bytes, not the 300001"):
        Digits(Snapshot(archive, Cache()), 300_001).open().read(0, 1)


def test_folder_refuses_paths_that_clash():
    folder = Folder()
    paths = ["a", "b/c", "a/d", "b", "b/c", "x" * 256, "b/e"]
    added = [path for number, path in enumerate(paths) if folder.add(path, number)]
    assert added == ["a", "b/c", "b/e"]


def test_inode_without_a_number_lasts_until_it_is_forgotten():
    inodes = Inodes(DirectoryNode())
    root = inodes.locate(ROOT)
    inode = inodes.tell(root, DirectoryEntry("x", FileNode()))
    assert inodes.tell(root, DirectoryEntry("x", FileNode())) == inode
    inodes.forget(inode, 1)
    assert inodes.locate(inode).path == "x"
    inodes.forget(inode, 1)
    with pytest.raises(Stale):
        inodes.locate(inode)


class Faulty(FileNode):
    size, mtime_ns = 4, 0

    def read(self, offset, size):
        return {0: b"ACGT", 1: b"C"}[offset]


@pytest.mark.parametrize(("offset", "logged"), [(1, "only 1 bytes"), (2, "KeyError")])
def test_short_read_or_unexpected_exception_fails_one_request(caplog, offset, logged):
    root, cache = DirectoryNode(), Cache()
    root.find = lambda _: DirectoryEntry("x.fa", Faulty())

    async def requests():
        handlers = Handlers(SimpleNamespace(root=root), cache, reopen=None)
        inode = (await handlers.lookup(ROOT, b"x.fa", None)).st_ino
        handle = (await handlers.open(inode, os.O_RDONLY, None)).fh
        with pytest.raises(pyfuse3.FUSEError) as failure:
            await handlers.read(handle, offset, 4)
        assert failure.value.errno == errno.EIO
        assert await handlers.read(handle, 0, 4) == b"ACGT"

    trio.run(requests)
    assert f"x.fa: read of 4 bytes at {offset} failed" in caplog.text and logged in caplog.text
    assert cache.stats()["read_errors"] == 1


def test_few_jobs_start_at_once_but_long_ones_hold_up_no_other():
    release, started, clock = threading.Event(), [], trio.testing.MockClock()
    ended = threading.Event()

    def stuck():
        started.append(1)
        release.wait(60)
        ended.set()

    async def jobs():
        workers = Workers()
        async with trio.open_nursery() as nursery:
            for _ in range(7):
                nursery.start_soon(workers.run, stuck)
            try:
                await trio.to_thread.run_sync(wait_for, lambda: len(started) >= 4)
                await trio.testing.wait_all_tasks_blocked(0.1)
                assert len(started) == 4
                clock.jump(1)
                assert await workers.run(ended.is_set) is False
                await trio.to_thread.run_sync(wait_for, lambda: len(started) == 7)
            finally:
                release.set()

    trio.run(jobs, clock=clock)


def test_options_from_fstab_are_sorted_out():
    words = ["rw,dev,suid,relatime,x-systemd.automount,allow_other", "cache=1G,scratch=/s,log=/l"]
    settings = parse("/data/é,\\.gdc", "/m", 5, None, words)
    assert (settings.cache, str(settings.scratch), str(settings.log)) == (1 << 30, "/s", "/l")
    assert settings.fuse_options() == {
        "fsname=/data/%C3%A9%2C%5C.gdc",
        "subtype=gdcfs",
        "default_permissions",
        "allow_other",
    }


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("uid=5", "-o uid=5: unknown option"),
        ("cache=lots", "not a size"),
        ("scratch=/m/in", "one inside the other"),
        ("scratch=/", "one inside the other"),
        ("log=/m/log", "inside the mountpoint"),
        ("log=s3://lab/log", "s3://lab/log: a mount cannot write to a URL"),
        ("scratch=https://lab/s?token", "https://lab/s: a mount cannot write to a URL"),
    ],
)
def test_bad_option_is_refused(option, message):
    with pytest.raises(GdcfsError, match=message):
        parse("a.gdc", "/m", 5, None, [option])
