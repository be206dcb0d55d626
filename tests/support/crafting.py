"""Archives as plain columns that a test can change, and then write with valid checksums."""

import struct
import zlib
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import zstandard
from support.block_writing import class_of, write_blocks
from support.plain_decoder.base import CODES
from support.plain_decoder.columns import read_columns
from support.plain_decoder.container import MAGIC, split_file
from support.plain_decoder.groups import read_scripts
from support.plain_decoder.layouts import VERSIONS


def zigzag(value):
    return 2 * value if value >= 0 else -2 * value - 1


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)


def pack_letters(letters):
    codes = [CODES.index(letter) for letter in letters.upper()]
    fours = (codes[at : at + 4] for at in range(0, len(codes), 4))
    return bytes(sum(code << 2 * i for i, code in enumerate(four)) for four in fours)


def predictable_genome(rng, size):
    """Each letter leans on the three before it, so that a base page is worth modelling."""
    letters, likely = bytearray(b"ACG"), rng.choices(b"ACGT", k=64)
    while len(letters) < size:
        context = sum(CODES.index(letter) * 4**i for i, letter in enumerate(letters[-3:]))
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
                number_class, w, bits = class_of(number)
                items.append(number_class)
                raw |= bits << bit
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


def write_file(parts, root, version):
    head = sealed(MAGIC + struct.pack("<I", version))
    tail = sealed(struct.pack("<QI", len(root), zlib.crc32(root)))
    return b"".join([head, *parts, root, tail])


def write_frame(content, dictionary=None, **options):
    """An opaque page."""
    if dictionary:
        kind = zstandard.DICT_TYPE_RAWCONTENT
        options["dict_data"] = zstandard.ZstdCompressionDict(dictionary, dict_type=kind)
    return zstandard.ZstdCompressor(**options).compress(content)[4:]


@dataclass
class Draft:
    """Each section is a dict of columns, or bytes that are written as they are.

    `blocks` has a list of bytes for each group, which is empty in version 1.
    """

    version: int
    root: dict
    pages: list
    groups: list
    blocks: list
    base_pages: list

    @classmethod
    def of(cls, data):
        """The sections stay as bytes until `columns` is asked for one."""
        version, root, parts = split_file(data)
        draft = cls(version, root, [], [], [[] for _ in root["group_windows"]], [])
        sections = {"page": draft.pages, "group": draft.groups, "base page": draft.base_pages}
        for (kind, number, block), content in parts.items():
            (sections[kind] if block is None else draft.blocks[number]).append(content)
        return draft

    def copy(self):
        return deepcopy(self)

    def layout(self, kind):
        """`kind` is "root", "pages", "groups" or "base_pages"."""
        return getattr(VERSIONS[self.version], kind.removesuffix("s"))

    def columns(self, kind, number):
        sections = getattr(self, kind)
        if isinstance(sections[number], bytes):
            sections[number] = read_columns(sections[number], self.layout(kind))
        return sections[number]

    def scripts(self, group):
        """A list for each of its blocks."""
        return read_scripts(self.columns("groups", group), self.blocks[group])

    def set_scripts(self, group, scripts, odd=False):
        codes, blocks = write_blocks(scripts, odd)
        self.columns("groups", group).update(codes=codes, block_pieces=list(map(len, scripts)))
        self.set_blocks(group, blocks)

    def set_blocks(self, group, blocks):
        head, self.blocks[group] = self.columns("groups", group), blocks
        head["block_sizes"] = [len(block) for block in blocks]
        head["block_crcs"] = [zlib.crc32(block) for block in blocks]

    def parts(self):
        """The bytes of the sections and blocks, of which the root takes note."""
        pages, groups, base_pages = (
            [
                section if isinstance(section, bytes) else write_columns(section, self.layout(kind))
                for section in getattr(self, kind)
            ]
            for kind in ("pages", "groups", "base_pages")
        )
        self.root["section_sizes"] = [len(section) for section in pages + groups + base_pages]
        self.root["section_crcs"] = [zlib.crc32(section) for section in pages + groups + base_pages]
        if self.version == 2:
            self.root["group_sizes"] = [sum(map(len, blocks)) for blocks in self.blocks]
        whole = [b"".join([head, *own]) for head, own in zip(groups, self.blocks, strict=True)]
        return pages + whole + base_pages

    def write(self):
        return write_file(self.parts(), write_columns(self.root, self.layout("root")), self.version)
