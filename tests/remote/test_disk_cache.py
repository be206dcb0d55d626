"""The disk cache: bounded, shared, and never more than a miss when it fails."""

import os
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.mounting import machine, needs_root, output
from support.servers import TOKEN, member

from gdcfs.remote.disk_cache import DiskCache


def name(number):
    return f"{'0' * 32}-{number}"


def room_taken(directory):
    return sum(-(-file.stat().st_size // 4096) * 4096 for file in directory.glob("0*"))


def test_writers_that_come_and_go_keep_to_the_bound_and_spare_what_is_used(tmp_path):
    rng = random.Random(0)
    (tmp_path / "notes.txt").touch()
    for number in range(300):
        cache = DiskCache(str(tmp_path), 1 << 20)
        cache.put(name(number), bytes(rng.randrange(30_000)))
        assert cache.get(name(0)) is not None
        assert room_taken(tmp_path) <= 1 << 20
    assert room_taken(tmp_path) > 3 << 18
    assert not cache.has(name(1)) and (tmp_path / "notes.txt").exists()


def test_entry_under_another_name_is_a_miss(tmp_path):
    cache = DiskCache(str(tmp_path), 1 << 20)
    cache.put(name(1), b"one")
    os.link(tmp_path / name(1), tmp_path / name(2))
    assert (cache.get(name(1)), cache.get(name(2))) == (b"one", None)


def test_it_is_private_and_holds_no_token(small, proxy, disk):
    member(f"{proxy.url}/signed/small.gdc?token={TOKEN}")
    assert disk.stat().st_mode & 0o777 == 0o700
    kept = b"".join(bytes(file) + file.read_bytes() for file in disk.iterdir())
    assert len(kept) > 100_000 and TOKEN.encode() not in kept


@pytest.mark.parametrize("damage", ["flip", "cut", "empty", "directory"])
def test_damage_is_a_miss(damage, small, proxy, disk):
    member(url := f"{proxy.url}/small.gdc")
    for file in disk.iterdir():
        content = file.read_bytes()
        file.unlink()
        if damage == "directory":
            file.mkdir()
        else:
            flipped = bytes([content[0] ^ 1]) + content[1:]
            file.write_bytes({"flip": flipped, "cut": content[:-1], "empty": b""}[damage])
    assert member(url) == small.files["s1.fa"]
    proxy.reset()
    assert member(url) == small.files["s1.fa"]
    assert (len(proxy.exchanges) == 1) == (damage != "directory")


def test_it_can_be_turned_off(small, proxy, disk, setenv):
    setenv(GDCFS_DISK_CACHE=0)
    assert member(f"{proxy.url}/small.gdc") == small.files["s1.fa"]
    assert not disk.parent.exists()


@needs_root
@pytest.mark.parametrize("options", ["size=32k", "ro"])
def test_full_or_read_only_disk_is_a_miss(options, small, proxy, tmp_path):
    with machine(tmp_path) as system:
        system.arrange('mkdir "$1"; mount -t tmpfs -o "$2" tmpfs "$1"', tmp_path / "cache", options)
        done = system.as_root("gdcfs", "cat", f"{proxy.url}/small.gdc", "s1.fa")
        drafts = system.as_root("find", tmp_path / "cache", "-name", "*.*").stdout
    assert (done.stdout, done.stderr, drafts) == (small.files["s1.fa"], b"", b"")


def test_processes_share_a_cache_that_is_too_small(big, proxy, disk, setenv):
    setenv(GDCFS_DISK_CACHE="1M")
    command = sys.executable, "-m", "gdcfs", "cat", f"{proxy.url}/big.gdc"
    with ThreadPoolExecutor(3) as pool:
        found = pool.map(lambda member: output(*command, member), big.files)
        assert list(found) == list(big.files.values())
    assert 1 << 19 < sum(file.stat().st_size for file in disk.iterdir()) < len(big.content)
