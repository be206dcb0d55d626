"""Servers that fail, refuse, or change their minds."""

import gzip
import itertools
import signal
import subprocess
import sys
import threading
import traceback

import pytest
from support import frozen
from support.mounting import GDCFS, PATIENCE, call, complaint
from support.servers import TOKEN

from gdcfs import Archive, CorruptArchive, GdcfsError
from gdcfs.location import locate, without_secrets
from gdcfs.native import container
from gdcfs.remote import faults
from gdcfs.tools.bench.remote_servers import HOST, free_port

FAR = 400_000, 400_100  # in a base page that opening does not fetch


def refusal(action, *arguments):
    """The message of its error, which must give no secret away, even through its context."""
    with pytest.raises(GdcfsError) as caught:
        action(*arguments)
    error = caught.value
    while error:
        assert TOKEN not in "".join(traceback.format_exception_only(error)) + repr(error)
        error = error.__context__
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("absent.gdc", "no such archive (404)"),
        ("signed/small.gdc", "access is denied (403)"),
        ("private/small.gdc", "access is denied (401)"),
        ("no-ranges/small.gdc", "the server ignores byte ranges;"),
        ("gzipped/small.gdc", "the server compresses the file"),
        ("login/small.gdc", "the server gives an HTML page"),
        ("portal/small.gdc", "the server gives an HTML page"),
        ("loop/small.gdc", "the server redirects in a loop"),
        ("empty.gdc", "is empty"),
        ("text.gdc", "is not a gdcfs archive"),
        ("cut.gdc", "is cut short"),
    ],
)
def test_lasting_fault_is_named_at_once(path, cause, small, web, proxy):
    web.put("small.gdc.gz", gzip.compress(small.content))
    web.put("empty.gdc", b"")
    web.put("text.gdc", b">a\nACGT\n")
    web.put("cut.gdc", small.content[:-100])
    url = f"http://you:{TOKEN}@{HOST}:{proxy.server_port}/{path}?signature={TOKEN}"
    assert refusal(Archive, url).startswith(f"{proxy.url}/{path}: {cause}")
    assert len(proxy.exchanges) <= (22 if "loop" in path else 4)


def test_login_page_of_no_stated_length(small, proxy):
    def log_in(exchange):
        exchange.status, exchange.headers = 200, {"transfer-encoding": "chunked"}
        exchange.body = b"6\r\n<html>\r\n0\r\n\r\n"

    proxy.meddle = log_in
    assert "HTML login page" in refusal(Archive, f"{proxy.url}/small.gdc")


def test_ranges_of_a_compressed_file(small, web, proxy):
    web.put("packed.gdc", gzip.compress(small.content))
    proxy.meddle = lambda exchange: exchange.headers.update({"content-encoding": "gzip"})
    assert "compresses the file" in refusal(Archive, f"{proxy.url}/packed.gdc")


def test_bad_certificates(small, web, setenv):
    def opened(port):
        return refusal(Archive, f"https://{HOST}:{port}/small.gdc?{TOKEN}")

    assert "certificate is not from a trusted authority" in opened(web.tls_port)
    assert "does not speak TLS" in opened(web.port)
    setenv(SSL_CERT_FILE=web.certificate)
    assert "certificate is for another name" in opened(web.misnamed_port)


def test_redirect_from_https_to_http_is_refused(small, web, proxy, setenv):
    setenv(SSL_CERT_FILE=web.certificate)
    url = f"https://{HOST}:{web.tls_port}/away/?{proxy.server_port}"
    assert "from https to http" in refusal(Archive, url) and not proxy.exchanges


def test_redirect_to_nowhere(small, proxy):
    proxy.meddle = _status(302)
    assert "redirects in a loop, to nowhere" in refusal(Archive, f"{proxy.url}/small.gdc")


@pytest.mark.parametrize("url", [f"ftp://me:{TOKEN}@{HOST}/a.gdc", f"abfs://c/a.gdc?sig={TOKEN}"])
def test_other_scheme_is_named(url):
    assert f"{url.partition(':')[0]}:// is not supported" in refusal(Archive, url)
    assert TOKEN not in without_secrets(f"cannot use {url}")


def test_closed_port(setenv):
    setenv(GDCFS_URL_DEADLINE=0.2)
    assert "cannot connect" in refusal(Archive, f"http://{HOST}:{free_port()}/a.gdc?{TOKEN}")


def test_missing_extra_is_named(proxy):
    program = "from gdcfs.cli import main; main()"
    hide = "import gdcfs.remote.origin, sys; sys.modules['obstore'] = None; "
    done = call(sys.executable, "-c", hide + program, "ls", f"{proxy.url}/small.gdc")
    assert "pip install obstore" in complaint(done)


@pytest.mark.parametrize(
    ("name", "value"),
    [("GDCFS_URL_DEADLINE", "soon"), ("GDCFS_URL_DEADLINE", "nan"), ("GDCFS_DISK_CACHE", "-1")],
)
def test_bad_setting_is_named(name, value, proxy, setenv):
    setenv(**{name: value})
    assert refusal(Archive, f"{proxy.url}/small.gdc").startswith(f"${name}: {value!r} is not")


def _status(code):
    def spoil(exchange):
        exchange.status, exchange.body = code, exchange.target.encode()

    return spoil


PASSING = {
    "failing or busy (503)": _status(503),
    "failing or busy (429)": _status(429),
    "a page that is not UTF-8": lambda exchange: vars(exchange).update(status=502, body=b"\xe9"),
    "fewer bytes than it states": lambda exchange: setattr(exchange, "body", exchange.body[:-1]),
    "connection was cut;": lambda exchange: setattr(exchange, "cut_at", 10),
    "connection was cut": lambda exchange: setattr(exchange, "cut_at", -1),
}


@pytest.mark.parametrize("cause", PASSING)
def test_passing_fault_is_retried_until_the_deadline(cause, small, proxy, setenv):
    def spoil_the_first_try(exchange):
        if exchange.asked["range"] not in tried and (opened or "UTF" not in cause):
            tried.add(exchange.asked["range"])
            PASSING[cause](exchange)

    tried, opened, proxy.meddle = set(), False, spoil_the_first_try
    with Archive(f"{proxy.url}/small.gdc") as archive:
        opened = True  # such a page is tried again only once a request has succeeded
        assert archive.open("s1.fa").read() == small.files["s1.fa"]

    setenv(GDCFS_URL_DEADLINE=0.6, GDCFS_DISK_CACHE=0)
    proxy.meddle = lambda _: None
    with Archive(f"{proxy.url}/small.gdc?{TOKEN}") as archive:
        proxy.reset()
        proxy.meddle = PASSING[cause]
        assert cause in refusal(archive.fetch, "s1.fa", "chr", *FAR)
        assert 2 <= len(proxy.exchanges) <= 16  # it backs off
        proxy.meddle = lambda _: None
        assert archive.fetch("s1.fa", "chr", *FAR) == small.bases("s1.fa", *FAR)


def test_silent_server_is_given_up(small, proxy, setenv):
    setenv(GDCFS_URL_DEADLINE=0.3)
    over = threading.Event()
    proxy.meddle = lambda _: over.wait(PATIENCE)
    assert "does not answer in time" in refusal(Archive, f"{proxy.url}/small.gdc")
    over.set()


@pytest.mark.parametrize("words", ["cat", "verify FILE --against"])
def test_ctrl_c_does_not_wait_for_the_server(words, small, proxy, setenv):
    def stall(exchange):
        if len(exchange.body) > 50_000:
            stalled.set()
            over.wait(PATIENCE)

    setenv(GDCFS_URL_DEADLINE=10 * PATIENCE)
    stalled, over, proxy.meddle = threading.Event(), threading.Event(), stall
    command = GDCFS, *words.replace("FILE", str(small.path)).split(), f"{proxy.url}/small.gdc"
    with subprocess.Popen(command, stderr=subprocess.PIPE) as cat:
        try:
            assert stalled.wait(PATIENCE)
            cat.send_signal(signal.SIGINT)
            assert cat.wait(PATIENCE / 4) == 130 and cat.stderr.read() == b""
        finally:
            over.set()


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def test_bytes_spoilt_on_the_way_are_fetched_again(small, proxy):
    def spoil(exchange):
        if len(exchange.body) > 50_000 and next(turns) == 0:
            exchange.body = flipped(exchange.body, 40_000)

    turns, proxy.meddle = itertools.count(), spoil
    with Archive(f"{proxy.url}/small.gdc") as archive:
        assert archive.open("s1.fa").read() == small.files["s1.fa"]
    assert next(turns) > 1


@pytest.mark.parametrize("at", [0, -container.TAIL_SIZE - 1], ids=["section", "root"])
def test_spoilt_end_is_fetched_again_and_not_taken_for_a_replacement(at, web, proxy):
    path = frozen.path("v2/protein")  # so small that all of it comes with its end

    def spoil(exchange):
        if exchange.asked["range"].startswith("bytes=-"):
            exchange.body = flipped(exchange.body, at or container.HEAD_SIZE)

    web.put("tiny.gdc", path.read_bytes())
    proxy.meddle = spoil
    with Archive(f"{proxy.url}/tiny.gdc") as archive, Archive(path) as local:
        assert archive.open(name := local.members()[0]).read() == local.open(name).read()
    assert len(proxy.exchanges) == 3


def same_size_but_other(content):
    """As far as a reader of the old archive can tell: other base pages, under another root."""
    start, stop = 20_000, len(content) - container.TAIL_SIZE
    return content[:start] + content[start:stop][::-1] + container.tail(b"other")


ETAGS = {
    "strong": lambda headers, body: headers.update(etag=f'"{hash(body)}"'),
    "weak-and-unchanged": lambda headers, _: headers.update(etag='W/"1"'),
    "missing": lambda headers, _: [headers.pop(name, None) for name in ("etag", "last-modified")],
}


@pytest.mark.parametrize("etag", ETAGS)
@pytest.mark.parametrize("size", ["same", "larger", "smaller"])
def test_replaced_object_gives_old_bytes_or_an_error(etag, size, small, big, web, proxy):
    new = {"same": same_size_but_other(small.content), "larger": big.content, "smaller": b"x"}[size]
    file = web.files / "changing.gdc"
    proxy.meddle = lambda exchange: ETAGS[etag](exchange.headers, file.read_bytes())
    web.put(file.name, small.content)
    with Archive(f"{proxy.url}/{file.name}") as archive:
        before = archive.fetch("s1.fa", "chr", 0, 100)
        web.put(file.name, new)
        assert "was replaced after it was opened" in refusal(archive.fetch, "s1.fa", "chr", *FAR)
        assert archive.fetch("s1.fa", "chr", 0, 100) == before == small.bases("s1.fa", 0, 100)
        web.put(file.name, small.content)  # nothing of the other may have been kept
        assert archive.open("s1.fa").read() == small.files["s1.fa"]


def test_disk_cache_never_serves_an_earlier_archive_of_the_url(small, big, web, proxy):
    proxy.meddle = lambda exchange: ETAGS["missing"](exchange.headers, None)
    for cohort in small, big, small:
        web.put("changing.gdc", cohort.content)
        with Archive(f"{proxy.url}/changing.gdc") as archive:
            assert archive.fetch("s1.fa", "chr", *FAR) == cohort.bases("s1.fa", *FAR)


def test_mirrors_with_etags_of_their_own_are_one_archive(small, proxy):
    mirrors = itertools.cycle("abc")
    proxy.meddle = lambda exchange: exchange.headers.update(etag=f'"{next(mirrors)}"')
    with Archive(f"{proxy.url}/small.gdc") as archive:
        assert archive.open("s2.fa").read() == small.files["s2.fa"]


def test_verify_checks_the_server_and_not_the_disk_cache(small, web, proxy):
    proxy.meddle = lambda exchange: ETAGS["missing"](exchange.headers, None)
    url = f"{proxy.url}/rotting.gdc"
    web.put("rotting.gdc", small.content)
    assert call("gdcfs", "verify", url).returncode == 0
    web.put("rotting.gdc", flipped(small.content, 100_000))
    done = call("gdcfs", "verify", url)
    assert done.returncode == 1 and b"base page 1 is damaged" in done.stdout
    with Archive(url) as archive, pytest.raises(CorruptArchive, match="base page 1 is damaged"):
        archive.fetch("s1.fa", "chr", *FAR)


@pytest.mark.parametrize("against", [False, True])
def test_verify_does_not_take_a_refusal_for_damage(against, small, proxy):
    proxy.meddle = lambda exchange: len(exchange.body) > 50_000 and _status(403)(exchange)
    done = call("gdcfs", "verify", *[small.path, "--against"] * against, f"{proxy.url}/small.gdc")
    assert "access is denied" in complaint(done)
    assert done.stdout.count(b"\n") == against  # which says that the local archive is sound


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("https://host/a@b/c.gdc", "https://host/a@b/c.gdc"),
        ("https://host:8443/a@b?sig=x", "https://host:8443/a@b"),
        ("http://me:p@ss@[::1]:80/a.gdc#key", "http://[::1]:80/a.gdc"),
        ("https://token@host?x", "https://host"),
    ],
)
def test_url_prints_without_its_secrets(typed, shown):
    assert str(locate(typed)) == shown
    assert without_secrets(f"cannot use '{typed}': why? So") == f"cannot use '{shown}': why? So"


@pytest.mark.parametrize("password", ["a/b", "a?b", "a#b"])
def test_password_that_breaks_the_url_is_not_printed(password):
    url = f"http://me:{TOKEN}{password}{TOKEN}@{HOST}/a.gdc"
    assert refusal(Archive, url).startswith("http://...: is not a valid URL")
    assert without_secrets(url) == f"http://{HOST}/a.gdc"


def test_name_of_an_object_does_not_pass_for_a_cause():
    error = Exception("Error performing GET http://host/Expired.gdc - HttpError { kind: Connect")
    assert faults.explain(error, "http").message.startswith("cannot connect")
