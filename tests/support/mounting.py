"""Real mounts for tests, and a private view of the machine in which to be another user."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import BIN, fasta, genome, mutate, run

import gdcfs

GDCFS = BIN / "gdcfs"
NOBODY = 65534
PATIENCE = 120  # seconds

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")


def cohort(seed, members=3, letters=30_000):
    """A reference and its kin, each with two records, by file name."""
    rng = random.Random(seed)
    records = [(b"chr1 first", genome(rng, letters)), (b"chr2", genome(rng, letters // 3))]
    files = {"ref.fa": fasta(records)}
    for number in range(1, members):
        files[f"s{number}.fa"] = fasta([(name, mutate(rng, text, 0.01)) for name, text in records])
    return files


def call(*argv, **options):
    return run(*argv, timeout=PATIENCE, **options)


def output(*argv, **options):
    done = call(*argv, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def complaint(done):
    """The one line with which a command failed."""
    lines = done.stderr.decode().splitlines()
    assert done.returncode == 1 and len(lines) == 1, done.stderr
    return lines[0]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_mounted(path):
    """Dead mounts count too."""
    targets = json.loads(output("findmnt", "--json", "--list", "--output", "TARGET"))
    return {"target": str(path)} in targets["filesystems"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def drop_pages(path):
    """So that the next read reaches the daemon."""
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Mount:
    def __init__(self, directory, name="mnt"):
        self.path = directory / name
        self.path.mkdir(parents=True, exist_ok=True)
        self.log_file = directory / "mount.log"
        self.log_file.write_text("")

    def __truediv__(self, name):
        return self.path / name

    def command(self, archive, *flags):
        return [GDCFS, "mount", archive, self.path, "-o", f"log={self.log_file}", *flags]

    def stats(self):
        return json.loads((self / ".gdcfs/stats.json").read_bytes())

    def log(self):
        return self.log_file.read_text()

    def reload(self):
        before = self.stats()
        os.kill(before["pid"], signal.SIGHUP)
        self.wait_for_reloads(before["reloads"] + 1)

    def wait_for_reloads(self, count):
        wait_for(lambda: self.stats()["reloads"] >= count)

    def clear(self):
        if is_mounted(self.path):
            output("fusermount3", "-uz", self.path)


@contextmanager
def mounted(archive, directory, *flags, faults=False):
    """Afterwards the daemon must end when told, and unless `faults` have logged no error."""
    mount = Mount(directory)
    try:
        output(*mount.command(archive, *flags))
        pid = mount.stats()["pid"]
        yield mount
        output(GDCFS, "unmount", mount.path)
        wait_for(lambda: not is_running(pid))
    finally:
        mount.clear()
    assert "Traceback" not in mount.log()
    assert faults or " ERROR " not in mount.log()


class Machine:
    """A mount namespace that looks like an ordinary machine with gdcfs installed.

    Anyone may open /dev/fuse and reach Python, and nothing done in it shows outside.
    """

    def __init__(self, pid, home):
        self._enter = ["nsenter", "--mount", "--target", str(pid)]
        self.home, self._root = home, Path(f"/proc/{pid}/root")

    def seen_from_outside(self, path):
        return self._root / path.relative_to("/")

    def as_root(self, *argv):
        return call(*self._enter, *argv)

    def as_user(self, *argv, uid=NOBODY):
        become = ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]
        places = [f"{name}={self.home}" for name in ("HOME", "TMPDIR")]
        return self.as_root(*become, "env", "-u", "XDG_STATE_HOME", *places, *argv)

    def arrange(self, script, *arguments):
        output(*self._enter, "sh", "-ec", script, "sh", *arguments)

    def drop_mounts(self):
        self.as_root("umount", "--all", "--lazy", "--no-mtab", "--types", "fuse.gdcfs")

    def set_up(self, needed):
        self.drop_mounts()  # our copies of mounts outside would keep their daemons alive
        self.arrange(
            """
            mount -t tmpfs -o mode=755 tmpfs /run
            mkdir /run/dev /run/held
            for name in null zero urandom; do cp -a /dev/$name /run/dev; done
            mknod -m 666 /run/dev/fuse c 10 229
            mount --bind /run/dev /dev
            touch /run/fuse.conf
            mount --bind /run/fuse.conf /etc/fuse.conf
            """
        )
        # Cover each private directory on the way, and put back only what is needed below it.
        needed = sorted({path.resolve() for path in needed})
        private = {up for path in needed for up in path.parents if not up.stat().st_mode & 0o001}
        for number, path in enumerate(needed):
            self.arrange('mkdir "$2"; mount --bind "$1" "$2"', path, f"/run/held/{number}")
        for path in sorted(private):
            self.arrange('mkdir -p "$1"; mount -t tmpfs -o mode=755 tmpfs "$1"', path)
        for number, path in enumerate(needed):
            if private.intersection(path.parents):
                self.arrange('mkdir -p "$2"; mount --bind "$1" "$2"', f"/run/held/{number}", path)


@contextmanager
def machine(directory):
    """`directory` is opened to all, and gets an empty home for `nobody`."""
    home = directory / "home"
    home.mkdir()
    output("chown", "-R", f"{NOBODY}:{NOBODY}", home)
    directory.chmod(0o755)
    unshare = ["unshare", "--mount", "--propagation", "private", "sh", "-c", "echo; read line"]
    with subprocess.Popen(unshare, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline(), "cannot make a mount namespace"
        private = Machine(holder.pid, home)
        code = Path(gdcfs.__file__).parent.parent
        private.set_up([directory, code, Path(sys.prefix), Path(sys.base_prefix)])
        try:
            yield private
        finally:
            private.drop_mounts()
