"""From the MEMBERs of a command line to the members of an archive.

Every command imports this as it starts, so what an exact name does not need is imported late.
"""

import functools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gdcfs.errors import GdcfsError, NotFound

if TYPE_CHECKING:
    from gdcfs.store import Store

_GENOME_SUFFIXES = ".fa", ".fasta", ".fna", ".fas", ".fsa", ".mfa"
_BEFORE_HAPLOTYPE = ".", "#", "_hap"  # in a member's name, by the PanSN rule
_WILDCARD = r"[*?[]"


def select_members(store: "Store", wanted: Sequence[str]) -> list[int]:
    """The numbers of the members that some words mean, or of all if there is no word.

    They come word by word, so one may come twice; those of one word are in stored order. A word
    that means none raises `NotFound`.
    """
    if not wanted:
        return list(range(len(store.member_starts) - 1))
    matcher, numbers = _Matcher(store), []
    for word in wanted:
        if word.startswith("@") and word != "@" and store.number_of(word) is None:
            numbers += _listed(store, matcher, word[1:])
        elif found := matcher.match(word):
            numbers += found
        else:
            raise NotFound(_unmatched(store, word))
    return numbers


def _unmatched(store: "Store", word: str) -> str:
    from gdcfs.nearest import advice

    verb = "matches" if re.search(_WILDCARD, word) else "is named"
    return f"{store.path}: no member {verb} {word!r}; {advice(word.strip('*'), store.names)}"


def _listed(store: "Store", matcher: "_Matcher", path: str) -> list[int]:
    from gdcfs.lists import read_lines

    numbers = []
    for line, word in read_lines(path, "write one member on each line"):
        found = matcher.match(word) or matcher.match(word.strip())
        if not found:
            raise NotFound(f"{path}: line {line}: {_unmatched(store, word.strip())}")
        numbers += found
    if not numbers:  # a script whose search found nothing must not get everything
        raise GdcfsError(f"{path}: names no member; write one on each line")
    return numbers


class _Matcher:
    def __init__(self, store: "Store") -> None:
        self._store = store

    def match(self, word: str) -> list[int]:
        """By the first rule that gives any: a name, a name less its suffix, a sample, a glob."""
        if (number := self._store.number_of(word)) is not None:
            return [number]
        return sorted(self._by_stem_or_sample(word) or self._by_glob(word))

    def _by_stem_or_sample(self, word: str) -> list[int]:
        """Where `x.gff` lies beside `x.fa`, or beside `x.1.fa`, `x` means the genome."""
        from gdcfs.fasta.sidecars import stem
        from gdcfs.views import pansn

        def sample(name: str) -> bytes:
            return pansn.prefix(name).partition(b"#")[0]

        names = self._store.names
        near = [n for mark in _BEFORE_HAPLOTYPE for n in self._starting_with(word + mark)]
        stems = [n for n in near if stem(names[n]) == word]
        haplotypes = [n for n in near if sample(names[n]) == sample(f"{word}.1.fa")]
        for found in stems, haplotypes:
            if genomes := [n for n in found if names[n].lower().endswith(_GENOME_SUFFIXES)]:
                return genomes
        return stems or haplotypes

    def _by_glob(self, word: str) -> list[int]:
        import fnmatch

        if not (wildcard := re.search(_WILDCARD, word)):
            return []
        names, fits = self._store.names, re.compile(fnmatch.translate(word)).match
        return [n for n in self._starting_with(word[: wildcard.start()]) if fits(names[n])]

    def _starting_with(self, start: str) -> list[int]:
        names = self._store.names

        def head(number: int) -> str:
            return names[number][: len(start)]

        order = self._in_order
        return order[bisect_left(order, start, key=head) : bisect_right(order, start, key=head)]

    @functools.cached_property
    def _in_order(self) -> list[int]:
        """By name, so that a long list of words costs little more than one."""
        names = self._store.names
        return sorted(range(len(names)), key=names.__getitem__)
