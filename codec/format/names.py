"""The members' names, checked and found without a Python object for each."""

import numpy as np

from gdcfs.codec.arrays import ReadOnlyBytes
from gdcfs.codec.errors import require
from gdcfs.codec.fasta import words
from gdcfs.codec.fasta.words import FREE, Keys, slot_of
from gdcfs.codec.kernel.declare import inline, kernel

MAX_MEMBERS = 10_000_000
_MAX_NAME = 4096
_MAX_PART = 255  # between slashes
_SLASH, _DOT = b"/."
_RESERVED = tuple(b".gdcfs")  # the mount's own folder
_NONE = -1


class NameTable:
    """NUL ends each name in `text`. Raises `CorruptData` unless they make a safe directory tree."""

    def __init__(self, text: bytes) -> None:
        data = np.frombuffer(text, np.uint8)
        count = data.size - int(np.count_nonzero(data))
        require(text.endswith(b"\0") and count <= MAX_MEMBERS, "it has no valid number of members")
        starts = np.append(0, np.flatnonzero(data == 0) + 1)
        require(np.diff(starts).max() - 1 <= _MAX_NAME, "a member's name is too long")
        self.text, self._starts = text, starts.data
        self._names = Keys(data, starts, words.empty_slots(count), words.SEED)
        valid = words.enter_keys(self._names) and _paths_are_safe(self._names)
        require(valid, "a member's name is not valid")

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, number: int) -> bytes:
        return self.text[self._starts[number] : self._starts[number + 1] - 1]

    def find(self, name: bytes) -> int | None:
        number = _find(self._names, np.frombuffer(name, np.uint8))
        return None if number == _NONE else number


@kernel
def _find(names: Keys, name: ReadOnlyBytes) -> int:
    entry = names.slots[slot_of(names, name, 0, name.size)]
    return _NONE if entry == FREE else entry - 1


@kernel
def _paths_are_safe(names: Keys) -> bool:
    """Whether each part of each name is one that a file may have, and no folder is a member."""
    text = names.text
    name = part = 0  # where those in hand start
    for at in range(text.size):
        if text[at] != 0 and text[at] != _SLASH:
            continue
        if not _is_safe_part(text, part, at - part):
            return False
        if part == name and _is_reserved(text, part, at - part):
            return False
        part = at + 1
        if text[at] == 0:
            name = part
        elif names.slots[slot_of(names, text, name, at)] != FREE:
            return False
    return True


@inline
def _is_safe_part(text: ReadOnlyBytes, start: int, size: int) -> bool:
    """Neither empty, nor too long, nor `.` or `..`."""
    if not 0 < size <= _MAX_PART:
        return False
    return size > 2 or text[start] != _DOT or text[start + size - 1] != _DOT


@inline
def _is_reserved(text: ReadOnlyBytes, start: int, size: int) -> bool:
    if size != len(_RESERVED):
        return False
    same = 0
    while same < size and text[start + same] == _RESERVED[same]:
        same += 1
    return same == size
