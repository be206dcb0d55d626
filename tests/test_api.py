"""The Python API."""

import functools
import io
import multiprocessing
import os
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from Bio import SeqIO
from support import build, fasta, genome, mutate, write_files

import gdcfs
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.formats import open_store
from gdcfs.native.pages import HeldPage
from gdcfs.store import Store

rng = random.Random(1)
REFERENCE = genome(rng, 200_000)
SAMPLE = mutate(rng, REFERENCE, 0.002)
FILES = {
    "ref.fa": fasta([(b"chr", REFERENCE)]),
    "sample.fa": fasta([(b"chr first one", SAMPLE), (b"small", b"acgtN")]),
    "spaced.fa": fasta([(b"chr", SAMPLE)], width=50, end=b" \t\r\n"),
    "odd.fa": b"notes\n>a\n>a again\nAC\nA\xffCGT\n>\xff\nT\n>a\nGG",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return build(tmp_path_factory.mktemp("api"), FILES)


@pytest.fixture
def archive(path):
    with gdcfs.Archive(path) as archive:
        yield archive


def test_members_and_records_are_listed(archive):
    assert sorted(archive.members()) == sorted(FILES)
    assert archive.records("odd.fa") == [
        gdcfs.Record(name="a", length=0, header="a"),
        ("a", 6, "a again"),
        ("\udcff", 1, "\udcff"),
        ("a", 2, "a"),
    ]


def test_fetch_takes_a_slice_of_the_bases(archive):
    assert archive.fetch("sample.fa", "small") == "acgtN"
    assert archive.fetch("sample.fa", "small", 3, 99) == "tN"
    assert archive.fetch("sample.fa", "small", 9) == ""
    assert archive.fetch("odd.fa", "a", 1, 5) == "CACG"
    assert archive.fetch("odd.fa", "a", 6) == ""
    assert archive.fetch("odd.fa", "\udcff") == "T"


def test_mistakes_raise_the_documented_errors(archive, tmp_path):
    with pytest.raises(gdcfs.NotFound, match="no member"):
        archive.open("absent.fa")
    with pytest.raises(KeyError, match="no record"):
        archive.fetch("ref.fa", "absent")
    for start, stop in (-1, 5), (5, 4):
        with pytest.raises(ValueError, match="start <= stop"):
            archive.fetch("ref.fa", "chr", start, stop)
    (tmp_path / "text.gdc").write_text("not an archive" * 20)
    with pytest.raises(gdcfs.CorruptArchive):
        gdcfs.Archive(tmp_path / "text.gdc")
    file = archive.open("ref.fa")
    archive.close()
    for use in archive.members, file.read:
        with pytest.raises(ValueError, match="closed"):
            use()


@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_threads_share_an_archive(path, cache):
    def check(seed):
        rng = random.Random(seed)
        start = rng.randrange(len(SAMPLE))
        stop = start + rng.choice([0, 1, 100, 70_000])
        found = archive.fetch(rng.choice(["sample.fa", "spaced.fa"]), "chr", start, stop)
        return found == SAMPLE[start:stop].decode()

    with gdcfs.Archive(path, cache=cache) as archive, ThreadPoolExecutor(8) as pool:
        assert all(pool.map(check, range(100)))


def test_an_open_member_behaves_like_the_file(archive):
    rng = random.Random(2)
    ours, theirs = archive.open("sample.fa"), io.BytesIO(FILES["sample.fa"])
    for _ in range(200):
        move = rng.choice([(rng.randrange(210_000), 0), (5, 1), (-rng.randrange(100_000), 2)])
        size = rng.choice([-1, 0, 1, 100, 100_000])
        assert ours.seek(*move) == theirs.seek(*move)
        assert ours.read(size) == theirs.read(size)
        assert ours.readline() == theirs.readline()
        assert ours.tell() == theirs.tell()


def test_biopython_parses_a_member(archive):
    records = SeqIO.parse(io.TextIOWrapper(archive.open("sample.fa")), "fasta")
    assert [(r.id, bytes(r.seq)) for r in records] == [("chr", SAMPLE), ("small", b"acgtN")]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_can_be_handed_an_archive(archive, method):
    fetch = functools.partial(archive.fetch, record="chr", start=500, stop=600)
    with multiprocessing.get_context(method).Pool(1) as pool:
        found = pool.map(fetch, ["ref.fa", "sample.fa"])
    assert found == [REFERENCE[500:600].decode(), SAMPLE[500:600].decode()]


def test_copies_survive_a_change_of_directory_and_close_themselves(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with gdcfs.Archive(path.name) as archive:
        pickled = pickle.dumps(archive)
    monkeypatch.chdir("/")
    before = len(os.listdir("/dev/fd"))
    for _ in range(20):
        assert pickle.loads(pickled).fetch("sample.fa", "small") == "acgtN"
    assert len(os.listdir("/dev/fd")) <= before


def test_records_that_outgrow_the_cache_are_listed_once(tmp_path, monkeypatch):
    path = build(tmp_path, {"ref.fa": b">r\nACGT\n", "\xe9.fa": b">a\nAC\n>b\nGT\n"})
    listed, records = [], Store.records
    monkeypatch.setattr(Store, "records", lambda *given: listed.append(given) or records(*given))
    with gdcfs.Archive(path, cache=0) as archive:
        assert [archive.fetch("\xe9.fa", name) for name in "aba"] == ["AC", "GT", "AC"]
        assert len(listed) == 1
        assert archive.fetch("ref.fa", "r") == "ACGT"
        for other in "\udcc3\udca9.fa", "\ud800":  # the same bytes, and none at all
            with pytest.raises(gdcfs.NotFound):
                archive.records(other)


def test_a_record_is_the_same_whether_searched_for_or_listed(tmp_path, build_here, small_parts):
    """The first few are found from the headers alone, where a member has several pages."""
    rng = random.Random(0)
    names = [b"r1", b"r10", b"r1 again", b" r2", b"", b"r3\tx", b"r1~3", b"r4\0x"]
    records = [(rng.choice(names), genome(rng, rng.choice([0, 0, 70]))) for _ in range(200)]
    files = {"a.fa": b">a\nACGT\n", "b.fa": fasta(records)}
    build_here("-o", tmp_path / "a.gdc", "-r", *(write_files(tmp_path, files) / f for f in files))
    for name in b"r1", b"r10", b"r2", b"", b"r3", b"r1~3", b"r4", b"r", b"again", b"r1 again":
        with open_store(tmp_path / "a.gdc") as store:
            found, searched = RecordFinder(store, 1).find(name), store.record_searches[1]
            assert searched and found == store.records(1).find(name), name


def test_a_search_through_many_pages_makes_the_rows_of_few(
    tmp_path, build_here, small_parts, monkeypatch
):
    records = {b"r%d" % number: genome(random.Random(number), 70) for number in range(400)}
    build_here("-o", tmp_path / "a.gdc", write_files(tmp_path / "in", {"a.fa": fasta(records)}))
    made, real = [], HeldPage.of
    monkeypatch.setattr(HeldPage, "of", lambda *given: made.append(given) or real(*given))
    with gdcfs.Archive(tmp_path / "a.gdc") as archive:
        assert archive.fetch("a.fa", "r399") == records[b"r399"].decode()
        assert len(made) == 1
        assert len(archive.records("a.fa")) == 400 and len(made) > 10


def test_an_archive_is_a_collection_of_names(archive):
    assert archive.reference == "ref.fa"
    assert len(archive) == len(FILES) and list(archive) == archive.members()
    assert "odd.fa" in archive and "odd" not in archive and 0 not in archive
