"""Columns of numbers and bytes, and the lines of text that they can hold."""

import re
from itertools import accumulate

import zstandard

from .layouts import FIELDS
from .rules import Corrupt, Queue, ignore, must, unzigzag

ZSTD_MAGIC = bytes.fromhex("28 B5 2F FD")


def raw_bits(number_class):
    return max(number_class // 4 - 1, 0)


def number_of(number_class, raw):
    w = raw_bits(number_class)
    return (number_class - 4 * w) * 2**w + raw


def read_varint(stream):
    value = 0
    for shift in range(0, 35, 7):
        byte = stream.next()
        value += byte % 128 << shift
        if byte < 128:
            return value
    raise Corrupt("a varint has at most 5 bytes")


def read_frame(stored, size, **options):
    frame = zstandard.ZstdDecompressor(**options).decompressobj()
    content = frame.decompress(ZSTD_MAGIC + stored)
    must(frame.eof and not frame.unused_data, "there is exactly one frame")
    must(len(content) == size, "a frame unpacks to the stated size")
    return content


def read_columns(section, layout, note=ignore):
    """Each column by name: a list of numbers, or bytes."""
    stream, columns, differenced, total = Queue("section", section), {}, set(), 0
    for name in layout.numbers + layout.bytes:
        count = read_varint(stream)
        if name in layout.numbers:
            count, flag = divmod(count, 2)
            if flag:
                differenced.add(name)
        total += count * (8 if name in layout.numbers else 1)
        must(total <= layout.limit, "too many items")
        items = stream.take(read_varint(stream)) if count else b""
        note("stored column" if len(items) == count else "zstd column", count)
        columns[name] = items if len(items) == count else read_frame(items, count)

    raw, bit = section[stream.at :], 0
    for name in layout.numbers:
        numbers = []
        for c in columns[name]:
            must(c <= 219, "classes go to 219")
            bits = int.from_bytes(raw[bit // 8 : bit // 8 + 8], "little") >> bit % 8
            numbers.append(number_of(c, bits % 2 ** raw_bits(c)))
            bit += raw_bits(c)
        if name in differenced and numbers:
            note("differenced column")
            numbers = list(accumulate(map(unzigzag, numbers)))
        must(all(0 <= n < 2**56 for n in numbers), "values are from 0 to 2^56 - 1")
        columns[name] = numbers
    must((bit + 7) // 8 == len(raw), "raw bits fill the section")
    return columns


def read_text(columns, end, note=ignore, letters=None):
    """The lines. Where `2` is a mark, `letters` has the number that it stands for in each."""
    fields = [Queue(name, columns[name]) for name in FIELDS if name in columns]
    *templates, rest = columns["template"].split(end)
    must(not rest, "each line of a template is ended")
    must(letters is None or len(letters) == len(templates), "each header has its row")
    lines = []
    for number, template in enumerate(templates):
        parts = re.split(b"(1)" if letters is None else b"([12])", template)
        marks = parts[1::2]
        parts[1::2] = [
            b"%d" % (fields[min(k, len(fields) - 1)].next() if mark == b"1" else letters[number])
            for k, mark in enumerate(marks)
        ]
        note("mark 2", b"2" in marks)
        note("mark 1 after a mark 2", b"21" in b"".join(marks))
        note("2 that is no mark", letters is None and b"2" in template)
        note(f"more than {len(fields)} numbers in a line", len(marks) > len(fields))
        lines.append(b"".join(parts))
    for field in fields:
        field.finish()
    return lines
