"""Reading sound archives of the original GDC 2."""

import os
import random
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.gdc2_crafting import (
    FIXTURES,
    copy_of,
    craft,
    entry,
    expected,
    original,
    part,
    sha256,
    whole,
)

from gdcfs.cache import Cache, Cold, this_thread
from gdcfs.codec.gdc2 import range_reader
from gdcfs.errors import GdcfsError
from gdcfs.fasta import faidx
from gdcfs.formats import is_archive, open_store
from gdcfs.gdc2.files import Stream
from gdcfs.gdc2.names import member_names


def without_waiting(function, *arguments):
    def call():
        this_thread.may_wait = False
        return function(*arguments)

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call).result()


def open_file_in(directory):
    links = os.scandir("/proc/self/fd")
    (path,) = [link.path for link in links if os.readlink(link).startswith(str(directory))]
    return path


@pytest.mark.parametrize("cache", [256 << 20, 0], ids=["roomy", "no-cache"])
@pytest.mark.parametrize("name", FIXTURES)
def test_every_file_comes_back_as_it_went_in(name, cache):
    with open_store(original(name), Cache(cache)) as store:
        assert store.names == list(expected(name))
        hashes = [sha256(whole(store, number)) for number in range(len(store.names))]
        assert hashes == list(expected(name).values())
        assert list(store.damage()) == []
        sizes = [part(original(name), suffix).stat().st_size for suffix in ("ref", "desc", "rc")]
        assert sum(store.info()["parts"].values()) == sum(sizes)


@pytest.mark.parametrize("name", ["line_ends", "multi", "shuffled", "long"])
def test_any_range_from_any_thread_with_any_cache(name):
    rng = random.Random(name)
    with open_store(original(name)) as store:
        numbers = rng.sample(range(len(store.names)), 5)
        files = {number: whole(store, number) for number in numbers}
        assert all(sha256(files[n]) == expected(name)[store.names[n]] for n in numbers)
    for cache in 1, 300_000, 1 << 23:
        reads = [
            (number, rng.randrange(len(files[number]) + 9), int(2 ** rng.uniform(0, 17)))
            for number in rng.choices(numbers, k=200)
        ]
        with open_store(original(name), Cache(cache)) as store, ThreadPoolExecutor(4) as pool:
            results = pool.map(store.read, *zip(*reads, strict=True))
            for (number, offset, size), data in zip(reads, results, strict=True):
                assert data.tobytes() == files[number][offset : offset + size]


def test_streams_may_be_longer_than_the_window(monkeypatch):
    monkeypatch.setattr(range_reader, "_WINDOW", 101)
    with open_store(original("many")) as store:
        assert sha256(whole(store, 700)) == list(expected("many").values())[700]


@pytest.mark.parametrize("name", ["line_ends", "multi"])
def test_the_index_is_that_of_samtools(name, tmp_path):
    with open_store(original(name)) as store:
        for number in range(len(store.names)):
            path, member = tmp_path / f"{number}.fa", store.member(number)
            assert path.write_bytes(whole(store, number)) == member.size
            done = subprocess.run(["samtools", "faidx", path], capture_output=True)
            assert bool(member.unindexable) == bool(done.returncode), member
            if not member.unindexable:
                fai = (tmp_path / f"{number}.fa.fai").read_bytes()
                assert b"".join(faidx.fai_lines(store, number)) == fai
                assert member.fai_size == len(fai)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"width": 4}, b">r\nACGT\nTG\n>r\nCAAC\n"),
        ({"width": 0}, b">r\nACGTTG\n>r\nCAAC\n"),
        ({"width": 4, "flag": 0, "end": 255}, b">r\r\nACGT\r\nTG\r\n>r\r\nCAAC"),
        ({"width": 3, "flag": 0, "end": 13}, b">r\rACG\rTTG\r>r\rCAA\rC"),
        ({"counts": (10, 0), "flag": 0}, b">r\nACGTTGCAAC\n>r"),
        ({"counts": (0, 10), "header": b""}, b">\n>\nACGTTGCAAC\n"),
    ],
)
def test_lines_follow_the_layout(tmp_path, options, text):
    entries = [entry(weight=7, **{"counts": (6, 4), **options})]
    with open_store(craft(tmp_path / "a", entries, [[("match", 10, -1)]], counts=[5, 5])) as store:
        assert whole(store, 1) == text


def test_a_reference_alone_is_an_archive(tmp_path):
    with open_store(craft(tmp_path / "a")) as store:
        assert (store.names, whole(store, 0)) == (["ref.fa"], b">r\nACGTTGCAAC\n")
        assert list(store.damage()) == []


@pytest.mark.parametrize("suffix", ["", ".gdc2_ref", ".gdc2_desc", ".gdc2_rc"])
def test_an_archive_opens_by_its_stem_or_any_file(suffix):
    path = f"{original('basic')}{suffix}"
    assert is_archive(path)
    with open_store(path) as store:
        assert store.names == list(expected("basic"))


def test_an_input_that_shares_the_stem_is_not_the_archive(tmp_path):
    stem = copy_of("basic", tmp_path)
    stem.mkdir()
    assert not is_archive(stem) and not is_archive(tmp_path / "absent")
    with open_store(stem) as store:
        assert store.names == list(expected("basic"))


def test_listing_needs_no_numba():
    script = (
        "import sys; from gdcfs import formats; from gdcfs.fasta import faidx;"
        "store = formats.open_store(sys.argv[1]);"
        "store.info(); store.member(9); list(faidx.fai_lines(store, 9));"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, original("multi")], check=True)


def test_the_stream_is_decoded_once_and_only_as_far_as_needed():
    cache = Cache()
    with open_store(original("many"), cache) as store:
        for number, decoded, resolved in (0, 0, 0), (300, 300, 1), (7, 300, 2), (300, 300, 2):
            whole(store, number)
            stats = cache.stats()
            assert stats.get("members_decoded", 0) == decoded
            assert stats["pieces_resolved"] == resolved


def test_a_thread_that_may_not_wait_gets_only_what_is_ready():
    with open_store(original("basic")) as store:
        store.layout(3), store.layout(4)
        with pytest.raises(Cold):
            without_waiting(whole, store, 3)
        assert whole(store, 3) == without_waiting(whole, store, 3)
        with pytest.raises(Cold):
            without_waiting(whole, store, 4)


def test_earlier_members_are_served_while_a_later_one_is_decoded(monkeypatch):
    stalled, go_on, read = threading.Event(), threading.Event(), Stream.read

    def stall(stream, offset, count):
        if stream.path.suffix == ".gdc2_rc" and offset > 30_000:
            stalled.set()
            assert go_on.wait(60)
        return read(stream, offset, count)

    hashes = list(expected("many").values())
    with open_store(original("many")) as store, ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(range_reader, "_WINDOW", 1000)
        monkeypatch.setattr(Stream, "read", stall)
        last = pool.submit(whole, store, 700)
        assert stalled.wait(60)
        assert sha256(whole(store, 5)) == hashes[5] and not last.done()
        go_on.set()
        assert sha256(last.result()) == hashes[700]


def test_what_outgrows_the_cache_goes_to_a_nameless_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with open_store(original("shuffled"), Cache(1 << 20)) as store:
        tracemalloc.start()
        try:
            assert list(store.damage()) == []
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        spilled = os.stat(open_file_in(tmp_path)).st_size
    # All 5.3 million tokens would take 42 MB, but only 59 of the 199 members can be sources.
    assert peak < 4 << 20 and 10 << 20 < spilled < 24 << 20
    assert os.listdir(tmp_path) == []


def test_a_temporary_file_that_cannot_be_read_gives_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with open_store(original("many"), Cache(200_000)) as store:
        whole(store, 600)
        os.truncate(open_file_in(tmp_path), 0)
        with pytest.raises(OSError, match="temporary file"):
            whole(store, 500)


def test_decoding_starts_afresh_after_a_full_disk(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with open_store(original("many"), Cache(200_000)) as store:
        with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*TMPDIR"):
            patch.setattr(os, "pwrite", full)
            whole(store, 700)
        assert sha256(whole(store, 700)) == list(expected("many").values())[700]


def test_a_closed_archive_says_so():
    with open_store(original("basic")) as store:
        whole(store, 1)
    with pytest.raises(GdcfsError, match="closed"):
        whole(store, 2)


@pytest.mark.parametrize(
    ("stored", "served"),
    [
        (["/data/a.fa", "./b//c.fa", "../../d.fa"], ["data/a.fa", "b/c.fa", "d.fa"]),
        (["", "/", ".."], ["unnamed", "unnamed~2", "unnamed~3"]),
        (["a.fa", "a.fa", "a~2.fa", "a.fa"], ["a.fa", "a~3.fa", "a~2.fa", "a~4.fa"]),
        (["../a.fa", "a.fa"], ["a~2.fa", "a.fa"]),
        (["a", "a/b/c", "a/b"], ["a~2", "a/b/c", "a/b~2"]),
        ([".gdcfs/x", "/.gdcfs", "a/.gdcfs"], ["_gdcfs/x", "_gdcfs~2", "a/.gdcfs"]),
        (["x" * 300 + ".fa", "x" * 301 + ".fa"], ["x" * 248 + ".fa", "x" * 246 + "~2.fa"]),
        (["é" * 200], ["é" * 125]),
        (["dir/" * 2000 + "a.fa"], ["dir/" * 255 + "a.fa"]),
        (["\udcff\n.fa"], ["\udcff\n.fa"]),
    ],
)
def test_stored_names_become_safe_and_distinct(stored, served):
    assert member_names([os.fsencode(name) for name in stored]) == served


def test_any_names_make_a_tree_inside_the_directory(tmp_path):
    rng = random.Random(1)
    parts = [b"", b".", b"..", b"a", b"a~2", b".gdcfs", b"_gdcfs", b"b.fa", b"z" * 260, b"\xff"]
    names = member_names([b"/".join(rng.choices(parts, k=rng.randint(1, 4))) for _ in range(900)])
    for name in names:
        assert not {"", ".", ".."} & set(name.split("/")) and name.split("/")[0] != ".gdcfs"
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(exist_ok=False)
    assert sum(path.is_file() for path in tmp_path.rglob("*")) == 900
