"""Decoding ahead of a reader, called directly, and the watch for requests that drives it."""

import os
import random
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import build
from support.cohorts import collection
from support.mounting import Mount, is_mounted, mounted, wait_for

from gdcfs.cache import Cache, Cold, this_thread
from gdcfs.formats import open_store
from gdcfs.mount import lookahead
from gdcfs.mount.lookahead import Lookahead

FILES = collection(random.Random(5))
CONTENTS = list(FILES.values())


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(autouse=True)
def _small_and_on_the_trio_thread(monkeypatch):
    for name, size in ("_STEP", 700), ("_LEAD", 5000), ("_BUFFER", 12_000), ("_STREAMING", 2000):
        monkeypatch.setattr(lookahead, name, size)
    monkeypatch.setattr(this_thread, "may_wait", False)


def read(ahead, *arguments):
    """As the handler does."""
    try:
        return ahead.read(*arguments).tobytes()
    except Cold:
        this_thread.may_wait = True
        data = ahead.read(*arguments).tobytes()
        this_thread.may_wait = False
        return data


@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_any_mix_of_reads_and_idle_time_gives_the_members_bytes(archive, cache):
    rng, member, offset = random.Random(cache), 0, 0
    with open_store(archive, Cache(cache)) as store:
        ahead = Lookahead(store)
        for _ in range(1500):
            if rng.random() < 0.05:
                offset = max(offset + rng.randrange(-6000, 6000), 0)
            size = rng.choice([1, 300, 1500, 4000, 13_000])
            assert read(ahead, member, offset, size) == CONTENTS[member][offset : offset + size]
            offset += size
            if offset >= len(CONTENTS[member]):
                member, offset = (member + 1) % len(CONTENTS), 0
            for _ in range(rng.randrange(12)):
                ahead.step()


def test_it_goes_on_into_the_next_member_and_then_rests(archive):
    with open_store(archive) as store:
        ahead = Lookahead(store)
        read(ahead, 1, 0, 100)
        assert not ahead.step()  # one small read is no stream
        read(ahead, 0, 0, len(CONTENTS[0]))
        assert [ahead.step() for _ in range(10)] == [True] * 8 + [False] * 2
        hits = store.cache.stats()["hits"]
        assert read(ahead, 1, 0, 5000) == CONTENTS[1][:5000]
        assert store.cache.stats()["hits"] == hits


def test_a_daemon_that_has_been_busy_goes_back_to_sleep(archive, tmp_path):
    def wakings_and_time(pid):
        run_time, _, turns = Path(f"/proc/{pid}/schedstat").read_text().split()
        return run_time, turns

    def is_asleep(pid):
        before = wakings_and_time(pid)
        time.sleep(0.5)  # longer than the alarm's period
        return wakings_and_time(pid) == before

    with mounted(archive, tmp_path) as mount:
        descriptor = os.open(mount.path / "g01.fa", os.O_RDONLY | os.O_DIRECT)
        for _ in range(200):
            assert os.pread(descriptor, 1 << 20, 0) == FILES["g01.fa"]
        os.close(descriptor)
        pid = mount.stats()["pid"]
        wait_for(lambda: is_asleep(pid))


@contextmanager
def altered_daemon(archive, directory, alteration):
    """A mount whose daemon has first run some lines of Python. It must end well when told."""
    mount = Mount(directory)
    script = f"{alteration}\nfrom gdcfs.cli import main\nmain()"
    arguments = mount.command(archive, "-f")[1:]
    with subprocess.Popen([sys.executable, "-c", script, *arguments]) as daemon:
        try:
            wait_for(lambda: is_mounted(mount.path))
            yield mount
            daemon.terminate()
            assert daemon.wait(30) == 0
        finally:
            daemon.kill()
            mount.clear()


WITHDRAWING = """
import select

class Poller:  # after each request it sees one more, which is gone when pyfuse3 comes to read it
    real, saw_one = select.poll(), False
    register = real.register

    def poll(self, timeout):
        self.saw_one, phantom = bool(self.real.poll(timeout)), self.saw_one
        return self.saw_one or phantom

select.poll = Poller
"""

HELD_UP = f"""{WITHDRAWING}
import time
from gdcfs.mount import polling

def set_alarm(self, real=polling.RequestWatch._set_alarm):
    real(self)
    time.sleep(2 * polling._ALARM)  # as on a crowded machine: it rings before pyfuse3 reads

polling._ALARM, polling.RequestWatch._set_alarm = 0.02, set_alarm
"""

ANOTHER_PYFUSE3 = """
import pyfuse3, trio
pyfuse3.__version__ = "4.0.0"

async def main(*arguments, real=pyfuse3.main):
    assert pyfuse3.trio is trio
    await real(*arguments)

pyfuse3.main = main
"""


@pytest.mark.parametrize(
    "alteration", [WITHDRAWING, HELD_UP, ANOTHER_PYFUSE3], ids=["withdrawn", "held-up", "unknown"]
)
def test_cold_read_outlasts_withdrawn_requests_and_needs_no_stand_in(archive, tmp_path, alteration):
    with altered_daemon(archive, tmp_path, alteration) as mount:
        reader = subprocess.Popen(["cat", mount / "g01.fa"], stdout=subprocess.PIPE)
        assert reader.communicate(timeout=30)[0] == FILES["g01.fa"]
