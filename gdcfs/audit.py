"""Checking what an archive states about itself, for `gdcfs verify` and for the builder."""

from collections.abc import Iterable, Iterator

import numpy as np

from gdcfs.codec.level1.reach import reach_of
from gdcfs.errors import CorruptArchive
from gdcfs.fasta.faidx import index_sizes
from gdcfs.native.store import NativeStore
from gdcfs.sweep import fault_of, runs_of

_LOOSE = 1 << 12  # how far a piece of the reference may reach out of its window


def false_indexes(store: NativeStore, members: Iterable[int]) -> Iterator[str]:
    """What the root says wrongly of the indexes of some members, which are whole and rising."""
    root = store.root
    for run in runs_of(members):
        starts = np.array(store.member_starts[run.start : run.stop + 1])
        fais, dicts, problems = index_sizes(starts, store.rows_between(*starts[[0, -1]].tolist()))
        own = slice(run.start, run.stop)
        wrong_problem = problems != root.problems[own]
        wrong_size = (fais != root.fai_sizes[own]) | (dicts != root.dict_sizes[own])
        for index in np.flatnonzero(wrong_problem | wrong_size).tolist():
            member = store.member(run[index])
            if wrong_problem[index]:
                yield f"{member.name}: the root is wrong about whether or why it lacks an index"
            else:
                yield (
                    f"{member.name}: its .fai and .dict have {fais[index]:,} and {dicts[index]:,} "
                    f"bytes, but the root says {member.fai_size:,} and {member.dict_size:,}"
                )


def false_settings(store: NativeStore) -> Iterator[str]:
    """Those that no member's bytes depend on, but queries do."""
    settings = store.root.settings
    if settings.reference_size > store.member_starts[1]:
        yield "the root takes more of the base for the reference than that member has"
    # The last window lies in the base, and the windows cover the reference.
    last = int(store.root.group_windows.max(initial=0))
    beyond = last and (last - 1) * settings.width >= settings.base_size
    if beyond or (last and (last + 1) * settings.width + _LOOSE < settings.reference_size):
        yield "the root's width of a window does not agree with its groups"


def false_reach(store: NativeStore, groups: Iterable[int]) -> Iterator[str]:
    """Queries pass over a group whose window and reach lack what they seek."""
    for group in groups:
        try:
            if (stated := store.groups.reach(group)) is None:
                continue
            sequences = store.groups.l_sequences(group)
            _, sequences.table["length"] = store.extents(group)
        except CorruptArchive as error:
            yield fault_of(store, error)
            continue
        if not np.isin(reach_of(sequences, *store.groups.window(group)), stated).all():
            yield f"group {group} uses parts of the base that it does not list"
