"""Stored names, which are paths as they were typed, to safe and distinct member names."""

import os
import re

_MAX_COMPONENT = 251  # bytes, so that ".fai" still fits
_MAX_PATH = 1024
_MAX_EXTENSION = 16
_SUSPECT = re.compile(rb"(?:^|/)(?:\.|/|$)")


def member_names(stored: list[bytes]) -> list[str]:
    """Where names collide, a directory wins, then a name that needed no change, then the earliest.

    The others get `~2`, `~3`... before their extension.
    """
    names = [_safe(name) for name in stored]
    directories: set[bytes] = set()
    for name in names:
        while (name := name.rpartition(b"/")[0]) and name not in directories:
            directories.add(name)
    owners = {}
    for number, name in enumerate(names):
        if name == stored[number] and name not in owners:
            owners[name] = number
    for number, name in enumerate(names):
        owners.setdefault(name, number)

    taken = directories.union(owners)
    tried: dict[bytes, int] = {}
    for number, name in enumerate(names):
        if owners[name] != number or name in directories:
            directory, slash, file = name.rpartition(b"/")
            while names[number] in taken:
                tried[name] = tried.get(name, 1) + 1
                names[number] = directory + slash + _fitted(file, b"~%d" % tried[name])
            taken.add(names[number])
    return [os.fsdecode(name) for name in names]


def _safe(name: bytes) -> bytes:
    if len(name) <= _MAX_COMPONENT and not _SUSPECT.search(name):
        return name
    parts = [_fitted(part) for part in name.split(b"/") if part not in (b"", b".", b"..")]
    path = b"/".join(parts) or b"unnamed"
    if len(path) > _MAX_PATH:
        path = path[-_MAX_PATH - 1 :].partition(b"/")[2]
    return re.sub(rb"^\.gdcfs(?=/|\Z)", b"_gdcfs", path)


def _fitted(component: bytes, mark: bytes = b"") -> bytes:
    """Put `mark` before the extension, and cut what precedes it to fit, between characters."""
    stem, extension = os.path.splitext(component)
    if len(extension) > _MAX_EXTENSION:
        stem, extension = component, b""
    room = _MAX_COMPONENT - len(mark) - len(extension)
    for _ in range(3):
        if room < len(stem) and stem[room] & 0xC0 == 0x80:  # inside a UTF-8 character
            room -= 1
    return stem[:room] + mark + extension
