"""Joining anchors into chains, each of which is a guess at where a member has a region.

A *chain* is anchors of one record that follow each other in the record and in the reference alike.
It is handed on as *blocks*: anchors with only small differences between them make one block.
"""

import math
from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Ints, Table
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.query.anchors import NEAR, Anchors

BLOCK = np.dtype(
    [
        ("start", np.int64),  # in the letter stream, as an anchor's `at`
        ("stop", np.int64),
        ("low", np.int64),  # in the reference's record
        ("high", np.int64),
        ("matched", np.int64),
    ]
)
CHAIN = np.dtype(
    [
        ("owner", np.int64),
        ("first_block", np.int64),  # its blocks are listed from its end back to its start
        ("stop_block", np.int64),
        ("matched", np.int64),
    ]
)
Blocks = Annotated[Table, BLOCK]
Chains = Annotated[Table, CHAIN]

_LONGEST_INDEL = 100_000
_LOOK_BACK = 64  # anchors that are tried as each one's predecessor
_NO_LINK, _USED = -1, -2

# What a link costs, in matched letters. An indel is dearer within the region, so that two tandem
# copies of the region come out as two chains.
_INDEL_INSIDE, _INDEL_OUTSIDE = 4, 3  # times the root of its length
_UNMATCHED_PER_COST, _MOST_UNMATCHED_COST = 32, 64


def find_chains(anchors: Anchors, low: int, high: int) -> tuple[Chains, Blocks]:
    """The chains that enter or span the region from `low` to `high`.

    `anchors` are sorted by `at`. None of them may cross an end of the region, and no block does.
    """
    scores, links = np.empty(anchors.size, np.int64), np.empty(anchors.size, np.int64)
    _link(anchors, low, high, scores, links)
    chains, blocks = np.empty(anchors.size, CHAIN), np.empty(anchors.size, BLOCK)
    count = _trace(anchors, low, high, np.argsort(-scores, kind="stable"), links, chains, blocks)
    return chains[:count], blocks


@kernel
def _link(anchors: Anchors, low: int, high: int, scores: Ints, links: Ints) -> None:
    """Give each anchor the predecessor that makes the best chain ending in it."""
    for index in range(anchors.size):
        anchor = anchors[index]
        scores[index], links[index] = anchor.matched, _NO_LINK
        for other in range(index - 1, max(index - _LOOK_BACK, 0) - 1, -1):
            earlier = anchors[other]
            if earlier.owner != anchor.owner or (earlier.at < 0) != (anchor.at < 0):
                break
            score = scores[other] + _gain(anchors, other, index, low, high)
            if score > scores[index] and _may_follow(anchors, other, index):
                scores[index], links[index] = score, other


@inline
def _indel(anchors: Anchors, first: int, second: int) -> int:
    earlier, later = anchors[first], anchors[second]
    return abs((later.at - later.target) - (earlier.at - earlier.target))


@inline
def _may_follow(anchors: Anchors, first: int, second: int) -> bool:
    earlier, later = anchors[first], anchors[second]
    goes_further = later.target + later.length > earlier.target + earlier.length
    return goes_further and _indel(anchors, first, second) <= _LONGEST_INDEL


@inline
def _gain(anchors: Anchors, first: int, second: int, low: int, high: int) -> int:
    """What the second anchor adds to the score of a chain that ends in the first."""
    earlier, later = anchors[first], anchors[second]
    end = earlier.target + earlier.length
    overlap = max(end - later.target, 0)  # a tandem duplication
    weight = _INDEL_INSIDE if end > low and later.target + overlap < high else _INDEL_OUTSIDE
    unmatched = max(min(later.at - earlier.at - earlier.length, later.target - end), 0)
    cost = int(weight * math.sqrt(_indel(anchors, first, second)))
    cost += min(unmatched // _UNMATCHED_PER_COST, _MOST_UNMATCHED_COST)
    return min(later.matched, later.length - overlap) - cost


@kernel
def _trace(
    anchors: Anchors, low: int, high: int, ends: Ints, links: Ints, chains: Chains, blocks: Blocks
) -> int:
    """Follow the links back from each of `ends` in turn, using each anchor once.

    Returns the number of chains.
    """
    chain_count = block_count = 0
    for index in ends:
        chain = chains[chain_count]
        chain.owner, chain.first_block, chain.matched = anchors[index].owner, block_count, 0
        stop = block_count
        while index != _NO_LINK and links[index] != _USED:
            chain.matched += anchors[index].matched
            if stop == block_count or not _absorb(blocks, stop - 1, anchors, index, low, high):
                _open_block(blocks, stop, anchors, index)
                stop += 1
            following = links[index]
            links[index] = _USED
            index = following
        if stop > block_count and blocks[stop - 1].low < high and blocks[block_count].high > low:
            chain.stop_block = block_count = stop
            chain_count += 1
    return chain_count


@inline
def _open_block(blocks: Blocks, number: int, anchors: Anchors, index: int) -> None:
    block, anchor = blocks[number], anchors[index]
    block.start, block.stop = anchor.at, anchor.at + anchor.length
    block.low, block.high = anchor.target, anchor.target + anchor.length
    block.matched = anchor.matched


@inline
def _absorb(blocks: Blocks, number: int, anchors: Anchors, index: int, low: int, high: int) -> bool:
    """Add an anchor to the front of a block, if the two leave no doubt about what is between.

    Either way, letters of the reference that both have are left to the anchor.
    """
    block, anchor = blocks[number], anchors[index]
    overlap = max(anchor.target + anchor.length - block.low, 0)
    block.start += overlap
    block.low += overlap
    block.matched = max(block.matched - overlap, 1)

    own = block.start - anchor.at - anchor.length
    theirs = block.low - anchor.target - anchor.length
    if max(own, theirs) > NEAR or 2 * min(own, theirs) > min(anchor.matched, block.matched):
        return False
    if anchor.target < low < block.high or anchor.target < high < block.high:
        return False
    block.start, block.low = anchor.at, anchor.target
    block.matched += anchor.matched
    return True
