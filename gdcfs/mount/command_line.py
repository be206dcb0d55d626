"""Keeping a URL's secrets from `ps` and `systemctl status`, for as long as a mount lasts."""

import os
from contextlib import suppress
from pathlib import Path

from gdcfs.location import as_url

_ARG_START = 48 - 3  # field 48 of /proc/PID/stat, among those that follow the program's name


def hide_secrets(archive: str) -> None:
    """Write over this process's own arguments. Python has copies of them."""
    if not (url := as_url(archive)) or not (url.login or url.query):
        return
    typed = os.fsencode(archive)
    shown = os.fsencode(str(url)).ljust(len(typed))
    with suppress(OSError), open("/proc/self/mem", "r+b", buffering=0) as memory:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b") ")[2].split()
        arguments = Path("/proc/self/cmdline").read_bytes()
        os.pwrite(memory.fileno(), arguments.replace(typed, shown), int(fields[_ARG_START]))
