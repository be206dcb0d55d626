"""Whether a changed archive has its old members as they were, without decoding their letters.

A member is made of rows, of its pieces' lengths and L-sequences, and of the base. If those are the
same, so are its bytes, wherever pages and groups now end.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.codec.arrays import Ints, offsets
from gdcfs.codec.level1.base import ABSENT, PAGE, empty_base
from gdcfs.codec.level2.reopening import marks_of
from gdcfs.errors import CorruptArchive
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.native.pruning import Kept

_ROW_FIELDS = "letters", "width", "header", "blanks", "hidden", "header_end", "line_end"


class _Identity(NamedTuple):
    """Equal for two groups that have the same bytes, as a head holds its blocks' checksums."""

    window: int
    head_size: int
    head_crc: int


def compare_kept(
    old: NativeStore, new: NativeStore, kept: Collection[int], pool: Pool
) -> set[int] | None:
    """If the new one begins with these members of the old: the groups that it has copied."""
    before, after = _identities(old), _identities(new)
    shared = set(before).intersection(after)
    try:
        marks = _marks(old, before, shared, pool), _marks(new, after, shared, pool)
        digests = pool.map(_digest, (old, new), (kept, range(len(kept))), marks)
        if not _same_base(old, new) or next(digests) != next(digests):
            return None
    except CorruptArchive:  # perhaps only in what was taken out, so let the letters decide
        return None
    return {group for group, identity in enumerate(after) if identity in shared}


def _identities(store: NativeStore) -> list[_Identity]:
    root, heads = store.root, slice(store.sections.first_group, store.sections.first_base_page)
    columns = root.group_windows, root.section_sizes[heads], root.section_crcs[heads]
    return list(map(_Identity, *(column.tolist() for column in columns)))


def _marks(
    store: NativeStore, identities: list[_Identity], shared: set[_Identity], pool: Pool
) -> Ints:
    """A number for each piece, group by group, that stands for its L-sequence.

    A group that both archives have need not be decoded for that.
    """

    def of_group(group: int) -> Ints:
        if identities[group] in shared:
            return hash(identities[group]) ^ np.arange(store.root.group_pieces[group])
        return marks_of(store.groups.l_sequences(group))

    return np.concatenate(
        [np.empty(0, np.int64), *pool.ordered(of_group, range(len(store.groups)))]
    )


def _digest(store: NativeStore, members: Collection[int], marks: Ints) -> tuple[int, int, int]:
    """CRCs of some members' rows, of their headers and opaque pages, and of their pieces."""
    kept = Kept(store, members)
    group_starts = offsets(store.root.group_pieces)
    rows = text = letters = 0
    for page in range(store.root.page_sizes.size):
        if not (pieces := store.page_pieces(page)):
            if kept.owns(page):
                kind = store.root.page_kinds[page].tobytes()
                text = crc32(store.sections.read(page), crc32(kind, text))
            continue
        own = np.stack(
            [np.diff(pieces.starts), marks[group_starts[pieces.groups] + pieces.places]], axis=1
        )
        for layout, which in kept.parts(page, pieces):
            fields = np.stack([layout.rows[name][:-1] for name in _ROW_FIELDS], axis=1)
            rows, text = crc32(fields.tobytes(), rows), crc32(layout.text.tobytes(), text)
            letters = crc32(own[which].tobytes(), letters)
    return rows, text, letters


def _same_base(old: NativeStore, new: NativeStore) -> bool:
    whole, rest = divmod(old.base_size, PAGE)
    for page in range(whole):
        if len({one.sections.read(one.sections.first_base_page + page) for one in (old, new)}) > 1:
            return False
    return not rest or np.array_equal(_bits(old, whole, rest), _bits(new, whole, rest))


def _bits(store: NativeStore, page: int, letters: int) -> np.ndarray:
    """The codes and then the case of the first letters of a base page."""
    base = empty_base(store.base_size, ABSENT)
    store.load_base_page(base, page)
    codes = np.unpackbits(base.packed[page * PAGE // 4 :][:PAGE], bitorder="little")
    case = np.unpackbits(base.lower[page * PAGE // 8 :][:PAGE], bitorder="little")
    return np.concatenate([codes[: 2 * letters], case[:letters]])
