"""The watch for requests, which stands in for trio in pyfuse3."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import build
from support.mounting import Mount, cohort, is_mounted, mounted, wait_for

FILES = cohort(5)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


def test_a_daemon_that_has_been_busy_goes_back_to_sleep(archive, tmp_path):
    def wakings_and_time(pid):
        run_time, _, turns = Path(f"/proc/{pid}/schedstat").read_text().split()
        return run_time, turns

    def is_asleep(pid):
        before = wakings_and_time(pid)
        time.sleep(0.5)  # longer than the alarm's period
        return wakings_and_time(pid) == before

    with mounted(archive, tmp_path) as mount:
        descriptor = os.open(mount.path / "s1.fa", os.O_RDONLY | os.O_DIRECT)
        for _ in range(200):
            assert os.pread(descriptor, 1 << 20, 0) == FILES["s1.fa"]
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
        reader = subprocess.Popen(["cat", mount / "s1.fa"], stdout=subprocess.PIPE)
        assert reader.communicate(timeout=30)[0] == FILES["s1.fa"]
