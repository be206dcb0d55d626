"""Whether mounting can work here, and the cure if it cannot."""

import os
from pathlib import Path

from gdcfs.errors import GdcfsError
from gdcfs.mount.control import NO_FUSE, detach, fusermount, is_dead, mount_at
from gdcfs.mount.options import MountSettings

_DEVICE = Path("/dev/fuse")


def prepare(settings: MountSettings) -> None:
    """Clear a dead mount away, and raise `GdcfsError` with the cure if mounting cannot work."""
    _check_fuse()
    mountpoint = settings.mountpoint
    while (mount := mount_at(mountpoint)) and mount.is_ours and is_dead(mountpoint):
        detach(mountpoint, lazily=True)
    if mount and mount.is_ours:
        raise GdcfsError(
            f"{mountpoint}: busy, an archive is already mounted here; "
            "run `gdcfs unmount` on it, or choose another directory"
        )
    if mount and mount.type.startswith("fuse"):
        raise GdcfsError(
            f"{mountpoint}: busy, a {mount.type} filesystem is mounted here; "
            "unmount it, or choose another directory"
        )
    if not mountpoint.exists():
        raise GdcfsError(f"{mountpoint}: no such directory; make it with `mkdir -p`")
    if not mountpoint.is_dir():
        raise GdcfsError(f"{mountpoint}: not a directory; mount on an empty directory")
    if os.geteuid() and not os.access(mountpoint, os.W_OK):
        raise GdcfsError(f"{mountpoint}: you may not write to it; mount on a directory of your own")
    with os.scandir(mountpoint) as entries:
        if any(entries):
            raise GdcfsError(
                f"{mountpoint}: not empty, and a mount would hide its files; "
                "choose an empty directory"
            )


def _check_fuse() -> None:
    if not _DEVICE.exists():
        raise GdcfsError(
            f"{_DEVICE} is missing; run `sudo modprobe fuse`, or start the container with "
            f"`--device /dev/fuse --cap-add SYS_ADMIN`; {NO_FUSE}"
        )
    if not os.access(_DEVICE, os.R_OK | os.W_OK):
        raise GdcfsError(f"{_DEVICE}: permission denied; root can `chmod 666` it; {NO_FUSE}")
    if os.geteuid():  # root mounts by itself
        fusermount()


def explain_refusal(mountpoint: Path, complaint: str) -> GdcfsError:
    """Add the cure to what libfuse or fusermount3 said when it would not mount."""
    if "user_allow_other" in complaint:
        return GdcfsError(
            f"{mountpoint}: allow_other and allow_root are refused to ordinary users; "
            "root can permit them with the line `user_allow_other` in /etc/fuse.conf"
        )
    return GdcfsError(
        f"{mountpoint}: cannot mount ({' '.join(complaint.split())}); mounting needs root or a "
        f"setuid fusermount3, and in a container `--cap-add SYS_ADMIN`; {NO_FUSE}"
    )
