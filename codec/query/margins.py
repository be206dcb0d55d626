"""Telling whether the margin after a window of a VCF is too narrow for an indel that begins in it.

A long deletion may run on beyond it. A tandem duplication shows only at the end of its first copy,
and an indel in a long tandem repeat anywhere in that, though both belong at the start.
"""

from gdcfs.codec.arrays import Bytes, Ints, TableRow
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.query.chains import Links
from gdcfs.codec.query.letters import equal_prefix
from gdcfs.codec.query.tables import NEAR, Blocks, Chains, Subjects


@kernel
def has_unfinished_indel(
    chains: Chains, links: Links, subjects: Subjects, theirs: Bytes, stops: Ints
) -> bool:
    """Each subject is a window, which ends at its one of `stops`, and a margin."""
    for number in range(chains.size):
        chain = chains[number]
        subject, stop = subjects[chain.subject], stops[chain.subject]
        if subject.stop < subject.size and (
            _has_late_indel(chain, links, subject, theirs, stop)
            or _is_second_copy(chains, number, links.blocks, subject, stop)
        ):
            return True
    return False


@inline
def _has_late_indel(
    chain: TableRow, links: Links, subject: TableRow, theirs: Bytes, stop: int
) -> bool:
    """One that ends beyond the margin, and could be moved to before `stop`."""
    blocks, path, anchors = links
    last, first = blocks[chain.first_block], blocks[chain.stop_block - 1]
    for step in range(last.first_anchor + 1, first.stop_anchor):
        earlier, later = anchors[path[step]], anchors[path[step - 1]]
        own = later.at - earlier.at - earlier.length
        other = later.target - earlier.target - earlier.length
        end, size = later.target - min(own, other, 0), abs(own - other)
        if end < subject.stop:
            break
        if size and min(own, other) <= 2 * NEAR:
            at, between = stop + subject.shift, end - size - stop
            if between <= 0 or equal_prefix(theirs, at, theirs, at + size, between) == between:
                return True
    return False


@inline
def _is_second_copy(
    chains: Chains, number: int, blocks: Blocks, subject: TableRow, stop: int
) -> bool:
    """Of a duplication that outruns even the flank, and so makes two chains of one record."""
    chain = chains[number]
    low = blocks[chain.stop_block - 1].low
    if not subject.first <= low <= stop or blocks[chain.first_block].high < subject.stop:
        return False
    for other in chains:
        is_alike = other.subject == chain.subject and other.record_start == chain.record_start
        begins_sooner = blocks[other.stop_block - 1].low < low
        if is_alike and begins_sooner and blocks[other.first_block].high >= subject.stop:
            return True
    return False
