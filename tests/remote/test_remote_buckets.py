"""Object stores. Each test names a loopback endpoint, and gives credentials or asks for none."""

import sys

import pytest
from support.mounting import call, complaint, mounted, output
from support.servers import S3_PASSWORD, S3_USER, TOKEN, s3_server

from gdcfs import Archive, GdcfsError
from gdcfs.tools.bench.remote_servers import Proxy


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


def member(url):
    with Archive(url) as archive:
        return archive.open("s1.fa").read()


@pytest.mark.parametrize("url", ["s3://closed/small.gdc", "s3://closed/x/a b+c.gdc"])
def test_private_bucket(url, small):
    assert member(url) == small.files["s1.fa"]


def test_anonymous_access(small, endpoint, setenv):
    setenv(AWS_SKIP_SIGNATURE="true")
    assert member("s3://open/small.gdc") == small.files["s1.fa"]
    assert not any("authorization" in exchange.asked for exchange in endpoint.exchanges)
    with pytest.raises(GdcfsError, match=r"access is denied \(403\); check the \$AWS_"):
        member("s3://closed/small.gdc")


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


def test_gs_and_az_ask_their_endpoints_for_the_object(small, web, proxy, setenv):
    """nginx stands in for both, as an anonymous read is a plain GET."""
    (web.files / "bucket").mkdir(exist_ok=True)
    web.put("bucket/a.gdc", small.content)
    setenv(GOOGLE_BASE_URL=proxy.url, GOOGLE_SKIP_SIGNATURE="true")
    setenv(AZURE_STORAGE_ENDPOINT=proxy.url, AZURE_SKIP_SIGNATURE="true")
    setenv(AZURE_STORAGE_ACCOUNT_NAME="lab")
    for scheme in "gs", "az":
        assert member(f"{scheme}://bucket/a.gdc") == small.files["s1.fa"]
