"""Any file, any offset and length, any cache size."""

import random
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import AWKWARD, BOUNDS_CHECKS, ENV, ROOT, fasta, genome, mutate, run, write_files
from support.cohorts import collection, contents

from gdcfs.cache import Cache
from gdcfs.codec.level1 import parse
from gdcfs.formats import open_store


def check_reads(archive, files, rng, cache_size):
    cache = Cache(cache_size)
    with open_store(archive, cache) as store:
        assert sorted(store.names) == sorted(files)
        for _ in range(60):
            number = rng.randrange(len(files))
            data = files[store.names[number]]
            offset, size = rng.randrange(len(data) + 2), rng.choice([0, 1, 33, 1000, 30_000])
            assert store.read(number, offset, size).tobytes() == data[offset : offset + size]
            assert store.member(number).crc == zlib.crc32(data)
    assert cache.stats()["bytes_held"] <= cache_size
    assert contents(archive) == files


@pytest.mark.parametrize("reference", ["plain.fa", "lower.fa", "rna.fa", "protein.fa", "empty.fa"])
def test_awkward_files_come_back_exactly(tmp_path, build_here, reference):
    inputs = write_files(tmp_path / "in", AWKWARD)
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / reference, inputs)
    check_reads(tmp_path / "a.gdc", AWKWARD, random.Random(0), 1 << 20)


@pytest.mark.parametrize("seed", range(48))
def test_random_collections_come_back_exactly(tmp_path, build_here, request, monkeypatch, seed):
    rng = random.Random(seed)
    if seed % 4:
        request.getfixturevalue("small_parts")
    if seed % 3 == 0:
        monkeypatch.setattr(parse, "SMALL_REFERENCE", 0)
    files = collection(rng)
    inputs, archive = write_files(tmp_path / "in", files), tmp_path / "a.gdc"
    first, *paths = sorted(inputs.iterdir())
    cut = rng.choice([3, len(paths)])
    build_here("-o", archive, "-r", first, "--fraction", rng.choice([0, 0.3, 1, 1]), *paths[:cut])
    if paths[cut:]:
        build_here("-o", archive, "--append", *paths[cut:])
    check_reads(archive, files, rng, rng.choice([0, 20_000, 1 << 28]))


def test_members_larger_than_a_span_come_back_exactly(tmp_path, build_here):
    rng = random.Random(1)
    letters = genome(rng, 5_000_000)
    masked = letters[:2_000_000] + b"N" * 1_500_000 + letters[2_000_000:].lower()
    files = {
        "a.fa": fasta({b"chr1": masked}),
        "one_line.fa": fasta({b"chr1": mutate(rng, masked, 0.001)}, width=10**8),
        "crlf.fa": fasta({b"other": mutate(rng, letters, 0.001)}, end=b"\r\n"),
        "page_sized.fa": fasta({b"chr1": letters})[: 100 * 4096],
    }
    inputs = write_files(tmp_path / "in", files)
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / "a.fa", inputs)
    check_reads(tmp_path / "a.gdc", files, rng, 1 << 28)
    assert (tmp_path / "a.gdc").stat().st_size < 1_300_000


def test_a_gap_that_ends_a_batch_of_the_reference_keeps_its_case(tmp_path, build_here):
    rng, gap = random.Random(3), b"N" * 2_200_000
    masked = b"".join(genome(rng, 50).lower() + b"n" for _ in range(4)) + genome(rng, 50).lower()
    ending = genome(rng, 100) + masked + genome(rng, 100) + b"N" * 100
    records = {b"a": gap, b"b": gap + ending, b"c": genome(rng, 100).lower() + gap}
    write_files(tmp_path, files := {"ref.fa": fasta(records, width=10**7)})
    build_here("-o", tmp_path / "a.gdc", "-r", tmp_path / "ref.fa")
    assert contents(tmp_path / "a.gdc") == files


def test_many_threads_read_one_archive(tmp_path, build_here):
    files = collection(random.Random(2), 30)
    build_here("-o", tmp_path / "a.gdc", write_files(tmp_path / "in", files))
    for _ in range(10):
        with open_store(tmp_path / "a.gdc") as store, ThreadPoolExecutor(8) as pool:
            read = pool.map(lambda n, s=store: s.read(n, 0, 1 << 30).tobytes(), range(29, -1, -1))
            assert list(read) == [files[name] for name in reversed(store.names)]


def test_no_kernel_leaves_its_arrays():
    here = Path(__file__)
    argv = here, ROOT / "tests/codec/test_codec.py", "-q", "-k", "not leaves_its_arrays"
    result = run(sys.executable, "-m", "pytest", *argv, env=ENV | BOUNDS_CHECKS)
    assert result.returncode == 0, result.stdout.decode()[-3000:]
