"""Stored names, which are paths as they were typed, to safe and distinct member names."""

import os
import re

_MAX_COMPONENT = 251  # bytes, so that ".fai" still fits
_MAX_PATH = 1024
_MAX_EXTENSION = 16
_NO_PART = re.compile(rb"/\.{0,2}(?![^/\0])")  # an empty component, "." or ".."
_RESERVED = re.compile(rb"\0\.gdcfs(?![^/\0])")


def member_names(stored: list[bytes]) -> list[str]:
    """Where names collide, a directory wins, then a name that needed no change, then the earliest.

    The others get `~2`, `~3`... before their extension.
    """
    # One pass over all the names is much quicker than one for each. No name holds a 0 byte.
    text = _NO_PART.sub(b"", b"\0/".join([b"", *stored]))
    text = _RESERVED.sub(b"\0_gdcfs", text.replace(b"\0/", b"\0"))
    names = [
        name if 0 < len(name) <= _MAX_COMPONENT else _shortened(name) or b"unnamed"
        for name in text.split(b"\0")[1:]
    ]
    directories: set[bytes] = set()
    for name in {name.rpartition(b"/")[0] for name in names}:
        while name and name not in directories:
            directories.add(name)
            name = name.rpartition(b"/")[0]
    if len(directories.union(names)) < len(directories) + len(names):
        _tell_apart(names, stored, directories)
    return os.fsdecode(b"\0".join(names)).split("\0")


def _tell_apart(names: list[bytes], stored: list[bytes], directories: set[bytes]) -> None:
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


def _shortened(name: bytes) -> bytes:
    path = b"/".join(map(_fitted, name.split(b"/")))
    if len(path) > _MAX_PATH:
        path = path[-_MAX_PATH - 1 :].partition(b"/")[2]
    return _RESERVED.sub(b"\0_gdcfs", b"\0" + path)[1:]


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
