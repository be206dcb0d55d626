"""all.fa and the record files, without a mount."""

import gc
import random
import re
import weakref

import pytest
from support import AWKWARD, DATA, build, fasta, genome, mutate, run

from gdcfs.cache import Cache
from gdcfs.formats import open_store
from gdcfs.views.combined import Combined
from gdcfs.views.record_files import record_files


def all_fa(tmp_path, files):
    with open_store(build(tmp_path, files)) as store:
        combined = Combined(store)
        return bytes(combined.read(0, combined.size + 10))


def sequences(data):
    """The bases of each record that has any."""
    records = re.split(rb"(?:\A(?:\xef\xbb\xbf)?|(?<=[\r\n]))>[^\r\n]*", data)[1:]
    return [bases for record in records if (bases := re.sub(rb"[^!-~]", b"", record))]


def test_all_fa_gives_distinct_pansn_names(tmp_path):
    files = {
        "ref.fa": b">chr1 the first\nA\n>chr1\nC\n>chr1~2\nG\n>empty\n>\nT\n",
        "HG1.2.fa": b">chr1\nA\n>x#y\nC\n>ref#0#chr1\nG\n>HG9#1#c\nT\n",
        "lab #1/s_hap1.fasta": b">c\nA\n",
    }
    assert re.findall(rb">(.*)", all_fa(tmp_path, files)) == [
        b"ref#0#chr1 the first",
        b"ref#0#chr1~3",
        b"ref#0#chr1~2",
        b"ref#0#_",
        b"HG1#2#chr1",
        b"HG1#2#x_y",
        b"ref#0#chr1~4",
        b"HG9#1#c",
        b"lab__1_s#1#c",
    ]


def test_all_fa_wraps_anew_only_what_is_uneven_and_never_makes_a_header(tmp_path):
    a = b"A" * 60
    records = {
        b"ACG\r\nACG\r\nA": b"ACG\nACG\nA",
        b"A\n" + a + b" \nC": a + b"\nAC",
        b"A\n" + a[1:] + b">C": a + b">C",
        b" >AC": b"NAC",
    }
    files = {"r.fa": b"".join(b">%d\n%s\n" % pair for pair in enumerate(records))}
    expected = b"".join(b">r#0#%d\n%s\n" % pair for pair in enumerate(records.values()))
    assert all_fa(tmp_path, files) == expected


def test_all_fa_of_no_records_is_empty(tmp_path):
    assert all_fa(tmp_path, {"r.fa": b">nothing\n"}) == b""


@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_all_fa_holds_every_base_and_samtools_agrees_with_its_index(tmp_path, cache):
    rng = random.Random(1)
    reference = genome(rng, 100_000)
    files = {
        "ref.fa": fasta([(b"chr", reference)]),
        "many.fa": fasta([(b"n%d" % (n % 600), reference[n : n + n % 200]) for n in range(900)]),
        "spaced.fa": fasta([(b"chr", mutate(rng, reference, 0.01))], width=70, end=b" \n"),
        **AWKWARD,
    }
    with open_store(build(tmp_path, files), Cache(cache)) as store:
        combined = Combined(store)
        data, index = bytes(combined.read(0, combined.size)), b"".join(combined.fai_lines())
        expected = [bases for name in store.names for bases in sequences(files[name])]
        assert sequences(data) == [re.sub(rb"\A>", b"N", bases) for bases in expected]
        for _ in range(60):
            offset, size = rng.randrange(len(data) + 10), rng.choice([1, 50, 5000, 100_000])
            assert bytes(combined.read(offset, size)) == data[offset : offset + size]
    (tmp_path / "all.fa").write_bytes(data)
    done = run("samtools", "faidx", tmp_path / "all.fa")
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "all.fa.fai").read_bytes() == index
    assert (len(index), index.count(b"\n")) == (combined.fai_size, len(expected))


def test_cached_pages_of_all_fa_do_not_keep_the_archive_in_memory(tmp_path):
    cache = Cache()
    with open_store(build(tmp_path, {"r.fa": b">r\nACGT\n"}), cache) as store:
        assert bytes(Combined(store).read(0, 100)) == b">r#0#r\nACGT\n"
    store = weakref.ref(store)
    gc.collect()
    assert cache.stats()["bytes_held"] and store() is None


def test_record_files_have_safe_distinct_names(tmp_path):
    records = [
        (b"chr1 words", "chr1.fa"),
        (b"chr1", "chr1~2.fa"),
        (b"chr1~2", "chr1%7E2.fa"),
        (b"virus/lab/1", "virus%2Flab%2F1.fa"),
        (b"virus%2Flab%2F1", "virus%252Flab%252F1.fa"),
        (b"..", "%2E..fa"),
        (b"-rf", "%2Drf.fa"),
        (b"", "~8.fa"),
        (b"\x1b\xff", "%1B%FF.fa"),
        (b"n" * 252, "n" * 252 + ".fa"),
        (b"n" * 253, "n" * 249 + "~11.fa"),
        (b"n" + b"/" * 300, "n" + "%2F" * 82 + "~12.fa"),
    ]
    texts = [b">%s\r\n%s" % (header, b"ACGT\n" * n) for n, (header, _) in enumerate(records)]
    data = b"\xef\xbb\xbf" + b"".join(texts)
    with open_store(build(tmp_path, {"r.fa": data})) as store:
        files = record_files(store, 0)
        assert [files.name(n) for n in range(len(files))] == [name for _, name in records]
        assert [files.find(name) for _, name in records] == list(range(len(records)))
        assert [data[slice(*files.span(n))] for n in range(len(files))] == texts
        for name in "chr1", "chr1~1.fa", "chr1~02.fa", "%63hr1.fa", ".fa", "x~99.fa", "~0.fa":
            assert files.find(name) is None


def test_both_views_work_on_a_gdc2_archive():
    with open_store(DATA / "gdc2/shuffled/shuffled") as store:
        members = [bytes(store.read(number, 0, 1 << 30)) for number in range(3)]
        expected = [bases for data in members for bases in sequences(data)]
        assert sequences(bytes(Combined(store).read(0, 1 << 20)))[: len(expected)] == expected
        files = record_files(store, 2)
        assert b"".join(members[2][slice(*files.span(n))] for n in range(len(files))) == members[2]
