"""Each test has a disk cache of its own, and no setting that could lead it off this machine."""

import os
import random
from types import SimpleNamespace

import pytest
from support import ENV, build, fasta, genome, mutate
from support.servers import web_server

from gdcfs.tools.bench.remote_servers import Proxy, is_network_setting


@pytest.fixture
def setenv(monkeypatch):
    """For this process, and for the commands that it runs."""

    def set_all(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
            monkeypatch.setitem(ENV, name, str(value))

    return set_all


@pytest.fixture(autouse=True)
def disk(tmp_path, monkeypatch, setenv):
    """The disk cache's directory."""
    for name in list(filter(is_network_setting, os.environ)):
        monkeypatch.delenv(name)
        monkeypatch.delitem(ENV, name, raising=False)
    setenv(XDG_CACHE_HOME=tmp_path / "cache")
    return tmp_path / "cache/gdcfs/sections"


@pytest.fixture(scope="session")
def web(tmp_path_factory):
    with web_server(tmp_path_factory.mktemp("web")) as server:
        yield server


def _cohort(directory, seed, letters):
    rng = random.Random(seed)
    reference = genome(rng, letters)
    files = {"ref.fa": fasta({b"chr": reference})}
    files |= {f"s{n}.fa": fasta({b"chr": mutate(rng, reference, 0.001)}) for n in (1, 2)}
    path = build(directory, files)

    def bases(member, start, stop):
        return b"".join(files[member].split(b"\n")[1:])[start:stop].decode()

    return SimpleNamespace(files=files, path=path, content=path.read_bytes(), bases=bases)


@pytest.fixture(scope="session")
def big(tmp_path_factory, web):
    """Served as big.gdc: 1.6 MB, in 23 base pages and as many groups."""
    cohort = _cohort(tmp_path_factory.mktemp("big"), 1, 6_000_000)
    web.put("big.gdc", cohort.content)
    return cohort


@pytest.fixture(scope="session")
def small(tmp_path_factory, web):
    """Served as small.gdc. It is still more than opening fetches."""
    cohort = _cohort(tmp_path_factory.mktemp("small"), 2, 600_000)
    web.put("small.gdc", cohort.content)
    return cohort


@pytest.fixture
def proxy(web):
    with Proxy(web.port) as server:
        yield server
