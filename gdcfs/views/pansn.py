"""Distinct record names in the PanSN form, `sample#haplotype#record`."""

import re
from array import array
from collections.abc import Iterable

import numpy as np

from gdcfs.fasta.sidecars import stem

_PANSN = re.compile(rb"[^#]+#\d+#.+")
_HAPLOTYPE = re.compile(rb"(.+)(?:[.#]|[._]hap)(\d)", re.S)
_NOT_IN_SAMPLE = re.compile(rb"[#/\x00- \x7f]")
_NUMBERED = re.compile(rb"(.*)~([1-9]\d{0,17})")


def sample_and_haplotype(member: str) -> tuple[bytes, bytes]:
    sample, haplotype = stem(member).encode(errors="surrogateescape"), b"0"
    if found := _HAPLOTYPE.fullmatch(sample):
        sample, haplotype = found.groups()
    return _NOT_IN_SAMPLE.sub(b"_", sample), haplotype


def prefix(member: str) -> bytes:
    """`HG00096.1.fa` gives `HG00096#1#`, and `ref.fa` gives `ref#0#`."""
    return b"%s#%s#" % sample_and_haplotype(member)


def full_name(prefix: bytes, name: bytes) -> bytes:
    if b"#" in name and _PANSN.fullmatch(name):
        return name
    return prefix + (name.replace(b"#", b"_") or b"_")


class Repeats:
    """Endings that make a series of names distinct: `x`, `x~2`, `x~3`, less any already in use.

    Only hashes are compared. Two names with one hash get an ending that they did not need.
    """

    def __init__(self, names: Iterable[bytes] = ()) -> None:
        found, taken = array("q"), set()
        for name in names:
            found.append(hash(name))
            if b"~" in name and (numbered := _NUMBERED.fullmatch(name)):
                taken.add((hash(numbered[1]), int(numbered[2])))
        hashes = np.frombuffer(found, np.int64)
        order = hashes.argsort(kind="stable")
        places = order[1:][np.diff(hashes[order]) == 0]  # grouped by name
        counts = np.empty(places.size, np.int64)
        previous, count = None, 0
        for at, key in enumerate(map(found.__getitem__, places)):
            previous, count = key, count + 1 if key == previous else 2
            while (key, count) in taken:
                count += 1
            counts[at] = count
        self._places, self._counts = np.sort(places), counts[places.argsort()]

    def __len__(self) -> int:
        return self._places.size

    def among(self, first: int, stop: int) -> dict[int, bytes]:
        """The endings within a range of the series, by place in that range."""
        low, high = self._places.searchsorted([first, stop])
        pairs = zip(self._places[low:high].tolist(), self._counts[low:high].tolist(), strict=True)
        return {place - first: b"~%d" % count for place, count in pairs}
