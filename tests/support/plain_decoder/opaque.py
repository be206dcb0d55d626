"""Opaque pages."""

import re

import zstandard

from .columns import ZSTD_MAGIC, read_frame
from .container import Part
from .page import Row
from .rules import must

BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def unpack(section, size, dictionary=None):
    must(1 <= size <= 2**22, "an opaque page has at most 2^22 bytes")
    window = zstandard.get_frame_parameters(ZSTD_MAGIC + section).window_size
    must(window <= 2**23, "an opaque page's window")
    if dictionary is None:
        return read_frame(section, size)
    raw = zstandard.ZstdCompressionDict(dictionary, dict_type=zstandard.DICT_TYPE_RAWCONTENT)
    return read_frame(section, size, dict_data=raw)


def count_letters(content, kind):
    first, *others = re.split(b"[\r\n]", content)
    starts = {1: (b">", BYTE_ORDER_MARK + b">"), 2: (b">",), 3: ()}[kind]
    headers = [line for line in others if line.startswith(b">")]
    headers += [first] if first.startswith(starts) else []
    must(all(len(line) <= 2**20 for line in headers), "a header line has at most 2^20 bytes")
    return len(first) + sum(map(len, others)) - sum(map(len, headers))


def read_opaque(number, section, kind, size, first, note):
    """The page as one row. `first` is the row of its member's first page, unless its kind is 1."""
    note(f"opaque page of kind {kind}")
    needs = {Part("page", number)}
    if kind == 1:
        return Row(unpack(section, size), number, needs)
    return Row(unpack(section, size, first.content), number, needs | first.needs)
