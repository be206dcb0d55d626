"""Joining anchors into chains, each of which is a guess at where a member has a subject.

A chain is handed on as blocks: anchors with only small differences between them make one block.
"""

import math
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, TableRow
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.query.tables import (
    BLOCK,
    CHAIN,
    LONGEST_INDEL,
    NEAR,
    Anchors,
    Blocks,
    Chains,
    Subjects,
)

_LOOK_BACK = 64  # anchors that are tried as each one's predecessor
_NO_LINK, _USED = -1, -2

# What a link costs, in matched letters. An indel is dearer within the subject, so that two tandem
# copies of it come out as two chains.
_INDEL_INSIDE, _INDEL_OUTSIDE = 4, 3  # times the root of its length
_UNMATCHED_PER_COST, _MOST_UNMATCHED_COST = 32, 64


class Links(NamedTuple):
    """What chains are made of."""

    blocks: Blocks
    path: Ints  # the anchors of each block, from its end back to its start
    anchors: Anchors


def find_chains(anchors: Anchors, subjects: Subjects) -> tuple[Chains, Links]:
    """The chains that enter or span their subjects, the best first.

    `anchors` are sorted by subject and `at`. None crosses an end of its subject, nor does a block.
    """
    scores, before, path = np.empty((3, anchors.size), np.int64)
    _link(anchors, subjects, scores, before)
    chains = np.empty(anchors.size, CHAIN)
    links = Links(np.empty(anchors.size, BLOCK), path, anchors)
    count = _trace(subjects, np.argsort(-scores, kind="stable"), before, chains, links)
    return chains[:count], links


@kernel
def _link(anchors: Anchors, subjects: Subjects, scores: Ints, before: Ints) -> None:
    """Give each anchor the predecessor that makes the best chain ending in it."""
    first = 0  # of those of one subject, record and strand
    for index in range(anchors.size):
        anchor = anchors[index]
        if not _are_alike(anchors[first], anchor):
            first = index
        best, link = anchor.matched, _NO_LINK
        for other in range(index - 1, max(index - _LOOK_BACK, first) - 1, -1):
            earlier = anchors[other]
            if scores[other] + anchor.matched > best and _may_follow(earlier, anchor):
                score = scores[other] + _gain(earlier, anchor, subjects[anchor.subject])
                if score > best:
                    best, link = score, other
        scores[index], before[index] = best, link


@inline
def _are_alike(one: TableRow, other: TableRow) -> bool:
    same_strand = (one.at < 0) == (other.at < 0)
    return one.subject == other.subject and one.record == other.record and same_strand


@inline
def _indel(earlier: TableRow, later: TableRow) -> int:
    return abs((later.at - later.target) - (earlier.at - earlier.target))


@inline
def _overlap(earlier: TableRow, start: int, low: int) -> int:
    """With what begins there. Theirs overlap at a tandem duplication, and own at its deletion."""
    return max(earlier.target + earlier.length - low, earlier.at + earlier.length - start, 0)


@inline
def _may_follow(earlier: TableRow, later: TableRow) -> bool:
    goes_further = _overlap(earlier, later.at, later.target) < later.length
    return goes_further and _indel(earlier, later) <= LONGEST_INDEL


@inline
def _gain(earlier: TableRow, later: TableRow, subject: TableRow) -> int:
    """What the later anchor adds to the score of a chain that ends in the earlier."""
    end, overlap = earlier.target + earlier.length, _overlap(earlier, later.at, later.target)
    inside = end > subject.low and later.target + overlap < subject.high
    unmatched = max(min(later.at - earlier.at - earlier.length, later.target - end), 0)
    cost = int((_INDEL_INSIDE if inside else _INDEL_OUTSIDE) * math.sqrt(_indel(earlier, later)))
    cost += min(unmatched // _UNMATCHED_PER_COST, _MOST_UNMATCHED_COST)
    return min(later.matched, later.length - overlap) - cost


@kernel
def _trace(subjects: Subjects, ends: Ints, before: Ints, chains: Chains, links: Links) -> int:
    """Follow the links back from each of `ends` in turn, using each anchor once.

    Returns the number of chains.
    """
    blocks, path, anchors = links
    chain_count = block_count = steps = 0
    for index in ends:
        if before[index] == _USED:
            continue
        chain, subject = chains[chain_count], subjects[anchors[index].subject]
        chain.subject, chain.record = anchors[index].subject, anchors[index].record
        chain.first_block, chain.matched = block_count, 0
        stop = block_count
        while index != _NO_LINK and before[index] != _USED:
            anchor = anchors[index]
            chain.matched += anchor.matched
            if stop == block_count or not _absorb(blocks[stop - 1], anchor, subject):
                _open_block(blocks[stop], anchor, steps)
                stop += 1
            path[steps] = index
            steps += 1
            blocks[stop - 1].stop_anchor = steps
            following = before[index]
            before[index] = _USED
            index = following
        if blocks[stop - 1].low < subject.high and blocks[block_count].high > subject.low:
            chain.stop_block = block_count = stop
            chain_count += 1
    return chain_count


@inline
def _open_block(block: TableRow, anchor: TableRow, step: int) -> None:
    block.start, block.stop = anchor.at, anchor.at + anchor.length
    block.low, block.high = anchor.target, anchor.target + anchor.length
    block.matched, block.first_anchor = anchor.matched, step


@inline
def _absorb(block: TableRow, anchor: TableRow, subject: TableRow) -> bool:
    """Add an anchor to the front of a block, if the two leave no doubt about what is between.

    Either way, letters that both have are left to the anchor.
    """
    overlap = _overlap(anchor, block.start, block.low)
    block.start += overlap
    block.low += overlap
    block.matched = max(block.matched - overlap, 1)

    own = block.start - anchor.at - anchor.length
    theirs = block.low - anchor.target - anchor.length
    if max(own, theirs) > NEAR or 2 * min(own, theirs) > min(anchor.matched, block.matched):
        return False
    if anchor.target < subject.low < block.high or anchor.target < subject.high < block.high:
        return False
    block.start, block.low = anchor.at, anchor.target
    block.matched += anchor.matched
    return True
