"""Aligning two strings of letters, with edlib.

edlib finds the fewest edits that turn one string into another, however unrelated they are. So it
is given a short stretch at a time, and its answer is kept only as far as that scores well.
"""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import edlib

from gdcfs.codec.query.anchors import NEAR
from gdcfs.query.blocks import FEW, Block, gap_between, mirrored

# blastn's scores. Under them unrelated letters lose about 1 each, and 65% identity breaks even.
_MATCH, _MISMATCH, _GAP_OPEN, _GAP_LETTER = 2, -3, -5, -2
_UNALIGNED = -1  # for each letter of a stretch that no extension crossed
_DROP = 80  # an extension ends when its score falls this far below its best
_STEP = 256  # letters of the reference that are aligned at once
_STEP_SLACK = 64  # ... against so many more of the member's

_POOR = -15  # a score that related letters seldom sink to, and that 15 unrelated ones do
_BEYOND_CHANCE = 12  # equal letters in a row, where an alignment expects them

_PROBE = 96  # letters of the reference that are searched for at once
_SHORTEST_PROBE = 32
_SEARCH_BUDGET = 1_000_000  # the probes of one gap scan about so many letters in all
_INDEL_COST = 3  # times the root of its length

_CIGAR = re.compile(r"(\d+)([=XID])")


def align(own: bytes, theirs: bytes, from_start: bool, to_end: bool, sought: range) -> list[Block]:
    """The exact matches of an alignment, which leaves out whatever is unrelated.

    `from_start` and `to_end` say at which ends the two are known to correspond. What cannot be
    reached from there is searched for, but only if it lies in the `sought` range of `theirs`.
    """
    start = Block(0, 0, 0, 0, 0)
    end = start.moved(len(own), len(theirs))
    head = [start, *(_forwards(own, theirs, start, end) if from_start else [])]
    tail = [*(_backwards(own, theirs, head[-1], end) if to_end else []), end]

    at, stop = max(head[-1].high, sought.start), min(tail[0].low, sought.stop)
    stride = max(_PROBE // 2, (stop - at) * (tail[0].start - head[-1].stop) // _SEARCH_BUDGET)
    while stop - at >= _SHORTEST_PROBE:
        probe = theirs[at : min(at + _PROBE, stop)]
        if found := _search(own[head[-1].stop : tail[0].start], probe):
            seed = found.moved(head[-1].stop, at)
            island = [*_backwards(own, theirs, head[-1], seed), seed]
            island += _forwards(own, theirs, seed, tail[0])
            jumps = [(head[-1], island[0])] * from_start + [(island[-1], tail[0])] * to_end
            if sum(block.matched for block in island) >= min(map(_cost, jumps), default=0):
                head += island
        at = max(at + stride, head[-1].high)
    return head[1:] + tail[:-1]


def poor_start(blocks: list[Block]) -> int:
    """How many blocks to drop from the start of an alignment, as no better than chance."""
    score, worst, count = 0, _POOR, 0
    for number, (block, following) in enumerate(pairwise(blocks), 1):
        if block.matched >= _BEYOND_CHANCE or max(gap_between(block, following)) > NEAR:
            break
        score += _MATCH * block.matched + _gap_score(block, following)
        if score < worst:
            worst, count = score, number
    return count


def _gap_score(left: Block, right: Block) -> int:
    """A long indel counts as a short one: it says no more against the letters beside it."""
    own, theirs = gap_between(left, right)
    changed, indel = min(own, theirs), min(abs(own - theirs), FEW)
    score = (_MISMATCH if changed <= FEW else _UNALIGNED) * changed
    return score + (_GAP_OPEN + _GAP_LETTER * indel if indel else 0)


def _cost(jump: tuple[Block, Block]) -> float:
    """The matches that it takes to believe in the indel between two blocks, as in a chain."""
    own, theirs = gap_between(*jump)
    return _INDEL_COST * math.sqrt(abs(own - theirs))


def _forwards(own: bytes, theirs: bytes, left: Block, right: Block) -> list[Block]:
    """Extend `left` into the gap between two blocks."""
    blocks = _extend(own[left.stop : right.start], theirs[left.high : right.low])
    return [block.moved(left.stop, left.high) for block in blocks]


def _backwards(own: bytes, theirs: bytes, left: Block, right: Block) -> list[Block]:
    """Extend `right` into the gap between two blocks."""
    blocks = _extend(own[left.stop : right.start][::-1], theirs[left.high : right.low][::-1])
    return [block.moved(right.start, right.low) for block in mirrored(blocks)]


def _extend(own: bytes, theirs: bytes) -> list[Block]:
    """The best alignment that begins at the start of both."""
    blocks: list[Block] = []
    start = low = 0
    while start < len(own) and low < len(theirs):
        step = theirs[low : low + min(_STEP, len(own) - start)]
        against = own[start : start + len(step) + _STEP_SLACK]
        best = _best_start(edlib.align(step, against, mode="SHW", task="path")["cigar"])
        blocks += (block.moved(start, low) for block in best)
        if not best or best[-1].high < _STEP // 4:  # all that follows it was seen, and is worse
            break
        start, low = blocks[-1].stop, blocks[-1].high
    return blocks


def _best_start(cigar: str) -> list[Block]:
    """An alignment's matches, up to where its score is highest."""
    blocks: list[Block] = []
    score = best = kept = 0
    for run, points in _runs(cigar):
        score += points
        if run.matched:
            blocks.append(run)
        if score > best:
            best, kept = score, len(blocks)
        elif score < best - _DROP:
            break
    return blocks[:kept]


def _search(own: bytes, probe: bytes) -> Block | None:
    """The longest exact match in the probe's best alignment, if that is too good for chance."""
    # In 100,000 random letters, the nearest to a probe of 32 is about 7 edits away; of 96, 35.
    most_edits = (len(probe) - 20) // 3
    if len(own) < len(probe) - most_edits or probe.count(b"N") > most_edits:
        return None
    found = edlib.align(probe, own, mode="HW", task="path", k=most_edits)
    if found["editDistance"] < 0:
        return None
    longest = max((run for run, _ in _runs(found["cigar"])), key=lambda run: run.matched)
    return longest.moved(found["locations"][0][0], 0)


def _runs(cigar: str) -> Iterator[tuple[Block, int]]:
    """Each operation of edlib's, with its score. The reference is edlib's query."""
    start = low = 0
    for digits, operation in _CIGAR.findall(cigar):
        count = int(digits)
        stop, high = start + count * (operation != "I"), low + count * (operation != "D")
        if operation == "=":
            yield Block(start, stop, low, high, count), _MATCH * count
        elif operation == "X":
            yield Block(start, stop, low, high, 0), _MISMATCH * count
        else:
            yield Block(start, stop, low, high, 0), _GAP_OPEN + _GAP_LETTER * count
        start, low = stop, high
