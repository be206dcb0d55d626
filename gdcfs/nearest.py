"""The names to suggest for one that is not found."""

import os

import edlib
import numpy as np

from gdcfs.codec.arrays import distinct
from gdcfs.fasta.sidecars import NAME_MAX, stem

_SHOWN = 3
_MOST_COMPARED = 2000  # one by one, which takes about 10 ms
_LETTERS_FOR_A_SLIP = 3  # with more slips than one in so many letters, names are not alike


def advice(word: str, names: list[str]) -> str:
    """The end of the message that no member is named `word`."""
    near = nearest_names(word, names)
    return f"did you mean {' or '.join(map(repr, near))}?" if near else "`gdcfs ls` lists them"


def nearest_names(word: str, names: list[str]) -> list[str]:
    """The best first. Case, suffixes and whatever surrounds the word count only to break a tie."""
    parts = word.split("/")
    for folders in range(1, len(parts)):  # it may be the input's path, and not the member's
        if (rest := "/".join(parts[folders:])) in names:
            return [rest]
    bare = stem(stem(parts[-1]))  # as of the input `genomes/x.fa.gz`
    for core in dict.fromkeys([stem(word), bare]):
        if near := _holding(_folded(core), _folded(word), names):
            return near
    return []


def _holding(core: bytes, whole: bytes, names: list[str]) -> list[str]:
    """One search through all the names, end to end, finds those with the best match for `core`."""
    if not (names and 0 < len(core) <= NAME_MAX):
        return []
    slips = len(core) // _LETTERS_FOR_A_SLIP
    text = _folded("\0".join([*names, ""]))
    found = edlib.align(core, text, mode="HW", k=slips)["locations"]
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
    holders = distinct(ends.searchsorted([end for _, end in found]))
    sizes = np.diff(ends, prepend=-1)[holders] - 1
    holders = holders[abs(sizes - len(whole)).argsort(kind="stable")[:_MOST_COMPARED]]

    def distance(query: bytes, name: str, mode: str) -> int:
        return edlib.align(query, _folded(name), mode=mode)["editDistance"]

    # A find may have run from one name into the next.
    near = [names[n] for n in holders.tolist() if distance(core, names[n], "HW") <= slips]
    return sorted(near, key=lambda name: distance(whole, name, "NW"))[:_SHOWN]


def _folded(text: str) -> bytes:
    try:
        return os.fsencode(text).lower()
    except UnicodeEncodeError:
        return b""
