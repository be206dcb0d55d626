"""A URL, mounted."""

import errno
import os
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import ROOT
from support.mounting import (
    GDCFS,
    PATIENCE,
    Mount,
    call,
    complaint,
    drop_pages,
    is_mounted,
    machine,
    mounted,
    needs_root,
    output,
    wait_for,
)
from support.servers import TOKEN

from gdcfs.mount.tuning import WORKERS


def read(path, offset, size=100):
    with open(path, "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        return os.pread(file.fileno(), size, offset)


def fails(path, offset):
    with pytest.raises(OSError) as caught:
        read(path, offset)
    return caught.value.errno == errno.EIO


def test_mount_serves_counts_and_shows_no_token(big, proxy, tmp_path):
    url = f"{proxy.url}/signed/big.gdc"
    with mounted(f"{url}?token={TOKEN}", tmp_path, "--scratch", tmp_path / "scratch") as mount:
        found = output("samtools", "faidx", "-n", "100", mount / "s1.fa", "chr:4000001-4000100")
        assert found.split()[1].decode() == big.bases("s1.fa", 4_000_000, 4_000_100)
        assert (mount / ".gdcfs/locus/chr:2000001-2000100.fa").read_bytes().count(b">") == 3
        with open(mount / "s2.dict", "r+b") as copy:  # which needs all of the member
            assert b"\tM5:" in copy.read()
        assert (mount / "s2.fa").read_bytes() == big.files["s2.fa"]
        wait_for(lambda: mount.stats()["bytes_fetched"] == proxy.bytes_sent)
        stats = mount.stats()
        assert stats["requests"] == len(proxy.exchanges)
        assert output("findmnt", "-no", "SOURCE", mount.path).decode().strip() == url
        arguments = Path(f"/proc/{stats['pid']}/cmdline").read_text()
        assert url in arguments and str(mount.path) in arguments
        assert TOKEN not in f"{stats}{arguments}{mount.log()}"


def test_mount_of_a_refused_url_says_why(proxy, tmp_path):
    mount = Mount(tmp_path)
    said = complaint(call(*mount.command(f"{proxy.url}/signed/big.gdc?old={TOKEN}")))
    assert "access is denied (403)" in said and TOKEN not in said
    assert not is_mounted(mount.path)


def test_service_takes_a_url(small, proxy, tmp_path):
    unit, mount = (ROOT / "systemd/system/gdcfs@.service").read_text(), Mount(tmp_path)
    [start] = re.findall(r"(?m)^ExecStart=\S+ (.*)", unit)
    url = f"{proxy.url}/signed/small.gdc?token={TOKEN}"
    given = {"${OPTIONS}": "defaults", "${ARCHIVE}": url, "%f": mount.path}
    command = GDCFS, *(given.get(word, word) for word in start.split())
    with subprocess.Popen(command, stderr=subprocess.PIPE) as service:
        try:
            wait_for(lambda: is_mounted(mount.path))
            output("gdcfs", "reload", mount.path)
            assert (mount / "s1.fa").read_bytes() == small.files["s1.fa"]
        finally:
            service.terminate()
        assert service.stderr.read().decode() == f"gdcfs: reloaded {url.partition('?')[0]}\n"
    assert service.returncode == 0


def test_run(small, proxy):
    url = f"{proxy.url}/small.gdc"
    assert output("gdcfs", "run", url, "--", "cat", "{}/s1.fa") == small.files["s1.fa"]


def test_outage_gives_eio_and_a_log_line_and_then_passes(big, proxy, tmp_path, setenv):
    setenv(GDCFS_URL_DEADLINE=0.5)
    with mounted(f"{proxy.url}/big.gdc?{TOKEN}", tmp_path, faults=True) as mount:
        proxy.meddle = lambda exchange: vars(exchange).update(status=503, body=b"")
        assert fails(mount / "s1.fa", 3_000_000)
        assert fails(mount / ".gdcfs/locus/chr:2000001-2000100.fa", 0)
        assert "s1.fa: read of" in mount.log() and "failing or busy (503)" in mount.log()
        assert "old contents stay" in complaint(call("gdcfs", "reload", mount.path))
        proxy.meddle = lambda _: None
        assert (mount / "s1.fa").read_bytes() == big.files["s1.fa"]
        assert mount.stats()["read_errors"] and TOKEN not in mount.log()


def test_daemon_that_is_unmounted_does_not_wait_for_a_stalled_fetch(big, proxy, tmp_path, setenv):
    def stall(_):
        stalled.set()
        over.wait(2 * PATIENCE)

    setenv(GDCFS_URL_DEADLINE=10 * PATIENCE)
    stalled, over = threading.Event(), threading.Event()
    try:
        with mounted(f"{proxy.url}/big.gdc", tmp_path) as mount:  # which waits for its end
            proxy.meddle = stall
            with open(mount / "s1.fa", "rb") as file:  # a read that nobody waits for
                os.posix_fadvise(file.fileno(), 3_000_000, 100, os.POSIX_FADV_WILLNEED)
            assert stalled.wait(PATIENCE)
    finally:
        over.set()


@pytest.fixture
def system(tmp_path):
    """With the place where a daemon tells the kernel to keep more than twelve reads under way."""
    with machine(tmp_path) as system:
        system.arrange(
            'mountpoint -q "$1" || mount -t fusectl none "$1"', "/sys/fs/fuse/connections"
        )
        system.arrange('mount -t tmpfs tmpfs /usr/local/bin; ln -s "$1" /usr/local/bin/', GDCFS)
        yield system


@needs_root
def test_stalled_fetches_hold_up_no_other_read(big, proxy, system, tmp_path):
    url, content, stalled = f"{proxy.url}/big.gdc", big.files["s1.fa"], 2 * WORKERS + 10
    output("gdcfs", "get", url, "s1.fa", "chr:1000000-1001000")  # into the disk cache
    mount, over = Mount(tmp_path), threading.Event()
    system.arrange('"$@"', *mount.command(url))
    mount.path = system.seen_from_outside(mount.path)
    read(member := mount / "s1.fa", 0)
    drop_pages(member)
    proxy.meddle, before = lambda _: over.wait(PATIENCE), mount.stats()["misses"]
    offsets = range(4_000_000, 4_000_000 + 8192 * stalled, 8192)
    with ThreadPoolExecutor(stalled + 1) as pool:
        try:
            waiting = [pool.submit(read, member, offset) for offset in offsets]
            wait_for(lambda: mount.stats()["misses"] >= before + stalled)
            for offset in 0, 1_017_000:  # from memory, and from the disk
                cached = pool.submit(read, member, offset)
                assert cached.result(PATIENCE / 10) == content[offset:][:100]
            assert not any(future.done() for future in waiting)
        finally:
            over.set()
        assert [future.result() for future in waiting] == [content[at:][:100] for at in offsets]


def test_replaced_archive_gives_old_bytes_or_eio_until_a_reload(big, small, web, proxy, tmp_path):
    web.put("mounted.gdc", big.content)
    with mounted(f"{proxy.url}/mounted.gdc", tmp_path, faults=True) as mount:
        inode = (mount / ".gdcfs/all.fa").stat().st_ino
        output("gdcfs", "reload", mount.path)
        assert (mount / ".gdcfs/all.fa").stat().st_ino == inode  # nothing has changed
        with open(mount / "s1.fa", "rb", buffering=0) as old:
            start = read(mount / "s1.fa", 0)
            web.put("mounted.gdc", small.content)
            drop_pages(mount / "s1.fa")
            assert read(mount / "s1.fa", 0) == start == big.files["s1.fa"][:100]
            assert fails(mount / "s1.fa", 3_000_000) and "run `gdcfs reload`" in mount.log()
            output("gdcfs", "reload", mount.path)
            assert (mount / "s1.fa").read_bytes() == small.files["s1.fa"]
            with pytest.raises(OSError, match="Input/output error"):
                os.pread(old.fileno(), 100, 3_000_000)


def test_no_cache_of_any_kind_is_slow_but_right(small, proxy, tmp_path, setenv):
    setenv(GDCFS_DISK_CACHE=0)
    with mounted(f"{proxy.url}/small.gdc", tmp_path, "--cache", "0") as mount:
        assert (mount / "s2.fa").read_bytes() == small.files["s2.fa"]


@needs_root
@pytest.mark.parametrize(
    ("path", "options", "mounts"),
    [("sm%61ll.gdc", "_netdev,nofail", 2), (f"small.gdc?a=1&b={TOKEN}", "defaults", 1)],
)
def test_fstab_line(path, options, mounts, small, proxy, system, tmp_path):
    mount = Mount(tmp_path)
    line = f"{proxy.url}/{path} {mount.path} fuse.gdcfs {options},log={mount.log_file} 0 0\n"
    (tmp_path / "fstab").write_text(line)
    for _ in range(mounts):  # the second time, it must see that there is nothing to do
        system.arrange('mount --all --fstab "$1"', tmp_path / "fstab")
    assert system.as_root("cat", mount / "s2.fa").stdout == small.files["s2.fa"]
    tables = system.as_root("sh", "-c", "mount; findmnt --mtab; cat /run/mount/utab").stdout
    assert proxy.url.encode() in tables and TOKEN.encode() not in tables
