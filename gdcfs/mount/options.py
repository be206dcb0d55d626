"""What a mount is asked to be: the command's flags and `-o` options, checked and in one place."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from gdcfs.console import parse_size
from gdcfs.errors import GdcfsError
from gdcfs.location import Location, Url, as_url, locate

SUBTYPE = "gdcfs"
VIEWS = ".gdcfs"  # the directory of all that is not a member or its index

_FOR_FUSE = {"ro", "allow_other", "allow_root", "auto_unmount", "noexec", "noatime"}
# mount(8) adds these, or fstab lines hold them by habit. A mount is always nosuid and nodev.
_IGNORED = {
    *("rw", "defaults", "exec", "suid", "nosuid", "dev", "nodev", "default_permissions"),
    *("atime", "relatime", "norelatime", "strictatime", "nodiratime", "lazytime", "async"),
    *("auto", "noauto", "nofail", "user", "users", "nouser", "_netdev"),
}


@dataclass(frozen=True)
class MountSettings:
    """Paths are absolute, because a daemon leaves its working directory."""

    archive: Location  # may be a link, which each reload follows anew
    mountpoint: Path
    cache: int
    scratch: Path | None
    log: Path | None
    flags: frozenset[str]

    def fuse_options(self) -> set[str]:
        # libfuse takes only ASCII, and gives commas and backslashes a meaning.
        # `mount -a` knows a mounted line by this name, so a URL keeps its own escapes.
        safe = "/ +=:@()" + "%[]" * isinstance(self.archive, Url)
        fsname = quote(os.fsencode(str(self.archive)), safe)
        options = {f"fsname={fsname}", f"subtype={SUBTYPE}", "default_permissions", *self.flags}
        return options if self.scratch else options | {"ro"}


def parse(
    archive: str, mountpoint: str, cache: int, scratch: str | None, options: list[str]
) -> MountSettings:
    """`options` holds the text of each `-o`, and overrides `cache` and `scratch`."""
    flags, log = set(), None
    for option in filter(None, ",".join(options).split(",")):
        name, _, value = option.partition("=")
        if name == "cache" and value:
            try:
                cache = parse_size(value)
            except argparse.ArgumentTypeError as error:
                raise GdcfsError(f"-o cache: {error}") from None
        elif name == "scratch" and value:
            scratch = value
        elif name == "log" and value:
            log = value
        elif option in _FOR_FUSE:
            flags.add(option)
        elif option not in _IGNORED and not option.startswith(("x-", "comment=")):
            known = ", ".join(["cache=SIZE", "scratch=DIR", "log=FILE", *sorted(_FOR_FUSE)])
            raise GdcfsError(f"-o {option}: unknown option; choose from {known}")
    settings = MountSettings(
        locate(archive),
        real_path(mountpoint),
        cache,
        _place_to_write(scratch),
        _place_to_write(log),
        frozenset(flags),
    )
    _check_apart(settings)
    return settings


def real_path(path: str) -> Path:
    return Path(os.path.realpath(path))  # unlike Path.resolve, it accepts a dead mount


def _place_to_write(typed: str | None) -> Path | None:
    """A URL would be made as a path, with its secrets in its name."""
    if typed and (url := as_url(typed)):
        raise GdcfsError(f"{url}: a mount cannot write to a URL; name a local path")
    return real_path(typed) if typed else None


def _check_apart(settings: MountSettings) -> None:
    """A daemon that reached into its own mount would wait for itself."""
    mountpoint, scratch = settings.mountpoint, settings.scratch
    if settings.log and settings.log.is_relative_to(mountpoint):
        raise GdcfsError(
            f"{settings.log}: the log lies inside the mountpoint {mountpoint}; put it elsewhere"
        )
    if scratch and (scratch.is_relative_to(mountpoint) or mountpoint.is_relative_to(scratch)):
        raise GdcfsError(
            f"{scratch}: the scratch directory and the mountpoint {mountpoint} lie one inside "
            "the other; choose separate directories"
        )
