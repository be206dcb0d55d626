"""The section that holds a group: some pieces of one window, as D-sequences."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, offsets, unzigzag, zigzag
from gdcfs.codec.errors import require
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.level1.pieces import EDIT, MAX_PIECE, PIECE, LSequences, Pieces, PieceTable
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.group import Group
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.resolve import make_resolver
from gdcfs.codec.level2.survey import survey

MAX_PIECES = 1 << 16
MAX_EDITS = 1 << 24
_STYLES = 16
_UNPACKED = np.frombuffer(b"ACTG", np.uint8)[(np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3]


class GroupColumns(NamedTuple):
    ids: Ints
    starts: Ints
    toggle_counts: Ints
    toggles: Ints
    totals: Ints
    gaps: Ints
    sizes: Ints
    jumps: Ints
    sources: Ints
    counts: Ints
    shifts: Ints
    styles: Bytes
    ops: Bytes
    packed: Bytes
    raw: Bytes


class _Totals(NamedTuple):
    edits: int
    turns: int
    packed_letters: int
    backwards: int


SCHEMA = Schema(GroupColumns, limit=1 << 28, last_differenced="starts")


def pack_group(pieces: Pieces, fraction: float) -> bytes:
    """Only the first `fraction` of the pieces serve as sources."""
    from gdcfs.codec.level2.encode import encode  # late, so that readers start sooner

    table, coded = pieces.table, encode(pieces, fraction)
    sources, backwards = _shorter_sources(coded.sequences)
    steps = np.diff(pieces.toggles, prepend=0)
    firsts = table["toggle_at"][table["toggles"] > 0]
    steps[firsts] = pieces.toggles[firsts]
    columns = GroupColumns(
        ids=table["id"],
        starts=zigzag(table["start"]),
        toggle_counts=table["toggles"].astype(np.int64),
        toggles=steps,
        totals=np.array(_Totals(pieces.edits.size, coded.turns, coded.packed_letters, backwards)),
        styles=table["style"].astype(np.uint8),
        packed=coded.packed,
        raw=coded.raw,
        **coded.sequences._replace(sources=sources)._asdict(),
    )
    return SCHEMA.pack(columns)


def _shorter_sources(coded: DSequences) -> tuple[Ints, bool]:
    """Sources count from the group's start, or backwards from their users if that is shorter."""
    is_last = coded.ops >= ops.LAST
    users: Ints = np.cumsum(is_last) - is_last
    names_source = coded.ops % ops.LAST >= ops.copy_op(ops.RECENT)
    back = users[names_source] - 1 - coded.sources
    backwards = bool(np.log2(back + 2).sum() < np.log2(coded.sources + 2).sum())
    return back if backwards else coded.sources, backwards


def unpack_group(data: bytes) -> Group:
    columns = SCHEMA.unpack(data)
    table, totals = _piece_table(columns), _totals(columns)
    running = offsets(columns.toggles)
    toggles = running[1:] - np.repeat(running[table["toggle_at"]], columns.toggle_counts)
    unpacked = _UNPACKED.take(columns.packed, axis=0).ravel()[: totals.packed_letters]
    text = np.concatenate([unpacked, columns.raw])

    coded = DSequences._make(getattr(columns, name) for name in DSequences._fields)
    places = survey(coded, table.size, totals.packed_letters, text.size, bool(totals.backwards))
    require(coded.gaps.size <= totals.edits, "it has more edits than it states")
    order, edits = np.empty(totals.edits, np.int32), np.empty(coded.gaps.size, EDIT)
    resolved = LSequences(table, order, edits, text, toggles)
    return Group(make_resolver(coded, places, resolved, totals.turns))


def _piece_table(columns: GroupColumns) -> PieceTable:
    ids, styles, toggle_counts = columns.ids, columns.styles, columns.toggle_counts
    require(0 < ids.size <= MAX_PIECES, "it has no valid number of pieces")
    sizes = {column.size for column in (ids, columns.starts, toggle_counts, styles)}
    require(len(sizes) == 1, "its piece columns differ")
    require((np.diff(ids) > 0).all() and styles.max() < _STYLES, "a piece has no valid id or style")
    toggles = columns.toggles
    require(toggle_counts.max() <= toggles.size == toggle_counts.sum(), "its toggles do not add up")
    require(toggles.max(initial=0) <= MAX_PIECE, "a toggle lies beyond its piece")

    table = np.zeros(ids.size, PIECE)
    table["id"], table["start"], table["style"] = ids, unzigzag(columns.starts), styles
    table["toggle_at"], table["toggles"] = offsets(toggle_counts)[:-1], toggle_counts
    table["edit_at"] = -1
    return table


def _totals(columns: GroupColumns) -> _Totals:
    fault = "its totals are not valid"
    require(columns.totals.size == len(_Totals._fields), fault)
    totals = _Totals(*columns.totals.tolist())
    require(totals.turns <= totals.edits <= MAX_EDITS and totals.backwards <= 1, fault)
    require((totals.packed_letters + 3) // 4 == columns.packed.size, fault)
    return totals
