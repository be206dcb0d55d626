"""The root: an archive's settings, its members, and what each section holds."""

import functools
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, offsets, unzigzag, zigzag
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.listing import PROBLEMS
from gdcfs.codec.format import opaque
from gdcfs.codec.format.columns import NUMBER_COST
from gdcfs.codec.format.names import NameTable
from gdcfs.codec.format.schema import Fields, Schema
from gdcfs.codec.format.templates import join_numbers, split_numbers
from gdcfs.codec.level1 import base
from gdcfs.codec.level2.resolve import FARTHEST
from gdcfs.codec.level2.resolved import MAX_PIECES
from gdcfs.native.container import MAX_SECTION

MAX_BYTES = 1 << 54
MAX_SECONDS = 1 << 33  # either side of 1970
MAX_ITEMS = 1 << 30
PIECE_BITS = 40
WINDOW_BITS = 63 - PIECE_BITS
WHOLE_FRACTION = 10**6  # a fraction is stored in millionths
_NUMBER = r"[1-9][0-9]{0,14}"  # as a template takes one out of a name


class Settings(NamedTuple):
    width: int  # of a window
    fraction: int  # in millionths
    base_size: int
    reference_size: int  # how much of the base came from the reference, which is member 0


class RootColumns(NamedTuple):
    """In the order and with the names of docs/format.md.

    The sections are the pages, then the groups' heads, then the base's pages.
    """

    settings: Settings
    sizes: Ints
    seconds: Ints
    nanoseconds: Ints
    fai_sizes: Ints
    dict_sizes: Ints
    member_crcs: Ints
    page_sizes: Ints
    page_letters: Ints
    group_windows: Ints
    group_pieces: Ints
    group_pages: Ints
    group_sizes: Ints
    section_sizes: Ints
    section_crcs: Ints
    name_fields: Fields
    problems: Bytes  # places in PROBLEMS
    page_kinds: Bytes
    name_template: Bytes


_SCHEMA = Schema(RootColumns, MAX_ITEMS, last_differenced="name_fields")
MEMBER_COLUMNS = (
    "sizes",
    "seconds",
    "nanoseconds",
    "fai_sizes",
    "dict_sizes",
    "member_crcs",
    "problems",
)
PAGE_COLUMNS = "page_sizes", "page_letters", "page_kinds"


class Root(RootColumns):
    """The columns, with `seconds` as signed numbers."""

    @classmethod
    def of(cls, settings: Settings, names: list[str], lists: Mapping[str, list[int]]) -> Self:
        """`lists` has the other columns by name. One that it lacks is empty."""
        columns: dict[str, Any] = {
            name: np.array(lists.get(name, []), np.int64) for name in cls._fields
        }
        fields, template = split_numbers(os.fsencode("\0".join([*names, ""])), b"\0")
        columns.update(settings=settings, name_fields=fields, name_template=template)
        columns.update(
            {name: columns[name].astype(np.uint8) for name in ("problems", "page_kinds")}
        )
        return cls(**columns)

    @functools.cached_property
    def names(self) -> NameTable:
        """Raises `CorruptData` unless they are valid."""
        return NameTable(join_numbers(self.name_fields, self.name_template, b"\0").tobytes())


def pack_root(root: Root) -> bytes:
    settings: Any = np.array(root.settings)
    return _SCHEMA.pack(root._replace(settings=settings, seconds=zigzag(root.seconds)))


def unpack_root(data: bytes) -> Root:
    root = checked_root(_SCHEMA.unpack(data), base.PAGE_BITS)
    counts, kinds = root.group_pieces, root.page_kinds
    require(((counts > 0) & (counts <= MAX_PIECES)).all(), "a group has no valid count of pieces")
    require(root.group_pages.max(initial=0) <= root.page_sizes.size, "a group has no valid page")
    require(kinds.max(initial=0) < opaque.KINDS, "a page has no valid kind")
    _checked_sum(root.group_sizes)
    low = (int(root.group_windows.max(initial=0)) - 1) * root.settings.width
    require(low <= FARTHEST, "a group has no valid window")
    if kinds.any():
        _check_opaque_pages(root)
    return root


def _check_opaque_pages(root: Root) -> None:
    """Each lies in one member, and goes back through others like it to that member's start."""
    kinds, starts, members = root.page_kinds, offsets(root.page_sizes), offsets(root.sizes)
    pages = np.flatnonzero(kinds)
    owners = members.searchsorted(starts[pages], "right") - 1
    begins = starts[pages] == members[owners]
    sound = (begins == (kinds[pages] == opaque.FIRST)) & (begins | (kinds[pages - 1] > 0))
    sound &= starts[pages + 1] <= members[owners + 1]
    sound &= root.page_sizes[pages] <= opaque.MAX_SIZE
    require(sound.all(), "an opaque page is out of place")


def checked_root(stored: RootColumns, base_page_bits: int) -> Root:
    """Under the rules that all versions share."""
    require(len(stored.settings) == len(Settings._fields), "its settings are not four numbers")
    settings = Settings(*map(int, stored.settings))
    root = Root(*stored._replace(settings=settings, seconds=unzigzag(stored.seconds)))

    counts = {len(root.names), *(getattr(root, name).size for name in MEMBER_COLUMNS)}
    require(len(counts) == 1, "its member columns differ")
    require(root.problems.max() < len(PROBLEMS), "a member has no valid reason to lack an index")
    times = root.nanoseconds.max() < 10**9 and stored.seconds.max() < 2 * MAX_SECONDS
    require(times, "a time is not valid")
    require(settings.width > 0 and settings.fraction <= WHOLE_FRACTION, "a setting is out of range")
    require(settings.reference_size <= settings.base_size <= base.MAX_SIZE, "the base is too large")
    require(settings.base_size // settings.width < 1 << WINDOW_BITS - 1, "it has too many windows")

    pages, groups = root.page_sizes.size, root.group_windows.size
    sections = pages + groups + base.page_count(settings.base_size, base_page_bits)
    require(pages == root.page_letters.size == root.page_kinds.size, "its page columns differ")
    sizes = {groups, root.group_pieces.size, root.group_pages.size, root.group_sizes.size}
    require(len(sizes) == 1, "its group columns differ")
    require(sections == root.section_sizes.size == root.section_crcs.size, "it lacks sections")
    require(root.section_sizes.max(initial=0) <= MAX_SECTION, "a section is too large")
    require(root.section_sizes.all(), "a section is empty")
    require(
        _checked_sum(root.sizes) == _checked_sum(root.page_sizes),
        "its members and pages differ in size",
    )
    require(root.page_sizes.all(), "a page is empty")
    _checked_sum(root.page_letters)
    require(not (root.group_windows >> WINDOW_BITS).any(), "a group has no valid window")
    require((np.diff(root.group_windows) >= 0).all(), "its groups are out of order")
    return root


def names_fit(names: list[str]) -> bool:
    """Whether a root can list these members. It counts as `columns.unpack` does."""
    text = "\0".join(names)
    _, in_names = re.subn(_NUMBER, "", text)
    # A member has a number in each column but `problems`, where it has a byte; and its name's end.
    numbers = in_names + (len(MEMBER_COLUMNS) - 1) * len(names)
    size = len(os.fsencode(text)) + 2 * len(names) + NUMBER_COST * numbers
    return size <= MAX_ITEMS * 0.9  # the rest is for the sections


def name_clash(names: list[str]) -> tuple[int, int] | None:
    """Two members that cannot both be in a directory tree: equal, or one the other's folder."""
    numbers: dict[str, int] = {}
    for number, name in enumerate(names):
        if numbers.setdefault(name, number) != number:
            return numbers[name], number
    for number, name in enumerate(names):
        while "/" in name:
            name = name.rpartition("/")[0]
            if name in numbers:
                return numbers[name], number
    return None


def _checked_sum(column: Ints) -> int:
    """Raises `CorruptData` where the sum is too large, as it might then overflow."""
    require(column.sum(dtype=float) < MAX_BYTES, "a total is over the limit")
    return int(column.sum())
