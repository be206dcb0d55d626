"""Object stores. Each test names a loopback endpoint, and a loopback metadata service."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import ENV
from support.mounting import call, complaint, mounted, output
from support.servers import S3_PASSWORD, S3_USER, TOKEN, member, s3_server

from gdcfs import GdcfsError
from gdcfs.tools.bench.remote_servers import HOST, Proxy


@pytest.fixture(scope="module")
def s3(tmp_path_factory, small):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        for path in "closed/small.gdc", "closed/x/a%20b%2Bc.gdc", "open/small.gdc":
            server.put(path, small.content)
        yield server


@pytest.fixture(autouse=True)
def endpoint(s3, disk, setenv):
    with Proxy(s3.port) as proxy:
        setenv(AWS_ENDPOINT_URL=proxy.url, AWS_REGION="us-east-1")
        setenv(AWS_ACCESS_KEY_ID=S3_USER, AWS_SECRET_ACCESS_KEY=S3_PASSWORD)
        yield proxy


class _Metadata(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.answers.get(self.path, "").encode()
        self.send_response_only(200 if body else 404)
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_PUT = do_GET


@pytest.fixture(autouse=True)
def metadata(disk, setenv, tmp_path):
    """It stands in for those of all three clouds, and has no credentials until it is given some."""
    with ThreadingHTTPServer((HOST, 0), _Metadata) as server:
        server.asked, server.answers, host = [], {}, f"{HOST}:{server.server_port}"
        setenv(AWS_METADATA_ENDPOINT=f"http://{host}", AZURE_MSI_ENDPOINT=f"http://{host}")
        setenv(GCE_METADATA_HOST=host, GCE_METADATA_IP=host, HOME=tmp_path)  # no gcloud login
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def stranger(endpoint, monkeypatch, setenv):
    """No credentials. MinIO stands in for the other stores, as an anonymous read is a plain GET."""
    for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
        monkeypatch.delenv(name)
        monkeypatch.delitem(ENV, name)
    setenv(GOOGLE_BASE_URL=endpoint.url, AZURE_STORAGE_ENDPOINT=endpoint.url)
    setenv(AZURE_STORAGE_ACCOUNT_NAME="lab")


@pytest.mark.parametrize("url", ["s3://closed/small.gdc", "s3://closed/x/a b+c.gdc"])
def test_private_bucket(url, small):
    assert member(url) == small.files["s1.fa"]


def test_anonymous_access(small, endpoint, setenv):
    setenv(AWS_SKIP_SIGNATURE="true")
    assert member("s3://open/small.gdc") == small.files["s1.fa"]
    assert not any("authorization" in exchange.asked for exchange in endpoint.exchanges)
    with pytest.raises(GdcfsError, match=r"access is denied \(403\); check the \$AWS_"):
        member("s3://closed/small.gdc")


@pytest.mark.parametrize("scheme", ["s3", "gs", "az"])
def test_without_credentials_only_a_private_bucket_needs_any(scheme, small, stranger, metadata):
    assert member(f"{scheme}://open/small.gdc") == small.files["s1.fa"]
    assert not metadata.asked
    with pytest.raises(GdcfsError, match=r"needs credentials, and none could be had; .* set \$"):
        member(f"{scheme}://closed/small.gdc")
    assert 0 < len(metadata.asked) <= 4  # with no second tries


def test_role_of_the_machine_opens_a_private_bucket(small, stranger, metadata, endpoint):
    def accept_the_role(exchange):
        """MinIO has not issued its token."""
        if exchange.asked.get("x-amz-security-token") == TOKEN:
            low, high = exchange.asked["range"].removeprefix("bytes=").split("-")
            size = len(small.content)
            low, high = (int(low), int(high)) if low else (size - int(high), size - 1)
            exchange.status, exchange.body = 206, small.content[low : high + 1]
            exchange.headers = {"content-range": f"bytes {low}-{high}/{size}", "etag": '"1"'}
            exchange.headers["last-modified"] = "Thu, 01 Jan 2026 00:00:00 GMT"

    role = {"AccessKeyId": "a", "SecretAccessKey": "b", "Token": TOKEN}
    roles, endpoint.meddle = "/latest/meta-data/iam/security-credentials/", accept_the_role
    metadata.answers |= {"/latest/api/token": "session", roles: "reader"}
    metadata.answers[f"{roles}reader"] = json.dumps(role | {"Expiration": "2999-01-01T00:00:00Z"})
    assert member("s3://closed/small.gdc") == small.files["s1.fa"]
    assert sum("authorization" not in one.asked for one in endpoint.exchanges) <= 2


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (301, b"<Code>PermanentRedirect</Code>"),
        (400, b"<Code>AuthorizationHeaderMalformed</Code><Region>eu-west-2</Region>"),
    ],
)
def test_wrong_region_is_named(status, body, endpoint):
    endpoint.meddle = lambda exchange: vars(exchange).update(status=status, body=body)
    with pytest.raises(GdcfsError, match=r"another region; name that in \$AWS_REGION"):
        member("s3://closed/small.gdc")


def test_redirect_from_an_https_endpoint_to_http_is_refused(web, proxy, setenv):
    setenv(SSL_CERT_FILE=web.certificate, AWS_ENDPOINT_URL=f"https://{HOST}:{web.tls_port}")
    with pytest.raises(GdcfsError, match="from https to http"):
        member(f"s3://plain/{proxy.server_port}")
    assert not proxy.exchanges


def test_presigned_url(small, endpoint):
    sign = (
        "import datetime, obstore, obstore.store as s; "
        "print(obstore.sign(s.S3Store('closed'), 'GET', 'small.gdc', datetime.timedelta(hours=1)))"
    )
    url = output(sys.executable, "-c", sign).decode().strip()
    assert url.startswith(endpoint.url) and member(url) == small.files["s1.fa"]
    said = complaint(call("gdcfs", "ls", url.replace("Expires=3600", "Expires=7200")))
    assert said.startswith(f"gdcfs: {endpoint.url}/closed/small.gdc: access is denied (403 Sig")


@pytest.mark.parametrize(
    ("url", "settings", "cause"),
    [
        ("s3://closed/absent.gdc", {}, "no such archive (404)"),
        ("s3://absent/small.gdc", {}, "no such archive (404 NoSuchBucket)"),
        ("s3://closed/small.gdc", {"AWS_SECRET_ACCESS_KEY": TOKEN}, "403 SignatureDoesNotMatch"),
        ("s3://closed/small.gdc", {"AWS_ACCESS_KEY_ID": TOKEN}, "403 InvalidAccessKeyId"),
        (
            "s3://closed/small.gdc",
            {"AWS_SESSION_TOKEN": f"{TOKEN}\r"},
            "$AWS_SESSION_TOKEN has a line end",
        ),
        ("s3://closed/small.gdc", {"AWS_REQUEST_PAYER": TOKEN}, "$AWS_* variables"),
        ("s3://closed/", {}, "names no object"),
        (f"s3://me:{TOKEN}@closed/small.gdc", {}, "takes no login"),
        (f"s3://closed/small.gdc?{TOKEN}", {}, "takes no login and no ?"),
    ],
)
def test_refusal_is_named_without_credentials(url, settings, cause, setenv):
    setenv(**settings)
    said = complaint(call("gdcfs", "ls", url))
    assert cause in said and TOKEN not in said


def test_mount_outlives_faults_and_reloads_a_new_object(s3, small, big, endpoint, tmp_path):
    def fail_once(exchange):
        exchange.status, endpoint.meddle = 500, lambda _: None

    s3.put("closed/changing.gdc", small.content)
    with mounted("s3://closed/changing.gdc", tmp_path) as mount:
        endpoint.meddle = fail_once
        assert (mount / "s1.fa").read_bytes() == small.files["s1.fa"]
        s3.put("closed/changing.gdc", big.content)
        output("gdcfs", "reload", mount.path)
        assert (mount / "s1.fa").read_bytes() == big.files["s1.fa"]
    assert 500 in [exchange.status for exchange in endpoint.exchanges]
