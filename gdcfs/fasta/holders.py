"""Which of many members have some records, from one pass over their headers."""

import os
from collections import defaultdict

import numpy as np

from gdcfs.codec.fasta.headers import HeaderSet
from gdcfs.fasta.record_list import names_behind
from gdcfs.fasta.regions import names_in
from gdcfs.store import Store


def possible_holders(store: Store, numbers: list[int], texts: list[str]) -> dict[int, list[str]]:
    """For each member, the regions whose record it may have. It surely lacks the others.

    `numbers` are distinct and rising, and so are the result's keys.
    """
    askers: dict[bytes, list[str]] = defaultdict(list)  # the regions that each key may serve
    anywhere: list[str] = []
    for text in texts:
        for name in map(os.fsencode, names_in(text)):
            behind = list(names_behind(name))
            if b"" in behind:  # such a label does not tell its record's name
                anywhere.append(text)
            for key in name.strip(), *behind:
                askers[key].append(text)
    found: dict[int, list[str]] = defaultdict(list)
    served = list(askers.values())
    for member, place in _members_with(store, numbers, list(askers)):
        found[member] += served[place]
    members = numbers if anywhere else sorted(found)
    return {member: list(dict.fromkeys(found[member] + anywhere)) for member in members}


def _members_with(store: Store, numbers: list[int], keys: list[bytes]) -> set[tuple[int, int]]:
    """Pairs of a member and the number of a key that it has. Only their own pages are read."""
    wanted, starts, chosen = HeaderSet(keys), np.asarray(store.member_starts), np.array(numbers)
    chosen = chosen[starts[chosen] < starts[chosen + 1]]
    is_chosen = np.zeros(starts.size, bool)
    is_chosen[chosen] = True
    borders = np.array(store.page_starts)
    begun = starts[chosen].searchsorted(borders[1:])
    ended = starts[chosen + 1].searchsorted(borders[:-1], "right")
    pairs: set[tuple[int, int]] = set()
    for page in np.flatnonzero(begun > ended).tolist():
        start, stop = store.page_starts[page : page + 2]
        places, found = wanted.rows_in(next(store.rows_between(start, stop)))
        members = starts.searchsorted(start + places, "right") - 1
        own = is_chosen[members]
        pairs.update(zip(members[own].tolist(), found[own].tolist(), strict=True))
    return pairs
