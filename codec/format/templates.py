"""Lines of text, such as headers, split into a template and columns of numbers.

Headers mostly differ in their counters, which cost next to nothing as differences.
"""

import re

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.errors import require

FIELDS = 8
"""Column k holds each line's k-th number. The last column also holds any further ones."""

_NUMBER = re.compile(rb"([1-9][0-9]{0,14})")
_MARK = b"1"  # stands for a number in the template, where no other digit but 0 is left


def split_numbers(text: bytes, end: bytes) -> tuple[list[Ints], Bytes]:
    """Each line of `text` finishes with the byte `end`."""
    parts = _NUMBER.split(text)
    template = np.frombuffer(_MARK.join(parts[::2]), np.uint8)
    values = np.array(list(map(int, parts[1::2])), np.int64)
    fields = _fields(template, end)
    return [values[fields == field] for field in range(FIELDS)], template


def join_numbers(columns: list[Ints], template: Bytes, end: bytes) -> bytes:
    fields = _fields(template, end)
    counts = np.bincount(fields, minlength=FIELDS).tolist()
    require(counts == [column.size for column in columns], "its text and numbers do not agree")
    values = np.empty(fields.size, np.int64)
    values[np.argsort(fields, kind="stable")] = np.concatenate(columns)
    return template.tobytes().replace(b"%", b"%%").replace(_MARK, b"%d") % tuple(values.tolist())


def _fields(template: Bytes, end: bytes) -> Bytes:
    """The column of each mark."""
    lines = np.flatnonzero(template == end[0]).searchsorted(np.flatnonzero(template == _MARK[0]))
    return np.minimum(np.arange(lines.size) - lines.searchsorted(lines), FIELDS - 1).astype(
        np.uint8
    )
