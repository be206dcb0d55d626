"""The one alignment that all answers are made from: where some genomes have some subjects.

A *task* is a batch of subjects and a range of genomes. Its work is done in a few calls of kernels,
so tasks run on threads, and its size bounds the memory that a query takes.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.query.chains import Links
from gdcfs.codec.query.letters import flip_each, simplify
from gdcfs.codec.query.memo import Memo, empty_memo
from gdcfs.codec.query.placing import Task, place_chains
from gdcfs.codec.query.refining import refine
from gdcfs.codec.query.tables import OWN_N, SEARCH, Alignments, Chains, Texts
from gdcfs.pool import Pool, decoders
from gdcfs.query.anchoring import chains_of
from gdcfs.query.gathering import forward, gather
from gdcfs.query.roster import Roster
from gdcfs.query.subjects import Batch

T = TypeVar("T")
R = TypeVar("R")

TASK_LETTERS = 1 << 23  # in all its genomes: enough for Python's share of the time to be small
CHANCE = 64  # chains that match fewer letters may be chance
_CHANCE_IN_SEARCH = 20  # ... where chance was weeded out among the seeds
_this_thread = threading.local()


class Load(NamedTuple):
    """Chains whose letters are in memory together, and their alignments, as places in those."""

    chains: Chains
    texts: Texts
    aligned: Alignments


def align(
    roster: Roster, batch: Batch, genomes: range, purpose: int, min_identity: float | None
) -> Iterator[Load]:
    """Without a `min_identity` the places are found, but their runs are only a guide."""
    least = _CHANCE_IN_SEARCH if purpose == SEARCH else CHANCE
    chained = chains_of(roster, batch, genomes, least)
    return align_chains(roster, batch, genomes, chained, purpose, min_identity)


def align_chains(
    roster: Roster,
    batch: Batch,
    genomes: range,
    chained: tuple[Chains, Links],
    purpose: int,
    min_identity: float | None,
) -> Iterator[Load]:
    chains, links = chained
    task = Task(purpose, batch.table, links, np.zeros(len(genomes) * batch.table.size, np.uint8))
    pending = [chains] if chains.size else []
    while pending:
        chains = pending.pop()
        firsts, stretch_of, stops = _merged(chains["start"], chains["stop"])
        starts = chains["start"][firsts]
        lengths = stops - starts
        if lengths.sum() > 2 * TASK_LETTERS and chains.size > 1:
            pending += chains[chains.size // 2 :], chains[: chains.size // 2]
            continue
        own, to = gather(roster, chains["record"][firsts], forward(starts, lengths), lengths)
        simplify(own, OWN_N)
        flip_each(own, to[starts < 0], (to + lengths)[starts < 0])
        chains["shift"] = (to - starts)[stretch_of]
        texts = Texts(own, batch.letters)
        aligned = place_chains(task, chains, texts, _memo_for(batch))
        if min_identity is not None:
            aligned = refine(aligned, batch.table, chains, texts, purpose, min_identity)
        yield Load(chains, texts, aligned)


def _memo_for(batch: Batch) -> Memo:
    """A thread keeps one for as long as its tasks have the same subjects."""
    if getattr(_this_thread, "token", None) is not batch.token:
        _this_thread.token, _this_thread.memo = batch.token, empty_memo()
    return _this_thread.memo


def _merged(starts: Ints, stops: Ints) -> tuple[Ints, Ints, Ints]:
    """Join ranges that overlap: the first range of each union, each range's union, and its stop."""
    order = starts.argsort(kind="stable")
    reach = np.maximum.accumulate(stops[order])
    is_first = np.append(True, starts[order[1:]] >= reach[:-1])
    union_of = np.empty_like(order)
    union_of[order] = is_first.cumsum() - 1
    return order[is_first], union_of, reach[np.append(is_first[1:], True)]


def batches(costs: Sequence[int], most: int) -> Iterator[range]:
    """Runs of things that cost at most so much together, or else of one."""
    first = total = 0
    for number, cost in enumerate(costs):
        if total + cost > most and number > first:
            yield range(first, number)
            first, total = number, 0
        total += cost
    if costs:
        yield range(first, len(costs))


def genome_ranges(roster: Roster, cost: int) -> list[range]:
    """For tasks whose subjects take about `cost` letters of each genome."""
    step = max(TASK_LETTERS // cost, 1)
    return [range(at, min(at + step, roster.size)) for at in range(0, roster.size, step)]


def in_order(function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
    """The results of some tasks. Threads are started only for more than one."""
    tasks = iter(tasks)
    first = list(islice(tasks, 2))
    if len(first) < 2:
        yield from map(function, first)
        return
    with closing(Pool(decoders())) as pool:
        yield from pool.ordered(function, chain(first, tasks))
