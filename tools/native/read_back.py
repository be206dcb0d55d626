"""Decoding a native archive that has just been written, before it takes the old one's place."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.audit import false_indexes, false_reach, false_settings
from gdcfs.cache import Cache
from gdcfs.codec.arrays import Ints
from gdcfs.codec.level1.base import ABSENT, PAGE, empty_base
from gdcfs.codec.level1.pieces import Pieces
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_native
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.sweep import faults_among, sweep
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native.groups import checked_pieces


def faults_of(
    draft: Path,
    sources: list[Source],
    old: NativeStore | None,
    names: dict[int, str],
    pool: Pool,
    cache: Cache,
) -> Iterator[str]:
    """How the archive differs from some members of `old` under `names`, followed by `sources`.

    The CRCs in its root are those of the inputs' bytes as they were read.
    """
    try:
        with open_native(draft, cache) as new:
            yield from new.damage()
            kept = [old.member(n)._replace(name=name) for n, name in names.items()] if old else []
            if new.names != [*(one.name for one in kept), *(one.name for one in sources)]:
                yield "its members have other names"
                return
            if kept != list(map(new.member, range(len(kept)))):
                yield "its old members are described differently"
            first, copied = 0, set[int]()
            if old and len(kept) == len(old.names) and _holds_the_same(old, new):
                first, copied = len(kept), _copied_groups(old, new)
            hit = faults_among(sweep(new, pool, range(first, len(new.names))))
            yield from hit.values()
            if not hit:
                yield from false_reach(new, sorted({*range(len(new.groups))} - copied))
                yield from false_indexes(new, range(len(kept), len(new.names)))
                yield from false_settings(new)
    except CorruptArchive as fault:
        yield str(fault)


def _holds_the_same(old: NativeStore, new: NativeStore) -> bool:
    """Whether all that the old members are made of is unchanged, so that they need no reading.

    Most sections were copied. The last page, the base's last page and each window's last group may
    be coded anew.
    """
    pages = range(old.root.page_sizes.size)
    same_pages = all(_begins_alike(old, new, page) for page in pages)
    return same_pages and _same_base(old, new) and _same_groups(old, new)


def _begins_alike(old: NativeStore, new: NativeStore, page: int) -> bool:
    if old.root.page_kinds[page] != new.root.page_kinds[page]:
        return False
    if old.sections.read(page) == new.sections.read(page):
        return True
    before, after = old.page_pieces(page), new.page_pieces(page)
    if not (before and after and page == old.root.page_sizes.size - 1):
        return False
    own, theirs = old.layout(page), new.layout(page)
    pairs = [(own.rows[:-1], theirs.rows), (own.text, theirs.text), (before.starts, after.starts)]
    pairs += (before.places, after.places), (_numbers_now(old, new)[before.groups], after.groups)
    return all(np.array_equal(short, long[: short.size]) for short, long in pairs)


def _numbers_now(old: NativeStore, new: NativeStore) -> Ints:
    """Of the old groups. New ones come after them in their windows."""
    windows = old.root.group_windows
    within = np.arange(windows.size) - windows.searchsorted(windows)
    return new.root.group_windows.searchsorted(windows) + within


def _copied_groups(old: NativeStore, new: NativeStore) -> set[int]:
    numbers = _numbers_now(old, new)
    return set(numbers[new.root.group_pieces[numbers] == old.root.group_pieces].tolist())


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


def _same_groups(old: NativeStore, new: NativeStore) -> bool:
    windows, numbers = old.root.group_windows, _numbers_now(old, new)
    if (
        numbers.max(initial=-1) >= len(new.groups)
        or (new.root.group_windows[numbers] != windows).any()
    ):
        return False
    for before, after in enumerate(numbers.tolist()):
        if old.groups.stored(before) != new.groups.stored(after):
            count = old.root.group_pieces.item(before)
            is_last = before + 1 == windows.size or windows[before + 1] > windows[before]
            if not is_last or new.root.group_pieces[after] <= count:
                return False
            if _digest(checked_pieces(old, before), count) != _digest(
                checked_pieces(new, after), count
            ):
                return False
    return True


def _digest(pieces: Pieces, count: int) -> list[int]:
    """Of the first pieces. Two whole groups might not fit in memory."""
    [earlier] = pieces.split(np.array([0, count]))
    return [crc32(array.view(np.uint8).data) for array in earlier]
