"""Mounts as the system sees them: finding one, reloading it, and removing it."""

import errno
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from gdcfs.errors import GdcfsError
from gdcfs.mount.options import SUBTYPE, VIEWS, real_path

RELOAD_SWITCH = ".reload"  # in VIEWS

_POLL = 0.01  # seconds
NO_FUSE = "`gdcfs get`, `cat` and `extract` work without FUSE"


class MountedFilesystem(NamedTuple):
    device: str  # "major:minor"
    type: str

    @property
    def is_ours(self) -> bool:
        return self.type == f"fuse.{SUBTYPE}"


def mount_at(path: Path) -> MountedFilesystem | None:
    """The topmost mount on a real path. It asks no filesystem, so it cannot hang."""
    for line in reversed(Path("/proc/self/mountinfo").read_bytes().split(b"\n")[:-1]):
        _, _, device, _, escaped, *rest = line.split(b" ")  # as proc(5) has them
        place = re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), escaped)
        if place == os.fsencode(path):
            return MountedFilesystem(device.decode(), os.fsdecode(rest[rest.index(b"-") + 1]))
    return None


def fusermount() -> str:
    # libfuse looks in /usr/bin whatever PATH says.
    found = shutil.which("fusermount3") or shutil.which("/usr/bin/fusermount3")
    if not found:
        raise GdcfsError(f"fusermount3 is missing; install the package fuse3; {NO_FUSE}")
    return found


def is_dead(mountpoint: Path) -> bool:
    try:
        os.statvfs(mountpoint)  # unlike stat, it is never answered from the kernel's cache
    except OSError as error:
        return error.errno in (errno.ENOTCONN, errno.ECONNABORTED)
    return False


def reload(mountpoint: str) -> None:
    """Have a mount open its archive again, and wait until it shows the new contents."""
    switch = _our_mount(mountpoint) / VIEWS / RELOAD_SWITCH
    try:
        with open(switch, "rb", buffering=0) as file:
            while not (answer := file.read()):
                time.sleep(_POLL)
    except PermissionError:
        raise GdcfsError(f"{mountpoint}: permission denied; try as whoever mounted it") from None
    except (FileNotFoundError, NotADirectoryError):
        raise GdcfsError(
            f"{mountpoint}: only part of a mount, or served by an older gdcfs; "
            "name the original mountpoint, or send its daemon SIGHUP"
        ) from None
    except OSError as error:
        raise GdcfsError(
            f"{mountpoint}: its daemon does not answer ({error.strerror}); mount it again"
        ) from None
    if failure := json.loads(answer)["failure"]:
        raise GdcfsError(f"{mountpoint}: {failure}")


def unmount(mountpoint: str) -> None:
    """Remove a mount of gdcfs, live or dead. Its daemon then ends by itself."""
    path = _our_mount(mountpoint)
    detach(path, lazily=is_dead(path))


def _our_mount(mountpoint: str) -> Path:
    path = real_path(mountpoint)
    mount = mount_at(path)
    if not (mount and mount.is_ours):
        raise GdcfsError(
            f"{mountpoint}: no archive is mounted here; `findmnt -t fuse.{SUBTYPE}` lists mounts"
        )
    return path


def detach(mountpoint: Path, lazily: bool) -> None:
    if os.geteuid():
        command = [fusermount(), "-uz" if lazily else "-u"]
    else:
        command = [shutil.which("umount") or "/bin/umount", "-cl" if lazily else "-c"]
    done = subprocess.run(
        [*command, mountpoint], capture_output=True, env={**os.environ, "LC_ALL": "C"}
    )
    complaint = " ".join(os.fsdecode(done.stderr).split())
    if done.returncode and complaint.rstrip(".").endswith("busy"):
        raise GdcfsError(
            f"{mountpoint}: busy; close its files and leave its directories "
            "(`fuser -vm` on it lists who has them)"
        )
    if done.returncode:
        raise GdcfsError(f"{mountpoint}: cannot unmount ({complaint}); try as whoever mounted it")
