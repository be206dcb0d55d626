"""Decoding a native archive that has just been written, before it takes the old one's place."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.audit import damaged_members, false_statements
from gdcfs.cache import Cache
from gdcfs.codec.level1.base import ABSENT, PAGE, empty_base
from gdcfs.codec.level1.pieces import Pieces
from gdcfs.errors import CorruptArchive
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.inputs.sources import Source


def faults_of(
    draft: Path, sources: list[Source], old: NativeStore | None, pool: Pool, cache: Cache
) -> Iterator[str]:
    """How the archive differs from the members of `old` followed by `sources`.

    The CRCs in its root are those of the inputs' bytes as they were read.
    """
    try:
        with NativeStore(draft, cache) as new:
            yield from new.damage()
            kept = list(map(old.member, range(len(old.names)))) if old else []
            if new.names != [*(one.name for one in kept), *(one.name for one in sources)]:
                yield "its members have other names"
                return
            if kept != list(map(new.member, range(len(kept)))):
                yield "its old members are described differently"
            first = len(kept) if old and _holds_the_same(old, new) else 0
            hit = damaged_members(new, pool, new.root.member_crcs.tolist(), first)
            yield from hit.values()
            if not hit:
                yield from false_statements(new, range(len(kept), len(new.names)))
    except CorruptArchive as fault:
        yield str(fault)


def _holds_the_same(old: NativeStore, new: NativeStore) -> bool:
    """Whether all that the old members are made of is unchanged, so that they need no reading.

    Most sections were copied. The base's last page and each window's last group may be coded anew.
    """
    pages = range(old.root.page_sizes.size)
    if any(old.page_bytes(page) != new.page_bytes(page) for page in pages):
        return False
    return _same_base(old, new) and _same_groups(old, new)


def _same_base(old: NativeStore, new: NativeStore) -> bool:
    whole, rest = divmod(old.base_size, PAGE)
    if any(old.base_page_bytes(page) != new.base_page_bytes(page) for page in range(whole)):
        return False
    return not rest or np.array_equal(_bits(old, whole, rest), _bits(new, whole, rest))


def _bits(store: NativeStore, page: int, letters: int) -> np.ndarray:
    """The codes and then the case of the first letters of a base page."""
    base = empty_base(store.base_size, ABSENT)
    store.load_base_page(base, page)
    codes = np.unpackbits(base.packed[page * PAGE // 4 :][:PAGE], bitorder="little")
    case = np.unpackbits(base.lower[page * PAGE // 8 :][:PAGE], bitorder="little")
    return np.concatenate([codes[: 2 * letters], case[:letters]])


def _same_groups(old: NativeStore, new: NativeStore) -> bool:
    pieces = int(old.root.page_pieces.sum())
    kept = np.flatnonzero(new.root.group_first_ids < pieces)
    if not (
        np.array_equal(new.root.group_windows[kept], old.root.group_windows)
        and np.array_equal(new.root.group_first_ids[kept], old.root.group_first_ids)
    ):
        return False
    return all(
        old.group_bytes(before) == new.group_bytes(after)
        or _digest(old.group_pieces(before), pieces) == _digest(new.group_pieces(after), pieces)
        for before, after in enumerate(kept.tolist())
    )


def _digest(pieces: Pieces, stop_id: int) -> list[int]:
    """Of the pieces with ids below `stop_id`. Two whole groups might not fit in memory."""
    count = pieces.table["id"].searchsorted(stop_id)
    [earlier] = pieces.split(np.array([0, count]))
    return [crc32(array.view(np.uint8).data) for array in earlier]
