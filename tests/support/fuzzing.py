"""Fuzzing behind the checksums. In tests/: `NUMBA_BOUNDSCHECK=1 python -m support.fuzzing 0 100`.

Each seed gives one of `mutants.py`, which is used in every way. A use may give bytes or a
`GdcfsError`. Anything else is printed with its seed, and the exit status is 1.
With `--queries` the uses include find, PAF, rows and VCF, whose kernels take long to compile.
"""

import faulthandler
import io
import os
import random
import re
import resource
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import numpy as np
from support import AWKWARD, frozen
from support import plain_decoder as plain
from support.mutants import WEIGHTS, mutant

import gdcfs
import gdcfs.cli
from gdcfs.cache import Cache
from gdcfs.commands import listing
from gdcfs.commands.verify import verify
from gdcfs.errors import GdcfsError
from gdcfs.fasta import faidx
from gdcfs.formats import open_store
from gdcfs.query.locus import locus_fasta
from gdcfs.selection import select_members
from gdcfs.tools import cli
from gdcfs.views.combined import Combined

LARGEST = 8 << 20  # a few rows can validly stand for gigabytes; only the start of those is read
MEMORY = 1 << 30  # beyond what the process has once it is warm
SECONDS = 120
APPEND_EVERY = 4
PRINTABLE = bytes(b if b in b"\r\n" or 32 <= b < 127 else ord("N") for b in range(256))


def read_members(path):
    with open_store(path) as store:
        return [store.read(n, 0, LARGEST).tobytes() for n in range(len(store.names))]


def read_parts(path, number, rng, cache):
    with open_store(path, Cache(cache)) as store:
        number %= len(store.names)
        starts = [rng.randint(0, store.member(number).size) for _ in range(4)]
        return [store.read(number, at, rng.choice([1, 40, 5000])).tobytes() for at in starts]


def read_indexes(path):
    with open_store(path) as store:
        makers = faidx.fai_lines, faidx.dict_lines
        return [b"".join(lines(store, n)) for n in range(len(store.names)) for lines in makers]


def fetch(path):
    with gdcfs.Archive(path) as archive:
        return [
            archive.fetch(member, record.name, record.length // 3, record.length // 3 + 2000)
            for member in archive.members()
            for record in archive.records(member)
        ]


def locus(path, rng):
    with open_store(path) as store:
        record = rng.choice([*store.records(0)] or [None])
        start = rng.randint(1, record.bases + 1) if record else 1
        name = os.fsdecode(record.name) if record else "none"
        return b"".join(locus_fasta(store, f"{name}:{start}-{start + rng.choice([0, 90, 3000])}"))


def command(path, name, *words):
    """What `gdcfs` prints."""
    out = path.with_name("out")
    with (
        mock.patch("sys.argv", ["gdcfs", name, str(path), *map(str, words)]),
        mock.patch("gdcfs.console.run", lambda _, work, **__: work()),
        out.open("w") as file,
        redirect_stdout(file),
    ):
        gdcfs.cli.main()
    return out.read_bytes()


def queries(path):
    """The uses of `--queries`. Each asks about the start of the reference, if that can be read."""
    with suppress(GdcfsError), gdcfs.Archive(path) as archive:
        records = archive.records(archive.reference)
        name = max(records, key=lambda record: record.length).name if records else "none"
        region, query = f"{{{name}}}:1-20000", path.with_name("query.fa")
        yield "paf", lambda: command(path, "locus", "--paf", "--", region)
        yield "rows", lambda: command(path, "locus", "--aligned", "--", region)
        yield "vcf", lambda: command(path, "vcf", "--", region)
        bases = re.sub("[^ACGT]", "A", archive.fetch(archive.reference, name, 0, 400).upper())
        query.write_text(f">long\n{bases:A<20}\n>short\n{bases[:60]:A<20}\n")
        yield "find", lambda: command(path, "find", query)


def all_fasta(path, cache):
    with open_store(path, Cache(cache)) as store:
        combined = Combined(store)
        return combined.read(0, LARGEST).tobytes(), b"".join(combined.fai_lines())


def printed(path, command, **options):
    with open_store(path) as store, redirect_stdout(io.StringIO()) as out:
        command(store, **options)
    return out.getvalue()


def edit(path, *flags):
    argv = ["gdcfs-build", "--memory=400M", "--threads=1", "-o", str(path), *flags]
    with (
        mock.patch("sys.argv", argv),
        mock.patch("gdcfs.console.run", lambda _, build: build()),
        redirect_stdout(io.StringIO()),
    ):
        cli.main()
    return True


def remove(path):
    """A removal that succeeds must keep the other members."""
    before, copy = outcome(read_members, path), Path(shutil.copy(path, path.with_name("less.gdc")))
    with open_store(copy) as store:
        names = store.names
    if len(names) > 1 and outcome(edit, copy, f"--remove={names[1]}"):
        assert before is None or outcome(read_members, copy) == [before[0], *before[2:]]
    return True


def append(path):
    """An append that succeeds must keep the old members, and add one that can be read."""
    before, new = outcome(read_members, path), path.with_name("new.fa")
    content = AWKWARD["plain.fa"] + (before[0][:30_000] if before else b"").translate(PRINTABLE)
    new.write_bytes(content)
    edit(path, "--append", str(new))
    try:
        with open_store(path) as store:
            assert store.read(store.find(new.name), 0, LARGEST).tobytes() == content
        assert before is None or read_members(path) == [*before, content]
    except GdcfsError as error:
        raise AssertionError("the append succeeded, and left an unreadable member") from error
    return True


def outcome(use, *arguments, **options):
    """What the use gives, or None for a clear refusal."""
    try:
        return use(*arguments, **options)
    except GdcfsError as error:
        assert "; " in str(error), f"no next step in: {error}"
        return None


def uses(path, seed):
    """Each use's name, and a function that gives the same result every time."""
    cache = 0 if seed % 8 == 0 else 1 << 26
    yield "members", lambda: read_members(path)
    yield "parts", lambda: read_parts(path, seed, random.Random(seed), cache)
    yield (
        "ls",
        lambda: printed(
            path, lambda store: listing.ls(store, select_members(store, []), long=True)
        ),
    )
    yield "info", lambda: printed(path, listing.info, as_json=False)
    if (outcome(total_size, path) or 0) < LARGEST:
        yield "verify", lambda: printed(path, verify)
        yield "indexes", lambda: read_indexes(path)
        yield "get", lambda: fetch(path)
        yield "locus", lambda: locus(path, random.Random(seed))
        if "--queries" in sys.argv:
            yield from queries(path)
        yield "all.fa", lambda: all_fasta(path, cache)
        if seed % APPEND_EVERY == 0:
            yield "remove", lambda: remove(path)
            yield "append", lambda: append(path)


def total_size(path):
    with open_store(path) as store:
        return store.member_starts[-1]


def poisoned(byte):
    """Kernels allocate nothing, so all memory that is not initialised comes from `np.empty`."""
    empty = np.empty

    def filled(*arguments, **options):
        array = empty(*arguments, **options)
        array.reshape(-1).view(np.uint8)[: 2 * LARGEST] = byte
        return array

    return mock.patch("numpy.empty", filled)


def plain_members(data):
    """What the description says that the members are, or None if it calls the archive corrupt."""
    impatient = mock.patch("support.plain_decoder.block.MOST_ITEMS", 50_000)  # with endless ops
    with impatient, suppress(plain.Corrupt):
        return [member.content for member in plain.Archive(data, check_claims=False).members]
    return None


def try_archive(path, data, seed, counts):
    """Yields each use that went wrong, with its exception."""
    for name, use in uses(path, seed):
        try:
            with poisoned(0xA5):
                result = outcome(use)
            counts[name, result is not None] += 1
            if result is not None and name not in ("append", "verify", "ls", "info"):
                with poisoned(0x4B):
                    assert outcome(use) == result, "the output holds uninitialised memory"
            if name == "members" and (outcome(total_size, path) or 0) < 1 << 20:
                expected = plain_members(data)
                counts["plain decoder", expected is not None] += 1
                assert expected in (None, result), "the plain decoder gives other bytes"
        except Exception as error:
            yield name, error


def main(first, stop):
    faults, counts = Counter(), Counter()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "fuzzed.gdc"
        for name in WEIGHTS:  # compiles the kernels, and shows that every use can succeed
            path.write_bytes(frozen.path(name).read_bytes())
            assert all(use() is not None for _, use in uses(path, 0))
        held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (held + MEMORY, held + MEMORY))

        for seed in range(first, stop):
            data, note = mutant(seed)
            path.write_bytes(data)
            print(f"seed {seed}: {note}", file=sys.stderr)  # the last one explains a crash
            faulthandler.dump_traceback_later(SECONDS, exit=True)
            for use, error in try_archive(path, data, seed, counts):
                place = traceback.extract_tb(error.__traceback__)[-1]
                key = f"{use}: {type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
                faults[key] += 1
                if faults[key] == 1:
                    print(f"seed {seed}: {note}", *traceback.format_exception(error), flush=True)
    for name in dict.fromkeys(name for name, _ in counts):
        print(f"{name}: {counts[name, True]} answered, {counts[name, False]} refused")
    for key, count in faults.items():
        print(f"FAULT {key}, {count} times")
    return bool(faults)


if __name__ == "__main__":
    faulthandler.enable()
    sys.exit(main(*map(int, sys.argv[1:3])))
