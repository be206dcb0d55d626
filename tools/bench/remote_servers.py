"""nginx on loopback, and a proxy in front of it that delays, counts and spoils requests."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from gdcfs.tools.bench.running import Failure

HOST = "127.0.0.1"
_PATIENCE = 60  # seconds
_NGINX = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off; root files; default_type application/octet-stream;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    %s
}
"""


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def serving(command: list[str], port: int, log: Path, **options: Any) -> Iterator[None]:
    """Run a server for the length of the block, which begins once it takes connections."""
    with (
        log.open("wb") as said,
        subprocess.Popen(command, stdout=said, stderr=said, **options) as server,
    ):
        try:
            deadline = time.monotonic() + _PATIENCE
            while not _listens(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise Failure(f"{command[0]}: did not start ({log.read_text()[-300:]!r})")
                time.sleep(0.01)
            yield
        finally:
            server.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return not probe.connect_ex((HOST, port))


@contextmanager
def nginx(directory: Path, locations: str = "", other_servers: str = "") -> Iterator[int]:
    """Serves `directory`/files, on the port that it yields."""
    program = shutil.which("nginx") or shutil.which("nginx", path=f"/usr/sbin:{sys.prefix}/sbin")
    if not program:
        raise Failure("nginx: is not on PATH; install it")
    (directory / "files").mkdir(exist_ok=True)
    port = free_port()
    servers = f"server {{ listen {HOST}:{port}; {locations} }} {other_servers}"
    (directory / "nginx.conf").write_text(_NGINX % servers)
    command = [program, "-p", str(directory.absolute()), "-c", "nginx.conf", "-e", "stderr"]
    with serving(command, port, directory / "nginx.log"):
        yield port


def is_network_setting(variable: str) -> bool:
    """Whether it could send a request elsewhere than to loopback, or change what is measured."""
    ours = (
        "AWS_",
        "AZURE_",
        "GOOGLE_",
        "GCE_",
        "IDENTITY_",
        "GDCFS_DISK_CACHE",
        "GDCFS_URL_DEADLINE",
    )
    return variable.startswith(ours) or variable.upper().endswith("_PROXY")


def drop_network_settings() -> None:
    for variable in list(filter(is_network_setting, os.environ)):
        del os.environ[variable]


@dataclass
class Exchange:
    """A request, and the answer that it is to get."""

    method: str
    target: str
    asked: dict[str, str]  # the request's headers, with names in lower case
    depth: int  # 1 more than the deepest that had been answered when it came
    status: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""
    cut_at: int | None = None  # hang up after so many bytes of the body; if below 0, at once


class Proxy(ThreadingHTTPServer):
    """`meddle` may change each answer, or hold it up. It gets there `delay` after its request."""

    request_queue_size = 256

    def __init__(self, upstream: int, delay: float = 0) -> None:
        super().__init__((HOST, 0), _Relay)
        self.upstream, self.delay = upstream, delay
        self.url = f"http://{HOST}:{self.server_port}"
        self.meddle: Callable[[Exchange], object] = lambda _: None
        self.reset()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def reset(self) -> None:
        self.exchanges: list[Exchange] = []
        self.round_trips = 0  # the longest chain of requests, each made after the last's answer

    @property
    def bytes_sent(self) -> int:
        return sum(len(exchange.body) for exchange in self.exchanges)

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class _Relay(BaseHTTPRequestHandler):
    server: Proxy
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(ConnectionError):  # the client has gone
            super().handle()

    def log_message(self, *_: Any) -> None:
        pass

    def do_GET(self) -> None:
        proxy, due = self.server, time.monotonic() + self.server.delay
        asked = {name.lower(): value for name, value in self.headers.items()}
        exchange = Exchange(self.command, self.path, asked, proxy.round_trips + 1)
        proxy.exchanges.append(exchange)
        with closing(HTTPConnection(HOST, proxy.upstream)) as upstream:
            upstream.request(self.command, self.path, headers=asked)
            answer = upstream.getresponse()
            exchange.status, exchange.body = answer.status, answer.read()
        exchange.headers = {name.lower(): value for name, value in answer.getheaders()}
        exchange.headers.pop("transfer-encoding", None)
        proxy.meddle(exchange)
        time.sleep(max(due - time.monotonic(), 0))
        proxy.round_trips = max(proxy.round_trips, exchange.depth)
        self._answer(exchange)

    def _answer(self, exchange: Exchange) -> None:
        if (exchange.cut_at or 0) >= 0:
            self.send_response_only(exchange.status)
            length = {"content-length": str(len(exchange.body))}
            has_length = "transfer-encoding" not in exchange.headers
            for name, value in (exchange.headers | (length if has_length else {})).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(exchange.body[: exchange.cut_at])
        self.close_connection = exchange.cut_at is not None
