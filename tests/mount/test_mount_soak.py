"""Many readers and a small cache. GDCFS_SOAK_SECONDS=600 makes it the full trial."""

import mmap
import multiprocessing
import os
import random
import re
import signal
import time
from pathlib import Path

from support import build
from support.mounting import PATIENCE, cohort, mounted

SECONDS = float(os.environ.get("GDCFS_SOAK_SECONDS", 3))
READERS = 32
MIB = 1 << 20


def read_for_ever(seed, mountpoint, files, rounds):
    rng = random.Random(seed)
    names = list(files)
    while True:
        name = rng.choice(names)
        data = files[name]
        start = rng.randrange(len(data))
        stop = min(start + (1 << rng.randrange(23)), len(data))
        with open(mountpoint / name, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            if rng.random() < 0.2:
                with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
                    got = mapped[start:stop]
            else:
                got = os.pread(file.fileno(), stop - start, start)
        assert got == data[start:stop], f"{name} differs within {start}..{stop}"
        rounds[seed % READERS] += 1


def resident(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+) kB", status)[1]) << 10


def test_readers_get_every_byte_right_while_others_are_killed(tmp_path):
    full = SECONDS >= 60
    cache = 16 * MIB if full else MIB  # either way, less than the members' edits need
    files = cohort(5, members=64 if full else 6, letters=3_000_000 if full else 1_000_000)
    rng, forking = random.Random(5), multiprocessing.get_context("fork")
    rounds = forking.Array("q", READERS, lock=False)
    with mounted(build(tmp_path, files), tmp_path, "--cache", str(cache)) as mount:

        def start(seed):
            reader = forking.Process(target=read_for_ever, args=(seed, mount.path, files, rounds))
            reader.start()
            return reader

        def kill(reader):
            reader.kill()
            reader.join(PATIENCE)
            assert reader.exitcode == -signal.SIGKILL, "it had failed by itself"

        pid, sizes = mount.stats()["pid"], []
        readers = [start(seed) for seed in range(READERS)]
        deadline = time.monotonic() + SECONDS
        try:
            while time.monotonic() < deadline or sum(rounds) < 10 * READERS:
                time.sleep(0.1)
                victim = rng.randrange(READERS)
                kill(readers[victim])
                sizes.append(resident(pid))
                readers[victim] = start(len(sizes) * READERS + victim)
        finally:
            for reader in readers:
                reader.kill()
        for reader in readers:
            kill(reader)
        stats = mount.stats()
    quarters = [max(sizes[len(sizes) * n // 4 :][: len(sizes) // 4 + 1]) // MIB for n in range(4)]
    print(f"{sum(rounds)} reads, {len(sizes)} kills, peak MiB by quarter {quarters}, {stats}")
    assert stats["read_errors"] == 0
    assert stats["misses"] > 100 + sum(rounds) / 100, "the cache was under no pressure"
    assert stats["hits"] > 100, "the cache held nothing"
    if full:
        assert quarters[3] <= quarters[1] + 16 and max(quarters) <= 16 + 250
