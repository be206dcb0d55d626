"""Coding pieces as a group, and opening a stored one so that pieces can join or leave it."""

from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.codec.arrays import Ints, Ints32, distinct
from gdcfs.codec.format.block_writer import pack_blocks
from gdcfs.codec.format.group import SCHEMA, Head, HeadColumns, StoredGroup, Window
from gdcfs.codec.level1.pieces import Pieces
from gdcfs.codec.level1.reach import reach_of
from gdcfs.codec.level2.encode import Precedent, encode, source_count
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.reopening import as_pieces, surviving_ops
from gdcfs.codec.level2.resolved import Resolved

# Bytes of D-sequences in a block. A read needs most of the sources' blocks, so those are larger.
_SOURCE_BLOCK, _OTHER_BLOCK = 1 << 15, 1 << 12


class Legacy(NamedTuple):
    """What is known of a group's first pieces from when they were last coded."""

    precedent: Precedent
    reach: Ints  # which they cannot tell again, since only their pages know their lengths


def pack_group(
    pieces: Pieces, window: Window, fraction: float, legacy: Legacy | None = None
) -> StoredGroup:
    count = pieces.table.size
    sources = source_count(count, fraction)
    coded, backwards = encode(pieces, sources, window.low, legacy.precedent if legacy else None)
    borders = [0, *_cut(coded.piece_at, 0, sources, _SOURCE_BLOCK)]
    borders += _cut(coded.piece_at, sources, count, _OTHER_BLOCK)
    codes, blocks = pack_blocks(coded, np.array(borders), window.low, backwards)
    new = pieces.as_sequences()._replace(table=pieces.table[pieces.table["length"] > 0])
    reach = reach_of(new, *window)
    head = HeadColumns(
        reach=distinct(np.append(legacy.reach, reach)) if legacy else reach,
        block_pieces=np.diff(borders),
        block_sizes=np.array(list(map(len, blocks))),
        block_crcs=np.array(list(map(crc32, blocks))),
        totals=np.array([pieces.edits.size, backwards]),
        codes=codes,
    )
    return StoredGroup(SCHEMA.pack(head), b"".join(blocks), count)


def reopen_group(stored: StoredGroup, window: Window, dropped: Ints) -> tuple[Pieces, Legacy]:
    """All its pieces but those at the rising places `dropped`. Its checksums must be tested."""
    head = Head(stored.head, window, stored.pieces, len(stored.blocks))

    def block_of(place: int) -> DSequences:
        block = head.block_with(place)
        return head.unpack(block, stored.blocks[slice(*head.block_starts[block : block + 2])])

    resolved, places = Resolved(stored.pieces, head.edits), np.arange(stored.pieces, dtype=np.int32)
    plan = resolved.plan(places, block_of)
    resolved.carry_out(plan)
    precedent = Precedent(surviving_ops(plan.blocks[::-1], dropped), head.coding.backwards)
    return as_pieces(resolved.of(np.delete(places, dropped))), Legacy(precedent, head.reach)


def _cut(piece_at: Ints32, start: int, stop: int, size: int) -> list[int]:
    """Where blocks of about `size` bytes end, for the pieces from `start` up to `stop`."""
    ends = []
    while start < stop:
        fitting = int(piece_at.searchsorted(piece_at[start] + size, "right")) - 1
        start = min(max(fitting, start + 1), stop)
        ends.append(start)
    return ends
