"""Commands, the API and the builder at a URL, and what they fetch."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import frozen, run
from support.mounting import PATIENCE, call, output
from support.servers import TOKEN

from gdcfs import Archive
from gdcfs.formats import open_store
from gdcfs.remote import edition, origin, parts
from gdcfs.tools.bench.remote_servers import HOST


def everything(where):
    with Archive(where) as archive:
        return {name: archive.open(name).read() for name in archive.members()}


@pytest.mark.parametrize("name", [*frozen.V1, *frozen.V2])
def test_frozen_archives_read_in_the_smallest_parts(name, web, proxy, monkeypatch):
    monkeypatch.setattr(edition, "_FIRST", 40)
    monkeypatch.setattr(edition, "_LAST", 40)
    monkeypatch.setattr(parts, "_SLICE", 100)
    web.put("frozen.gdc", frozen.path(name).read_bytes())
    assert everything(f"{proxy.url}/frozen.gdc") == everything(frozen.path(name))
    with open_store(f"{proxy.url}/frozen.gdc") as store:
        assert list(store.damage()) == []


def test_archive_smaller_than_the_first_request(web, proxy):
    web.put("tiny.gdc", frozen.path("v2/protein").read_bytes())
    assert everything(f"{proxy.url}/tiny.gdc") == everything(frozen.path("v2/protein"))
    assert len(proxy.exchanges) == 2


@pytest.mark.parametrize(
    "words",
    [
        "ls -l",
        "info --json",
        "verify",
        "cat s2.fa ref.fa",
        "get s1.fa chr:262000-263000",
        "locus chr:5000-6000",
    ],
)
def test_command_prints_what_it_does_for_the_file(words, small, proxy):
    command, *rest = words.split()
    url = f"{proxy.url}/signed/small.gdc"
    expected = output("gdcfs", command, small.path, *rest).replace(bytes(small.path), url.encode())
    assert output("gdcfs", command, f"{url}?token={TOKEN}", *rest) == expected


def test_verify_against_files(small, proxy):
    url = f"{proxy.url}/signed/small.gdc?token={TOKEN}"
    said = output("gdcfs", "verify", url, "--against", small.path.parent / "in").decode()
    assert f"{proxy.url}/signed/small.gdc: holds every byte of 3 files" in said


def test_extract(small, proxy, tmp_path):
    output("gdcfs", "extract", f"{proxy.url}/small.gdc", tmp_path / "out")
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == small.files


@pytest.mark.parametrize(
    "url",
    [
        "http://{proxy}/moved/small.gdc",
        "http://{proxy}/may-gzip/small.gdc#fragment",
        "HTTP://{proxy}/no-etag/small.gdc",
        f"http://me:{TOKEN}%2F%40@{{proxy}}/private/small.gdc",
        "http://{proxy}/a b+é.gdc",
        "http://{proxy}/a%20b%2B%C3%A9.gdc",
        "https://{tls}/moved/small.gdc",
    ],
)
def test_ways_to_reach_an_archive(url, small, web, proxy, setenv):
    web.put("a b+é.gdc", small.content)
    setenv(SSL_CERT_FILE=web.certificate)
    url = url.format(proxy=f"{HOST}:{proxy.server_port}", tls=f"{HOST}:{web.tls_port}")
    assert everything(url) == small.files


def test_server_that_counts_only_from_the_start(small, proxy):
    def refuse_suffixes(exchange):
        if exchange.asked["range"].startswith("bytes=-"):
            exchange.status, exchange.body = 400, b""

    proxy.meddle = refuse_suffixes
    for _ in "cold", "remembered":
        assert everything(f"{proxy.url}/small.gdc") == small.files


def test_small_read_fetches_little_and_its_repeat_makes_one_request(big, proxy):
    for token, most in (1, 6), (2, 1):
        proxy.reset()
        with Archive(f"{proxy.url}/big.gdc?token={token}") as archive:
            found = archive.fetch("s2.fa", "chr", 3_000_000, 3_001_000)
        assert found == big.bases("s2.fa", 3_000_000, 3_001_000)
        assert len(proxy.exchanges) <= most
        assert proxy.bytes_sent < len(big.content) / 10


def test_group_and_base_page_of_one_read_are_asked_for_together(big, proxy):
    with Archive(f"{proxy.url}/big.gdc") as archive:
        both = threading.Barrier(2, timeout=PATIENCE)
        proxy.meddle = lambda _: both.wait()
        archive.fetch("s2.fa", "chr", 5_000_000, 5_001_000)
    assert len(proxy.exchanges) == 4 and not both.broken


def test_groups_of_a_batch_of_windows_are_asked_for_together(big, proxy):
    starts = [1_000_000, 3_000_000, 5_000_000]
    with Archive(f"{proxy.url}/big.gdc") as archive:
        together = threading.Barrier(4, timeout=PATIENCE)  # the groups, and three base pages
        proxy.meddle = lambda _: together.wait()
        rows = archive.windows("s2.fa", "chr", starts, 50)
    assert [bytes(row).decode() for row in rows] == [
        big.bases("s2.fa", at, at + 50) for at in starts
    ]
    assert len(proxy.exchanges) == 6 and not together.broken


def test_sequential_reader_is_read_ahead_of(big, proxy):
    with Archive(f"{proxy.url}/big.gdc") as archive, archive.open("s1.fa") as file:
        assert b"".join(iter(lambda: file.read(1 << 16), b"")) == big.files["s1.fa"]
    assert len(proxy.exchanges) <= 16  # for 47 sections
    assert proxy.bytes_sent < 1.1 * len(big.content)


def test_threads_share_requests(big, proxy):
    proxy.delay = 0.02
    with Archive(f"{proxy.url}/big.gdc") as archive, ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda _: archive.fetch("s1.fa", "chr", 4_000_000, 4_000_100), range(8))
        assert set(found) == {big.bases("s1.fa", 4_000_000, 4_000_100)}
    ranges = [exchange.asked["range"] for exchange in proxy.exchanges]
    assert len(ranges) == len(set(ranges))


def test_pickle_keeps_the_token_and_repr_does_not(small, proxy):
    with Archive(f"{proxy.url}/signed/small.gdc?token={TOKEN}") as archive:
        assert repr(archive) == f"Archive('{proxy.url}/signed/small.gdc')"
        with pickle.loads(pickle.dumps(archive)) as twin:
            assert twin.open("s1.fa").read() == small.files["s1.fa"]


_LOADER = """
import multiprocessing, sys, gdcfs

def fetch(start):
    return archive.fetch("s1.fa", "chr", start, start + 50)

archive = gdcfs.Archive(sys.argv[1])
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(fetch, [1_000_000, 2_000_000], 1), fetch(3_000_000))
"""


def test_forked_workers_fetch_after_their_parent_has(big, proxy):
    found = output(sys.executable, "-c", _LOADER, f"{proxy.url}/big.gdc").decode().split()
    assert found == [big.bases("s1.fa", at * 10**6, at * 10**6 + 50) for at in (1, 2, 3)]


def test_helper_that_is_killed_is_started_again(small, proxy, monkeypatch):
    monkeypatch.setattr(origin, "works_here", lambda: False)
    with open_store(f"{proxy.url}/small.gdc") as store:
        helper = store.sections.container.edition.client._helper
        first = helper._running.child
        first.kill()
        assert store.read(1, 0, 10**6).tobytes() == small.files["s1.fa"]
        second = helper._running.child
    assert second is not first and second.returncode is not None


def test_benchmark_runs(small, big):
    module = "gdcfs.tools.bench.remote"
    flags = "--repeats", "1", "--delay", "1", "--places", "1"
    table = output(sys.executable, "-m", module, big.path, small.path, *flags).decode()
    assert table.count("| 1 request | yes |") == 3


def test_local_archive_imports_nothing_remote(small):
    done = run(sys.executable, "-X", "importtime", "-m", "gdcfs", "ls", small.path)
    assert b"gdcfs.native.store" in done.stderr
    assert b"obstore" not in done.stderr and b"gdcfs.remote" not in done.stderr


def test_builder_takes_a_url_as_input(small, proxy, tmp_path):
    url, copy = f"{proxy.url}/signed/small.gdc?token={TOKEN}", tmp_path / "copy.gdc"
    done = call("gdcfs-build", "-o", copy, "--exclude", "s2.fa", url)
    assert done.returncode == 0, done.stderr
    assert b"/signed/small.gdc:ref.fa" in done.stderr
    assert TOKEN.encode() not in done.stdout + done.stderr
    assert everything(copy) == {name: small.files[name] for name in ("ref.fa", "s1.fa")}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("gdcfs-build -o URL FILE", "cannot write to a URL"),
        ("gdcfs-build -o new.gdc -r URL FILE", "is an archive"),
        ("gdcfs-build -o new.gdc URL URL", "ref.fa"),
        ("gdcfs URL", "invalid choice"),
        ("gdcfs mount FILE URL", "no such directory"),
        ("gdcfs mount . SPACED", "swapped"),
        ("gdcfs mount FILE . --scratch URL", "name a local directory"),
        ("gdcfs extract FILE URL", "name a local directory"),
        ("gdcfs run FILE -- URL", "check the command"),
    ],
)
def test_url_in_the_wrong_place_is_refused_without_its_token(words, cause, small, proxy, tmp_path):
    given = {"URL": f"{proxy.url}/signed/small.gdc?token={TOKEN}", "FILE": small.path}
    given["SPACED"] = given["URL"].replace("?", "?a=b c&")
    done = call(*(given.get(word, word) for word in words.split()), cwd=tmp_path)
    assert done.returncode and cause in done.stderr.decode()
    assert TOKEN.encode() not in done.stderr
    assert {path.name for path in tmp_path.iterdir()} <= {"cache"}
