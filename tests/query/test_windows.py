"""`Archive.windows`, against the letters that went in."""

import gc
import random
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import AWKWARD, DATA, build, fasta, genome, mutate, reverse_complement, write_files
from support.gdc2_crafting import original

import gdcfs
from gdcfs.tools.bench import windows as bench

rng = random.Random(1)
R = genome(rng, 30_000)
RECORDS = {
    "ref.fa": {"c": R},
    "masked.fa": {"c": R[:9000].lower() + b"N" * 500 + mutate(rng, R[9500:], 0.01)},
    "uracil.fa": {"c": mutate(rng, R, 0.002).replace(b"T", b"U")},
    "draft.fa": {
        "back": reverse_complement(mutate(rng, R[5000:25_000], 0.02)),
        "novel": genome(rng, 7000),
        "none": b"",
        **{f"t{n}": R[n * 90 : n * 91] for n in range(100)},
    },
    "protein.faa": {"p": bytes(rng.choices(b"MKVLEFPQ", k=9000))},
}
FILES = {
    name: fasta({record.encode(): letters for record, letters in records.items()})
    for name, records in RECORDS.items()
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("windows"), FILES | AWKWARD)


def random_windows(rng, lengths, count):
    """Members, records and starts, of which some are near or past their records' ends."""
    pairs = rng.choices(list(lengths), [size + 300 for size in lengths.values()], k=count)
    return *map(list, zip(*pairs, strict=True)), [rng.randrange(lengths[p] + 9) for p in pairs]


def check_against_inputs(archive, seed, count, length):
    lengths = {(m, r): len(own[r]) for m, own in RECORDS.items() for r in own}
    asked = random_windows(random.Random(seed), lengths, count)
    rows = archive.windows(*asked, length)
    assert (rows.dtype, rows.shape) == (np.uint8, (count, length))
    for row, member, record, start in zip(rows, *asked, strict=True):
        assert row.tobytes() == RECORDS[member][record][start:][:length].ljust(length, b"\0")


@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_windows_cross_pieces_groups_and_pages(tmp_path, build_here, small_parts, cache):
    inputs = write_files(tmp_path / "in", FILES)
    build_here("-o", tmp_path / "a.gdc", "-r", inputs / "ref.fa", inputs)
    with gdcfs.Archive(tmp_path / "a.gdc", cache=cache) as archive:
        assert len(archive._store().page_starts) > 5 < len(archive._store().groups)
        for seed, size in enumerate([(1, 50), (3, 1), (5, 40_000), (9, 0), (500, 33), (300, 4096)]):
            check_against_inputs(archive, seed, *size)


def test_threads_may_share_an_archive(path):
    with gdcfs.Archive(path, cache=100_000) as archive, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: check_against_inputs(archive, seed, 40, 999), range(40)))


@pytest.mark.parametrize(
    "other",
    [None, original("multi"), *sorted(DATA.glob("v[12]/*.gdc"))],
    ids=lambda p: str(p)[-16:],
)
def test_every_kind_of_archive_and_member_gives_what_fetch_does(path, other):
    with gdcfs.Archive(other or path) as archive:
        pairs = [(m, record.name) for m in archive.members() for record in archive.records(m)[:50]]
        lengths = {pair: len(archive.fetch(*pair)) for pair in pairs}
    for count in 3, 1000:
        asked = random_windows(random.Random(count), lengths, count)
        with gdcfs.Archive(other or path) as archive:
            for row, *pair, start in zip(archive.windows(*asked, 700), *asked, strict=True):
                expected = archive.fetch(*pair, start, start + 700).encode()
                assert row.tobytes() == expected.ljust(700, b"\0")


def test_names_come_singly_or_in_any_sequence(path):
    with gdcfs.Archive(path) as archive:
        assert archive.windows("duplicates.fa", ("a", "a~2"), range(2), 4).tobytes() == b"ACGTGCC\0"
        members, starts = np.array(["ref.fa", "masked.fa"]), np.array([250, 7], np.uint8)
        for given in members, members.astype(object), list(members):
            assert archive.windows(given, "c", starts, 9).tobytes() == R[250:259] + R[7:16].lower()
        for far in np.array([2**63 - 1]), np.array([2**64 - 1], np.uint64):
            assert not archive.windows("masked.fa", "c", far, 5).any()
        assert archive.windows([], [], [], 5).shape == (0, 5)


@pytest.mark.parametrize(
    ("asked", "error"),
    [
        (("absent.fa", "c", [0], 1), gdcfs.NotFound),
        ((["ref.fa", "draft.fa"], "c", [0, 0], 1), gdcfs.NotFound),
        (("ref.fa", "c", [0, -1], 1), ValueError),
        (("ref.fa", "c", [0], -1), ValueError),
        (("ref.fa", "c", [[0]], 1), ValueError),
        ((["ref.fa"], "c", [0, 1], 1), ValueError),
        (("ref.fa", "c", [0.5], 1), TypeError),
        (("ref.fa", "c", [0], 1.0), TypeError),
        (([0], "c", [0], 1), TypeError),
    ],
)
def test_a_wrong_question_is_refused(path, asked, error):
    with gdcfs.Archive(path) as archive, pytest.raises(error):
        archive.windows(*asked)


def test_python_does_no_more_for_many_windows_than_for_few(path):
    def lines_run(count):
        starts, events = np.arange(count), []

        def trace(*_):
            events.append(1)
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        archive.windows(["ref.fa", "masked.fa"] * (count // 2), "c", starts, 100)
        sys.settrace(before)
        return len(events)

    with gdcfs.Archive(path) as archive:
        lines_run(2000)
        assert 0 < lines_run(2000) < lines_run(2) + 100


def test_other_members_are_left_alone_and_closing_frees_all(path):
    with gdcfs.Archive(path) as archive:
        archive.windows("ref.fa", "c", [0, 20_000], 4096)
        store = archive._store()
        assert store.cache.stats()["pieces_resolved"] == 1 and "names" not in vars(store)
    alive = weakref.ref(store)
    del store
    gc.collect()
    assert alive() is None


def test_the_benchmark_measures_only_right_answers(path, monkeypatch):
    rows = bench.measure(path, 300, 2000).rows
    assert [row["Call"] for row in rows] == [
        "fetch",
        "windows, 256 at once",
        "windows, 300 at once",
    ]
    real = gdcfs.Archive.windows
    monkeypatch.setattr(gdcfs.Archive, "windows", lambda *asked: real(*asked)[::-1])
    with pytest.raises(gdcfs.GdcfsError, match="wrong bytes"):
        bench.measure(path, 300, 2000)
