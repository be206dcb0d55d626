"""Archives as plain columns that a test can change, and then write with valid checksums."""

import struct
import zlib
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import zstandard
from support import plain_decoder as plain


def zigzag(value):
    return 2 * value if value >= 0 else -2 * value - 1


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)


def pack_letters(letters):
    codes = [plain.CODES.index(letter) for letter in letters.upper()]
    fours = (codes[at : at + 4] for at in range(0, len(codes), 4))
    return bytes(sum(code << 2 * i for i, code in enumerate(four)) for four in fours)


def predictable_genome(rng, size):
    """Each letter leans on the three before it, so that a base page is worth modelling."""
    letters, likely = bytearray(b"ACG"), rng.choices(b"ACGT", k=64)
    while len(letters) < size:
        context = sum(plain.CODES.index(letter) * 4**i for i, letter in enumerate(letters[-3:]))
        letters.append(likely[context] if rng.random() < 0.45 else rng.choice(b"ACGT"))
    return bytes(letters)


def empty_columns(layout):
    return {name: [] for name in layout.numbers} | {name: b"" for name in layout.bytes}


def write_columns(columns, layout, differenced=()):
    out, raw, bit = bytearray(), 0, 0
    for name in layout.numbers + layout.bytes:
        items = columns[name]
        if name in layout.numbers:
            numbers, items = items, []
            if name in differenced:
                numbers = [zigzag(b - a) for a, b in pairwise([0, *numbers])]
            for number in numbers:
                w = max(number.bit_length() - 3, 0)
                items.append(4 * w + (number >> w))
                raw |= number % 2**w << bit
                bit += w
            out += varint(2 * len(items) + (name in differenced))
        else:
            out += varint(len(items))
        if items:
            stored = min(bytes(items), zstandard.compress(bytes(items))[4:], key=len)
            out += varint(len(stored)) + stored
    return bytes(out) + raw.to_bytes((bit + 7) // 8, "little")


def sealed(fields):
    return fields + struct.pack("<I", zlib.crc32(fields))


def write_file(sections, root, version=1):
    head = sealed(plain.MAGIC + struct.pack("<I", version))
    tail = sealed(struct.pack("<QI", len(root), zlib.crc32(root)))
    return b"".join([head, *sections, root, tail])


@dataclass
class Draft:
    """Each section is a dict of columns, or bytes that are written as they are."""

    root: dict
    pages: list
    groups: list
    base_pages: list

    @classmethod
    def of(cls, data):
        """The sections stay as bytes until `columns` is asked for one."""
        root, sections = plain.split_file(data)
        root = plain.read_columns(root, plain.ROOT)
        pages = len(root["page_sizes"])
        groups = pages + len(root["group_windows"])
        return cls(root, sections[:pages], sections[pages:groups], sections[groups:])

    def copy(self):
        return deepcopy(self)

    def columns(self, kind, number):
        """`kind` is "pages", "groups" or "base_pages"."""
        sections = getattr(self, kind)
        if isinstance(sections[number], bytes):
            sections[number] = plain.read_columns(sections[number], LAYOUTS[kind])
        return sections[number]

    def sections(self):
        """Their bytes, of which the root takes note."""
        sections = [
            section if isinstance(section, bytes) else write_columns(section, layout)
            for kind, layout in LAYOUTS.items()
            for section in getattr(self, kind)
        ]
        self.root["section_sizes"] = [len(section) for section in sections]
        self.root["section_crcs"] = [zlib.crc32(section) for section in sections]
        return sections

    def write(self, version=1):
        return write_file(self.sections(), write_columns(self.root, plain.ROOT), version)


LAYOUTS = {"pages": plain.PAGE, "groups": plain.GROUP, "base_pages": plain.BASE}
