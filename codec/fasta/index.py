"""A member's records by name, and its .fai.

samtools lists a record if it has lines, and no earlier one with lines has its name.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes
from gdcfs.codec.fasta import words
from gdcfs.codec.fasta.layout import LF_BYTE, Rows
from gdcfs.codec.fasta.listing import RecordRows
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.codec.fasta.words import FREE, digit_count, header_in, is_space, name_in, write_number
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import copy

NONE = -1
_TAB = ord("\t")
_FAI_SEPARATORS = 5  # four tabs and a line end


class RecordIndex(NamedTuple):
    table: RecordRows
    text: Bytes
    slots: Ints  # a hash table: the first record of each name, and the listed one if it is another
    listed: Bytes  # 1 for each record that samtools lists
    seed: int


def index_records(row_ranges: Iterable[RowRange], reader: RecordReader) -> tuple[RecordIndex, str]:
    """A member's records, and why `samtools faidx` would refuse it, or "".

    They last until `reader` is used again.
    """
    reader.begin()
    for row_range in row_ranges:
        reader.add(row_range)
    problem, count = reader.finish(), reader.count
    slots, listed = words.empty_slots(count), np.empty(count, np.uint8)
    index = RecordIndex(reader.table, reader.text, slots, listed, words.SEED)
    _enter_names(index)
    return index, problem


def find_name(index: RecordIndex, name: bytes) -> tuple[int, int]:
    """The first record with a name, and the listed one. Either may be `NONE`."""
    return _find_name(index, np.frombuffer(name, np.uint8))


def rows_named(row_range: RowRange, name: bytes) -> Iterator[int]:
    """Where each row whose header has a name begins in the layout's bytes. It needs no index."""
    layout, start, stop, _ = row_range
    wanted = np.frombuffer(name, np.uint8)
    while (start := _next_named(layout.rows, layout.text, start, stop, wanted)) != NONE:
        yield start
        start += 1


@kernel
def _next_named(rows: Rows, text: ReadOnlyBytes, start: int, stop: int, name: ReadOnlyBytes) -> int:
    for row in rows[first_at_least(rows["byte_at"], start) : -1]:
        if row.byte_at >= stop:
            break
        if row.header > name.size:
            at, end = header_in(row, text)
            while at < end and is_space(text[at]):
                at += 1
            is_prefix = end - at >= name.size and words.same_bytes(text, at, name, 0, name.size)
            if is_prefix and name_in(text, at, end)[1] == at + name.size:
                return row.byte_at
    return NONE


def fai_text(index: RecordIndex, first: int, stop: int) -> bytes:
    """The lines of the .fai for a range of the records."""
    out = np.empty(measure_listed(index, first, stop)[0], np.uint8)
    _write_fai(index, first, stop, out)
    return out.tobytes()


@inline
def _name(index: RecordIndex, number: int) -> tuple[int, int]:
    start = index.table[number - 1].text_stop if number else 0
    return name_in(index.text, start, index.table[number].text_stop)


@helper
def _search(index: RecordIndex, text: ReadOnlyBytes, start: int, stop: int) -> tuple[int, int, int]:
    """As `find_name` for `text[start:stop]`, and then the slot where the search ended."""
    first = NONE
    slot = words.first_slot(index.slots, index.seed, text, start, stop)
    while index.slots[slot] != FREE:
        number = index.slots[slot] - 1
        at, end = _name(index, number)
        if end - at == stop - start and words.same_bytes(index.text, at, text, start, end - at):
            first = number if first == NONE else first
            if index.listed[number]:
                return first, number, slot
        slot = words.next_slot(index.slots, slot)
    return first, NONE, slot


@kernel
def _enter_names(index: RecordIndex) -> None:
    enter_names(index)


@helper
def enter_names(index: RecordIndex) -> None:
    for number in range(index.listed.size):
        start, stop = _name(index, number)
        first, listed, slot = _search(index, index.text, start, stop)
        index.listed[number] = listed == NONE and index.table[number].line_bytes > 0
        if first == NONE or index.listed[number]:
            index.slots[slot] = number + 1


@kernel
def _find_name(index: RecordIndex, name: ReadOnlyBytes) -> tuple[int, int]:
    first, listed, _ = _search(index, name, 0, name.size)
    return first, listed


@kernel
def measure_listed(index: RecordIndex, first: int, stop: int) -> tuple[int, int, int]:
    """For a range of the records: bytes of .fai, its lines, and bytes of names and lengths."""
    return listed_sizes(index, first, stop)


@helper
def listed_sizes(index: RecordIndex, first: int, stop: int) -> tuple[int, int, int]:
    size = lines = shared = 0
    for number in range(first, min(stop, index.listed.size)):
        if index.listed[number]:
            record = index.table[number]
            start, end = _name(index, number)
            shared += end - start + digit_count(record.bases)
            size += digit_count(record.offset) + _FAI_SEPARATORS
            size += digit_count(record.line_bases) + digit_count(record.line_bytes)
            lines += 1
    return size + shared, lines, shared


@kernel
def _write_fai(index: RecordIndex, first: int, stop: int, out: Bytes) -> None:
    to = 0
    for number in range(first, min(stop, index.listed.size)):
        if index.listed[number]:
            record = index.table[number]
            start, end = _name(index, number)
            if end > start:
                copy(out, to, index.text, start, end - start)
                to += end - start
            for value in record.bases, record.offset, record.line_bases, record.line_bytes:
                out[to] = _TAB
                to = write_number(out, to + 1, value)
            out[to] = LF_BYTE
            to += 1
