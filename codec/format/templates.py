"""Lines of text, such as headers, split into a template and columns of numbers.

Headers mostly differ in their counters, which cost next to nothing as differences. Assemblers also
put a record's length there, which the reader knows already.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, ReadOnlyBytes, wide
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.words import ZERO, digit_count, write_number
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import copy32, equal32, trailing_zeros

FIELDS = 16
"""Column k holds each line's k-th number. The last column also holds any further ones."""

_MOST_DIGITS = 15  # of a number, which never starts with 0
_LEAST_LENGTH = 100  # a smaller number that equals the length may well be a counter

# In the template, where no other digit but 0 is left, these stand for a number and for the length.
_NUMBER, _LENGTH = b"12"
_NO_LENGTHS = np.empty(0, np.int64)


def split_numbers(text: bytes, end: bytes, lengths: Ints = _NO_LENGTHS) -> tuple[list[Ints], Bytes]:
    """Each line of `text` finishes with the byte `end`. There are no `lengths`, or one for each."""
    most = len(text) // 2 + 1  # a number is long, or else something else follows it
    template, fields = np.empty(len(text), np.uint8), np.empty(most, np.uint8)
    values = np.empty(most, np.int64)
    size, count = _split(np.frombuffer(text, np.uint8), end[0], lengths, template, values, fields)
    return [values[:count][fields[:count] == field] for field in range(FIELDS)], template[:size]


def join_numbers(
    columns: list[Ints], template: Bytes, end: bytes, lengths: Ints | None = None
) -> Bytes:
    """The inverse, for columns of numbers that are not negative."""
    values = np.concatenate(columns)
    borders = np.array([0, *accumulate(map(len, columns))])
    numbers = _Numbers(values, borders[:-1].copy(), borders[1:])
    marks = 0 if lengths is None else int(np.count_nonzero(template == _LENGTH))
    most = template.size + _count_digits(values) + _MOST_DIGITS * marks
    text, mark = np.empty(most + SLACK, np.uint8), _LENGTH if marks else _NUMBER
    size = _join(template, end[0], numbers, mark, _NO_LENGTHS if lengths is None else lengths, text)
    require(size >= 0 and (numbers.places == numbers.stops).all(), "its text and numbers differ")
    return text[:size]


class _Numbers(NamedTuple):
    values: Ints
    places: Ints  # of each column's next
    stops: Ints


@kernel
def _split(
    text: ReadOnlyBytes, end: int, lengths: Ints, template: Bytes, values: Ints, fields: Bytes
) -> tuple[int, int]:
    """Returns the size of the template, and the count of values. `fields` gets their columns."""
    at = size = count = field = line = 0
    while at < text.size:
        if ZERO < text[at] <= ZERO + 9:
            value, stop = 0, min(at + _MOST_DIGITS, text.size)
            while at < stop and ZERO <= text[at] <= ZERO + 9:
                value = 10 * value + wide(text[at]) - ZERO
                at += 1
            if line < lengths.size and value == lengths[line] >= _LEAST_LENGTH:
                template[size] = _LENGTH
            else:
                template[size], values[count], fields[count] = _NUMBER, value, field
                count += 1
            field = min(field + 1, FIELDS - 1)
        else:
            template[size] = text[at]
            if text[at] == end:
                field, line = 0, line + 1
            at += 1
        size += 1
    return size, count


@kernel
def _count_digits(values: Ints) -> int:
    total = 0
    for value in values:
        total += digit_count(value)
    return total


@kernel
def _join(
    template: ReadOnlyBytes, end: int, numbers: _Numbers, mark: int, lengths: Ints, text: Bytes
) -> int:
    """`mark` stands for a line's length, unless it is `_NUMBER`. `text` has `SLACK`.

    Returns the size, or -1 if some numbers run out.
    """
    values, places, stops = numbers
    at = size = field = line = 0
    while at < template.size:
        if at + 32 <= template.size:  # most of a template stands for itself
            special = equal32(template, at, _NUMBER) | equal32(template, at, mark)
            plain = trailing_zeros(special | equal32(template, at, end) | (1 << 31))
            copy32(text, size, template, at)
            at, size = at + plain, size + plain
        byte = template[at]
        at += 1
        if byte == _NUMBER:
            if places[field] == stops[field]:
                return -1
            size = write_number(text, size, values[places[field]])
            places[field] += 1
            field = min(field + 1, places.size - 1)
        elif byte == mark:
            if line >= lengths.size:
                return -1
            size = write_number(text, size, lengths[line])
            field = min(field + 1, places.size - 1)
        else:
            text[size] = byte
            size += 1
            if byte == end:
                field, line = 0, line + 1
    return size
