"""Reading a block: the bits of some pieces, under their group's codes, to D-sequences."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Ints, ReadOnlyBytes, wide
from gdcfs.codec.errors import require
from gdcfs.codec.format import contexts, huffman
from gdcfs.codec.format.huffman import BITS_MASK, BITS_SHIFT, Entries
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.simd import load_word, shift_right, swap_bytes
from gdcfs.codec.level1.letters import letter_of
from gdcfs.codec.level1.pieces import MAX_PIECE
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Bookmark, DSequences

MAX_ITEMS = 1 << 24  # ops, toggles and letters in a block
_SOUND, _NO_ROOM, _BROKEN = range(3)
_USUAL_GROWTH = 4  # from a block's bytes to those of its stream


class Coding(NamedTuple):
    """What the blocks of a group share."""

    codes: ReadOnlyBytes  # the lengths of each, then END_OF_CODE
    low: int  # where the window starts
    backwards: bool  # whether sources are counted back from their users


class _CodedBlock(NamedTuple):
    data: ReadOnlyBytes  # with SLACK
    entries: Entries  # the codes' tables, end to end
    # For each code: where its table starts, times 64, plus 63 less the bits that index it. That is
    # the shift which brings those bits down, and so a symbol takes one load here.
    tables: Ints
    coding: Coding


def unpack_block(data: bytes, coding: Coding, first: int, pieces: int) -> DSequences:
    """`first` is the place of its first piece in the group."""
    entries = np.empty(contexts.CODES << huffman.MAX_BITS, np.uint16)
    tables, scratch = np.empty((2, contexts.CODES), np.int64)
    require(_make_tables(coding.codes, scratch, entries, tables), "a code is not valid")
    source = _CodedBlock(np.frombuffer(data + bytes(SLACK), np.uint8), entries, tables, coding)
    size, status = _USUAL_GROWTH * len(data) + ops.MOST_OP_BYTES * (pieces + 1), _NO_ROOM
    while status == _NO_ROOM:
        block = DSequences.with_room(first, pieces, size, size)
        status = _read_pieces(source, block)
        size *= _USUAL_GROWTH
    require(status == _SOUND, "its bits do not decode")
    return block.trimmed()


@kernel
def _make_tables(codes: ReadOnlyBytes, scratch: Ints, entries: Entries, tables: Ints) -> bool:
    start = filled = 0
    for code in range(contexts.CODES):
        stop = start
        while stop < codes.size and codes[stop] != contexts.END_OF_CODE:
            stop += 1
        if stop == codes.size or stop - start > contexts.ALPHABETS[code]:
            return False
        if stop > start or contexts.OPENS_FAMILY[code]:
            bits = entries[filled] = 0  # without lengths, it has only symbol 0
            if stop > start:
                bits = huffman.make_reading_table(codes[start:stop], scratch, entries[filled:])
            if bits < 0:
                return False
            tables[code] = 64 * filled + 63 - bits
            filled += 1 << bits
        else:
            tables[code] = tables[code - 1]
        start = stop + 1
    return start == codes.size


@state
class _Reader:
    bit: int
    end: int
    items: int  # so far
    piece: int  # its place in the group
    known: int  # how many sources it has named
    after: int  # the context that its last op left


@inline
def _peek(source: _CodedBlock, bit: int) -> int:
    """At least the next 57 bits, the first highest."""
    return swap_bytes(load_word(source.data, bit >> 3)) << (bit & 7)


@inline
def _bits(source: _CodedBlock, reader: _Reader, count: int) -> int:
    reader.bit += count
    return shift_right(shift_right(_peek(source, reader.bit - count), 1), 63 - count)


@inline
def _symbol(source: _CodedBlock, reader: _Reader, code: int) -> int:
    table = source.tables[np.uint64(code)]
    index = (table >> 6) + shift_right(shift_right(_peek(source, reader.bit), 1), table & 63)
    entry = wide(source.entries[np.uint64(index)])
    reader.bit += entry & BITS_MASK
    return entry >> BITS_SHIFT


@inline
def _number(source: _CodedBlock, reader: _Reader, code: int) -> int:
    size_class = _symbol(source, reader, code)
    width = max((size_class >> 2) - 1, 0)
    return ((size_class - 4 * width) << width) | _bits(source, reader, width)


@inline
def _pass_number(
    source: _CodedBlock, reader: _Reader, code: int, out: DSequences, at: Bookmark
) -> int:
    value = _number(source, reader, code)
    ops.put_number(out, at, value)
    return value


@inline
def _admit(reader: _Reader, items: int, size: int, out: DSequences, at: Bookmark) -> int:
    """Whether to go on to some more items, which take up to `size` bytes of the stream.

    Between two calls no more bits are read than the data's slack has.
    """
    reader.items += items
    if reader.bit > reader.end or reader.items > MAX_ITEMS:
        return _BROKEN
    return _SOUND if at.byte + size <= out.stream.size - SLACK else _NO_ROOM


@kernel
def _read_pieces(source: _CodedBlock, out: DSequences) -> int:
    """`out` has room for as many sources as bytes."""
    reader, at = _Reader(), Bookmark()
    reader.end = 8 * (source.data.size - SLACK)
    for index in range(out.piece_at.size - 1):
        reader.piece, reader.known, reader.after = out.first + index, 0, contexts.AT_START
        status, symbol = _read_heading(source, reader, out, at), 0
        while status == _SOUND and not symbol & ops.LAST:
            status = _admit(reader, 1, ops.MOST_OP_BYTES, out, at)
            if status == _SOUND:
                symbol = _symbol(source, reader, contexts.OPS + reader.after)
                ops.put_byte(out, at, symbol)
                status = _read_op(source, reader, symbol >> 1, out, at)
        if status != _SOUND:
            return status
        ops.end_piece(out, index, at)
    return _SOUND if (reader.bit + 7) >> 3 == reader.end >> 3 else _BROKEN


@inline
def _read_heading(source: _CodedBlock, reader: _Reader, out: DSequences, at: Bookmark) -> int:
    status = _admit(reader, 0, ops.MOST_OP_BYTES, out, at)
    if status != _SOUND:
        return status
    heading = _symbol(source, reader, contexts.HEADINGS)
    anchored = (heading & ops.ANCHORED) != 0
    if anchored and not _read_source(source, reader, out, at):
        return _BROKEN
    start = 0 if anchored else source.coding.low
    if heading & contexts.MOVED:
        start += ops.signed(_number(source, reader, contexts.MOVES + anchored) + 1)
    ops.put_byte(out, at, heading & ~contexts.MOVED)
    ops.put_number(out, at, ops.unsigned(start))
    if heading & ops.TOGGLED:
        for _ in range(_pass_number(source, reader, contexts.TOGGLES, out, at) + 1):
            status = _admit(reader, 1, ops.MOST_OP_BYTES, out, at)
            if status != _SOUND:
                break
            _pass_number(source, reader, contexts.TOGGLES + 1, out, at)
    return status


@inline
def _read_source(source: _CodedBlock, reader: _Reader, out: DSequences, at: Bookmark) -> bool:
    value = _number(source, reader, contexts.SOURCES)
    if value >= reader.piece:
        return False
    ops.put_source(out, at, reader.piece - 1 - value if source.coding.backwards else value)
    reader.known += 1
    return True


@inline
def _read_op(source: _CodedBlock, reader: _Reader, op: int, out: DSequences, at: Bookmark) -> int:
    """All that follows an op's symbol."""
    if op >= ops.COPY_OP:
        is_new = ops.slot_of(op) == ops.RECENT
        found = _read_source(source, reader, out, at) if is_new else ops.slot_of(op) < reader.known
        if not found:
            return _BROKEN
        if op & ops.SHIFTED:
            _pass_number(source, reader, contexts.SHIFTS, out, at)
        if not op & ops.TO_END:
            _pass_number(source, reader, contexts.COUNTS + is_new, out, at)
        reader.after = contexts.after_copy(op)
    elif op != ops.NOTHING:
        gap = _pass_number(source, reader, contexts.GAPS + reader.after, out, at)
        if op >= ops.EDIT_OP:
            return _read_edit(source, reader, op, out, at)
        reader.after = contexts.after_substitution(gap)
    return _SOUND


@inline
def _read_edit(source: _CodedBlock, reader: _Reader, op: int, out: DSequences, at: Bookmark) -> int:
    """Its letters and its jump."""
    stored, resumes = ops.stored_of(op), ops.resumes_of(op)
    if stored != ops.NO_LETTERS:
        count = _pass_number(source, reader, contexts.SIZES + stored - ops.PACKED, out, at) + 1
        if count > MAX_PIECE:
            return _BROKEN
        for _ in range(count if stored <= ops.RAW else wide(stored == ops.REPEATED)):
            status = _admit(reader, 1, ops.MOST_OP_BYTES, out, at)
            if status != _SOUND:
                return status
            if stored == ops.PACKED:
                ops.put_byte(out, at, letter_of(_bits(source, reader, 2)))
            else:
                ops.put_byte(out, at, _symbol(source, reader, contexts.LETTERS))
    if resumes >= ops.JUMP:
        _pass_number(source, reader, contexts.JUMPS + resumes - ops.JUMP, out, at)
    reader.after = contexts.after_edit(op)
    return _SOUND
