"""Real servers on loopback: nginx, also with TLS, and MinIO."""

import os
import shutil
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

from support.mounting import output, wait_for

from gdcfs import Archive
from gdcfs.tools.bench.remote_servers import HOST, free_port, nginx, serving

TOKEN = "t0psecret"  # is in every password and token, and must be in no output
S3_USER, S3_PASSWORD = "tester", f"{TOKEN}-key"

_LOCATIONS = f"""
    absolute_redirect off;
    location /moved/ {{ rewrite ^/moved/(.*) /signed/$1?token={TOKEN} redirect; }}
    location /away/ {{ return 302 http://{HOST}:$args/small.gdc; }}
    location ~ ^/plain/(.*) {{ return 302 http://{HOST}:$1/small.gdc; }}
    location /loop/ {{ return 302 $uri?token={TOKEN}; }}
    location /signed/ {{
        alias files/;
        if ($arg_token != {TOKEN}) {{ return 403; }}
        if ($request_method != GET) {{ return 403; }}
    }}
    location /private/ {{ alias files/; auth_basic private; auth_basic_user_file users; }}
    location /no-ranges/ {{ alias files/; max_ranges 0; }}
    location /no-etag/ {{ alias files/; etag off; }}
    location /may-gzip/ {{ alias files/; gzip on; gzip_types *; }}
    location /gzipped/ {{ alias files/; gzip_static always; }}
    location /login/ {{ return 302 /login.html; }}
    location /portal/ {{ default_type text/html; return 200 "<!DOCTYPE html><p>Sign in"; }}
"""


def member(url):
    """The bytes of s1.fa, from a fresh opening."""
    with Archive(url) as archive:
        return archive.open("s1.fa").read()


class Web:
    def __init__(self, directory):
        self.files, self.certificate = directory / "files", directory / "certificate.pem"
        self.port, self.tls_port, self.misnamed_port = None, free_port(), free_port()

    def put(self, name, content):
        """As an upload does: readers get the old file or the new."""
        (self.files / "upload").write_bytes(content)
        (self.files / "upload").replace(self.files / name)


@contextmanager
def web_server(directory):
    """`certificate` vouches for both TLS ports, but `misnamed_port` shows another host's."""
    web, servers = Web(directory), ""
    for port, name in (web.tls_port, f"IP:{HOST}"), (web.misnamed_port, "DNS:other.invalid"):
        key, certificate = directory / f"{port}.key", directory / f"{port}.pem"
        output(
            *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
            *("-nodes", "-keyout", key, "-out", certificate, "-subj", f"/CN=test {port}"),
            *("-addext", f"subjectAltName={name}", "-addext", "basicConstraints=CA:FALSE"),
        )
        with web.certificate.open("ab") as trusted:
            trusted.write(certificate.read_bytes())
        servers += (
            f"server {{ listen {HOST}:{port} ssl; ssl_certificate {certificate}; "
            f"ssl_certificate_key {key}; {_LOCATIONS} }}"
        )
    (directory / "users").write_text(f"me:{{PLAIN}}{TOKEN}/@\n")
    with nginx(directory, _LOCATIONS, servers) as web.port:
        web.put("login.html", b"<!DOCTYPE html>\n<html><form>Sign in</form></html>\n")
        yield web


class S3:
    """It has the buckets `closed`, and `open`, which anyone may read."""

    def __init__(self, port):
        self.port = port

    def put(self, path, content):
        output(
            *("curl", "--disable", "--fail", "--silent", "--show-error", "--noproxy", "*"),
            *("--aws-sigv4", "aws:amz:us-east-1:s3", "--user", f"{S3_USER}:{S3_PASSWORD}"),
            *("--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD", "--request", "PUT"),
            *("--data-binary", "@-", f"http://{HOST}:{self.port}/{path}"),
            input=content,
        )

    def is_ready(self):
        connection = HTTPConnection(HOST, self.port)
        connection.request("GET", "/minio/health/cluster")
        return connection.getresponse().status == 200


_ANYONE_READS = b"""{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*",
    "Action": "s3:GetObject", "Resource": "arn:aws:s3:::open/*"}]}"""


@contextmanager
def s3_server(directory):
    program = shutil.which("minio", path=Path(sys.prefix, "s3", "bin")) or shutil.which("minio")
    assert program, "MinIO is missing; tests/run.sh installs it"
    s3 = S3(free_port())
    settings = {
        "PATH": os.environ["PATH"],
        "HOME": str(directory),
        "MINIO_ROOT_USER": S3_USER,
        "MINIO_ROOT_PASSWORD": S3_PASSWORD,
        # It must speak to no one else.
        **dict.fromkeys(["MINIO_UPDATE", "MINIO_CALLHOME_ENABLE", "MINIO_BROWSER"], "off"),
    }
    command = [program, "server", "--quiet", "--address", f"{HOST}:{s3.port}", directory / "data"]
    with serving(command, s3.port, directory / "minio.log", env=settings):
        wait_for(s3.is_ready)
        s3.put("closed", b"")
        s3.put("open", b"")
        s3.put("open?policy=", _ANYONE_READS)
        yield s3
