"""Writing blocks: a group's D-sequences to bits, under Huffman codes that fit them all."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, wide
from gdcfs.codec.format import contexts, huffman
from gdcfs.codec.format.huffman import BITS_MASK, BITS_SHIFT, SYMBOLS, CodeTree
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.simd import bit_length, store_word, swap_bytes
from gdcfs.codec.level1.letters import code_of
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Bookmark, DSequences

_LENGTH_BITS, _GAP_BITS = 4, 1  # what a symbol takes in a stored code, if it occurs and if not


class _Job(NamedTuple):
    coded: DSequences
    low: int
    backwards: bool
    counts: Ints  # of each symbol of each code
    codes: Ints32  # ... and how to write it
    out: Bytes


def pack_blocks(
    coded: DSequences, borders: Ints, low: int, backwards: bool
) -> tuple[Bytes, list[bytes]]:
    """The codes as a group's head has them, and a block for the pieces between each two borders."""
    symbols = contexts.CODES * SYMBOLS
    most = 3 * int(coded.piece_at[-1]) + 4 * int(coded.source_at[-1]) + 8 * coded.piece_at.size
    counts, codes = np.zeros(symbols, np.int64), np.zeros(symbols, np.int32)
    job = _Job(coded, low, backwards, counts, codes, np.empty(most + SLACK, np.uint8))
    starts = np.zeros(borders.size, np.int64)
    _write_blocks(job, borders, starts)  # only to count
    stored = np.empty(symbols + contexts.CODES, np.uint8)
    size = _fit_codes(job, CodeTree.empty(), np.empty(SYMBOLS, np.int64), stored)
    _write_blocks(job, borders, starts)
    return stored[:size], [part.tobytes() for part in np.split(job.out, starts)[1:-1]]


@kernel
def _fit_codes(job: _Job, tree: CodeTree, joint: Ints, stored: Bytes) -> int:
    """Neighbours in a family share a code where that is shorter. Returns the size of `stored`."""
    first = size = 0
    for code in range(1, contexts.CODES + 1):
        shared, lengths = job.counts[first * SYMBOLS :][:SYMBOLS], stored[size:][:SYMBOLS]
        if not contexts.OPENS_FAMILY[code] and _absorb(shared, job, code, tree, joint, lengths):
            continue
        huffman.fit_code(shared, tree, lengths)
        for user in range(first, code):
            huffman.make_writing_table(lengths, job.codes[user * SYMBOLS :])
        size += _used(lengths)
        stored[size : size + code - first] = contexts.END_OF_CODE
        size, first = size + code - first, code
    return size


@inline
def _absorb(
    shared: Ints, job: _Job, code: int, tree: CodeTree, joint: Ints, lengths: Bytes
) -> bool:
    """Add a code's counts to `shared`, unless it does better alone."""
    own = job.counts[code * SYMBOLS :][:SYMBOLS]
    for symbol in range(SYMBOLS):
        joint[symbol] = shared[symbol] + own[symbol]
    if _cost(joint, tree, lengths) > _cost(shared, tree, lengths) + _cost(own, tree, lengths):
        return False
    for symbol in range(SYMBOLS):
        shared[symbol] = joint[symbol]
    return True


@helper
def _cost(counts: Ints, tree: CodeTree, lengths: Bytes) -> int:
    """In bits, with the code itself."""
    bits = huffman.fit_code(counts, tree, lengths)
    for length in lengths[: _used(lengths)]:
        bits += _LENGTH_BITS if length else _GAP_BITS
    return bits


@inline
def _used(lengths: Bytes) -> int:
    size = lengths.size
    while size and not lengths[size - 1]:
        size -= 1
    return size


@state
class _Writer:
    byte: int  # of `out`; the bits that do not fill it wait in `word`
    word: int
    waiting: int
    piece: int
    after: int  # the context that its last op left


@inline
def _bits(job: _Job, writer: _Writer, value: int, count: int) -> None:
    writer.word, writer.waiting = (writer.word << count) | value, writer.waiting + count
    store_word(job.out, writer.byte, swap_bytes((writer.word << 1) << (63 - writer.waiting)))
    writer.byte += writer.waiting >> 3
    writer.waiting &= 7


@inline
def _symbol(job: _Job, writer: _Writer, code: int, symbol: int) -> None:
    index = np.uint64(code * SYMBOLS + symbol)
    job.counts[index] += 1
    _bits(job, writer, wide(job.codes[index]) >> BITS_SHIFT, job.codes[index] & BITS_MASK)


@inline
def _number(job: _Job, writer: _Writer, code: int, value: int) -> None:
    width = bit_length(value >> 3)
    _symbol(job, writer, code, 4 * width + (value >> width))
    _bits(job, writer, value & ((1 << width) - 1), width)


@inline
def _pass_number(job: _Job, writer: _Writer, code: int, at: Bookmark) -> int:
    value = ops.take_number(job.coded, at)
    _number(job, writer, code, value)
    return value


@kernel
def _write_blocks(job: _Job, borders: Ints, starts: Ints) -> None:
    """`starts` gets where each block ends in `job.out`, after the 0 that it has."""
    writer, at = _Writer(), Bookmark()
    for block in range(borders.size - 1):
        for piece in range(borders[block], borders[block + 1]):
            writer.piece, writer.after = piece, contexts.AT_START
            _write_heading(job, writer, at)
            while at.byte < job.coded.piece_at[piece + 1]:
                symbol = ops.take_byte(job.coded, at)
                _symbol(job, writer, contexts.OPS + writer.after, symbol)
                _write_op(job, writer, symbol >> 1, at)
        _bits(job, writer, 0, -writer.waiting & 7)
        starts[block + 1] = writer.byte


@inline
def _write_heading(job: _Job, writer: _Writer, at: Bookmark) -> None:
    heading = ops.take_byte(job.coded, at)
    anchored = (heading & ops.ANCHORED) != 0
    move = ops.signed(ops.take_number(job.coded, at)) - (0 if anchored else job.low)
    _symbol(job, writer, contexts.HEADINGS, heading + contexts.MOVED * (move != 0))
    if anchored:
        _write_source(job, writer, at)
    if move:
        _number(job, writer, contexts.MOVES + anchored, ops.unsigned(move) - 1)
    if heading & ops.TOGGLED:
        for _ in range(_pass_number(job, writer, contexts.TOGGLES, at) + 1):
            _pass_number(job, writer, contexts.TOGGLES + 1, at)


@inline
def _write_source(job: _Job, writer: _Writer, at: Bookmark) -> None:
    source = ops.take_source(job.coded, at)
    _number(job, writer, contexts.SOURCES, writer.piece - 1 - source if job.backwards else source)


@inline
def _write_op(job: _Job, writer: _Writer, op: int, at: Bookmark) -> None:
    """All that follows an op's symbol."""
    if op >= ops.COPY_OP:
        is_new = ops.slot_of(op) == ops.RECENT
        if is_new:
            _write_source(job, writer, at)
        if op & ops.SHIFTED:
            _pass_number(job, writer, contexts.SHIFTS, at)
        if not op & ops.TO_END:
            _pass_number(job, writer, contexts.COUNTS + is_new, at)
        writer.after = contexts.after_copy(op)
    elif op != ops.NOTHING:
        gap = _pass_number(job, writer, contexts.GAPS + writer.after, at)
        writer.after = contexts.after_substitution(gap)
        if op >= ops.EDIT_OP:
            _write_edit(job, writer, op, at)


@inline
def _write_edit(job: _Job, writer: _Writer, op: int, at: Bookmark) -> None:
    """Its letters and its jump."""
    stored, resumes = ops.stored_of(op), ops.resumes_of(op)
    if stored != ops.NO_LETTERS:
        count = _pass_number(job, writer, contexts.SIZES + stored - ops.PACKED, at) + 1
        for _ in range(count if stored <= ops.RAW else wide(stored == ops.REPEATED)):
            if stored == ops.PACKED:
                _bits(job, writer, code_of(ops.take_byte(job.coded, at)), 2)
            else:
                _symbol(job, writer, contexts.LETTERS, ops.take_byte(job.coded, at))
    if resumes >= ops.JUMP:
        _pass_number(job, writer, contexts.JUMPS + resumes - ops.JUMP, at)
    writer.after = contexts.after_edit(op)
