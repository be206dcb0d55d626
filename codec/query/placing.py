"""From chains to places: each is completed from real letters, and projected onto its subject."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, TableRow
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.query import distance
from gdcfs.codec.query.blocks import SEED_SLOT_BITS, Bench, Frame, own_unknown, set_frame
from gdcfs.codec.query.chains import Links
from gdcfs.codec.query.comparing import complete, settle_ends
from gdcfs.codec.query.memo import Memo
from gdcfs.codec.query.projecting import LOSS, Losses, project, project_whole
from gdcfs.codec.query.tables import (
    BLOCK,
    LOCUS,
    NEAR,
    PLACE,
    REPEAT,
    ROWS,
    RUN,
    Alignments,
    Chains,
    Subjects,
    Texts,
    grown,
)

_FIRST_BLOCKS = 1 << 12
_SPARE_BLOCKS = 2 * distance.MOST_ROWS  # more than are added between two looks at the room
_DONE, _NO_BLOCKS, _NO_PLACES, _NO_RUNS = range(4)
_FRAYED = 200  # letters at the end of a contig that often belong to a repeat or are in error


class Task(NamedTuple):
    purpose: int
    subjects: Subjects
    links: Links
    has_whole: Bytes  # for each genome and subject, the subjects of one genome together


@state
class _Filled:
    places: int
    runs: int


def place_chains(task: Task, chains: Chains, texts: Texts, memo: Memo) -> Alignments:
    """The chains of one genome and subject come best first.

    The runs are only a guide: they may overlap, stick out, or leave related letters unaligned.
    """
    blocks = np.empty(_FIRST_BLOCKS, BLOCK)
    places, runs = np.empty(2 * chains.size + 1, PLACE), np.empty(8 * chains.size + 1, RUN)
    filled, matrix = (0, 0, 0), distance.empty_matrix()
    seeds = np.zeros(1 << SEED_SLOT_BITS, np.int64)
    while True:
        bench, losses = Bench(texts, blocks, matrix, memo, seeds), np.empty(blocks.size, LOSS)
        result = _place(task, chains, bench, losses, *filled, Alignments(places, runs))
        status, filled = result[0], result[1:]
        if status == _DONE:
            return Alignments(places[: filled[1]], runs[: filled[2]])
        blocks = grown(blocks, 0) if status == _NO_BLOCKS else blocks
        places = grown(places, filled[1]) if status == _NO_PLACES else places
        runs = grown(runs, filled[2]) if status == _NO_RUNS else runs


@kernel
def _place(
    task: Task,
    chains: Chains,
    bench: Bench,
    losses: Losses,
    first: int,
    places: int,
    runs: int,
    out: Alignments,
) -> tuple[int, int, int, int]:
    """Returns what lacks room, the chain to go on from, and the places and runs before that."""
    filled = _Filled()
    filled.places, filled.runs = places, runs
    for number in range(first, chains.size):
        status = _place_chain(task, chains[number], number, bench, losses, filled, out)
        if status != _DONE:
            return status, number, filled.places, filled.runs
    return _DONE, chains.size, filled.places, filled.runs


@inline
def _place_chain(
    task: Task,
    chain: TableRow,
    number: int,
    bench: Bench,
    losses: Losses,
    filled: _Filled,
    out: Alignments,
) -> int:
    subject, chained = task.subjects[chain.subject], task.links.blocks
    pair = chain.genome * task.subjects.size + chain.subject
    head, tail = chained[chain.stop_block - 1], chained[chain.first_block]
    may_be_repeat = chain.matched < min(REPEAT, (chain.record_stop - chain.record_start) // 2)
    is_scrap = may_be_repeat and _is_minor(subject, head.low, tail.high)
    if is_scrap and task.has_whole[pair] and task.purpose == LOCUS:
        return _DONE

    frame = Frame()
    set_frame(frame, chain, subject)
    if (
        is_scrap
        and task.purpose == ROWS
        and _is_stray(bench.texts, frame, chain, subject, head, tail)
    ):
        return _DONE
    frame.needs_seeds = task.purpose != LOCUS
    frame.limit = bench.blocks.size - (chain.stop_block - chain.first_block) - _SPARE_BLOCKS
    if frame.limit < 0:
        return _NO_BLOCKS
    complete(bench, frame, chain, subject, chained, not is_scrap)
    if task.purpose != ROWS:
        settle_ends(bench, frame)
    places = out.places[filled.places :]
    if frame.count >= places.size:
        return _NO_PLACES
    if frame.count + head.stop_anchor - tail.first_anchor > out.runs.size - filled.runs:
        return _NO_RUNS
    if task.purpose == ROWS:
        project_whole(bench, frame, places[0])
        count = 1
    else:
        count = project(bench, frame, losses, places)
    if frame.is_full:
        return _NO_BLOCKS

    for place in places[:count]:
        place.chain, place.subject, place.record = number, chain.subject, chain.record
        place.genome, place.may_be_repeat = chain.genome, may_be_repeat
        place.matches = place.length = 0
        task.has_whole[pair] |= place.high - place.low == frame.high - frame.low
        _write_guide(task.links, bench, chain, subject, place, filled, out)
    filled.places += count
    return _DONE


@inline
def _is_minor(subject: TableRow, low: int, high: int) -> bool:
    return 2 * (min(high, subject.stop) - max(low, subject.first)) < subject.stop - subject.first


@helper
def _is_stray(
    texts: Texts, frame: Frame, chain: TableRow, subject: TableRow, head: TableRow, tail: TableRow
) -> bool:
    """Whether a chain lies amid other sequence, rather than between the ends of records or Ns."""
    start, stop = head.start + chain.shift, tail.stop + chain.shift
    before = min(start - frame.record_start, head.low)
    after = min(frame.record_stop - stop, subject.size - tail.high)
    return not (
        (before <= _FRAYED or own_unknown(texts, frame, start - 2 * NEAR, start))
        and (after <= _FRAYED or own_unknown(texts, frame, stop, stop + 2 * NEAR))
    )


@inline
def _write_guide(
    links: Links,
    bench: Bench,
    chain: TableRow,
    subject: TableRow,
    place: TableRow,
    filled: _Filled,
    out: Alignments,
) -> None:
    """Turn a place's range of blocks into one of runs."""
    blocks = bench.blocks[place.first_run : place.stop_run]
    place.first_run = filled.runs
    for block in blocks:
        if block.first_anchor == block.stop_anchor:
            run = out.runs[filled.runs]
            run.start, run.low, run.length = block.start, block.low, block.matched
            filled.runs += 1
        for step in range(block.stop_anchor - 1, block.first_anchor - 1, -1):
            run, anchor = out.runs[filled.runs], links.anchors[links.path[step]]
            run.start, run.low = anchor.at + chain.shift, anchor.target + subject.shift
            run.length = anchor.length
            filled.runs += 1
    place.stop_run = filled.runs
