"""Lines of text, such as headers, split into a template and columns of numbers.

Headers mostly differ in their counters, which cost next to nothing as differences.
"""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, offsets, wide
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.words import ZERO, digit_count, write_number
from gdcfs.codec.kernel.declare import kernel

FIELDS = 8
"""Column k holds each line's k-th number. The last column also holds any further ones."""

_MOST_DIGITS = 15  # of a number, which never starts with 0
_MARK = ord("1")  # stands for a number in the template, where no other digit but 0 is left


def split_numbers(text: bytes, end: bytes) -> tuple[list[Ints], Bytes]:
    """Each line of `text` finishes with the byte `end`."""
    most = len(text) // 2 + 1  # a number is long, or else something else follows it
    template, fields = np.empty(len(text), np.uint8), np.empty(most, np.uint8)
    values = np.empty(most, np.int64)
    size, count = _split(np.frombuffer(text, np.uint8), end[0], template, values, fields)
    return [values[:count][fields[:count] == field] for field in range(FIELDS)], template[:size]


def join_numbers(columns: list[Ints], template: Bytes, end: bytes) -> bytes:
    """The inverse, for `FIELDS` columns of numbers that are not negative."""
    values = np.concatenate(columns)
    borders = offsets(np.array([column.size for column in columns]))
    places, stops = borders[:-1].copy(), borders[1:]
    text = np.empty(template.size + _count_digits(values), np.uint8)
    size = _join(template, end[0], values, places, stops, text)
    require(size >= 0 and (places == stops).all(), "its text and numbers do not agree")
    return text[:size].tobytes()


@kernel
def _split(
    text: ReadOnlyBytes, end: int, template: Bytes, values: Ints, fields: Bytes
) -> tuple[int, int]:
    """Returns the size of the template, and the count of values. `fields` gets their columns."""
    at = size = count = field = 0
    while at < text.size:
        if ZERO < text[at] <= ZERO + 9:
            value, stop = 0, min(at + _MOST_DIGITS, text.size)
            while at < stop and ZERO <= text[at] <= ZERO + 9:
                value = 10 * value + wide(text[at]) - ZERO
                at += 1
            template[size], values[count], fields[count] = _MARK, value, field
            count += 1
            field = min(field + 1, FIELDS - 1)
        else:
            template[size] = text[at]
            field = 0 if text[at] == end else field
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
    template: ReadOnlyBytes, end: int, values: Ints, places: Ints, stops: Ints, text: Bytes
) -> int:
    """Each column's place among `values` moves on. Returns the size, or -1 if a column runs out."""
    size = field = 0
    for byte in template:
        if byte == _MARK:
            if places[field] == stops[field]:
                return -1
            size = write_number(text, size, values[places[field]])
            places[field] += 1
            field = min(field + 1, FIELDS - 1)
        else:
            text[size] = byte
            size += 1
            field = 0 if byte == end else field
    return size
