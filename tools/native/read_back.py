"""Decoding a native archive that has just been written, before it takes the old one's place."""

from collections.abc import Iterator
from pathlib import Path

from gdcfs.audit import false_indexes, false_reach, false_settings
from gdcfs.cache import Cache
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_native
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.sweep import faults_among, sweep
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.native.sameness import compare_kept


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
            if old and (unchanged := compare_kept(old, new, names, pool)) is not None:
                first, copied = len(kept), unchanged
            hit = faults_among(sweep(new, pool, range(first, len(new.names))))
            yield from hit.values()
            if not hit:
                coded = sorted({*range(len(new.groups))} - copied)
                for faults in pool.ordered(lambda group: list(false_reach(new, [group])), coded):
                    yield from faults
                yield from false_indexes(new, range(len(kept), len(new.names)))
                yield from false_settings(new)
    except CorruptArchive as fault:
        yield str(fault)
