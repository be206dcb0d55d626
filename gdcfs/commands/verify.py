"""`gdcfs verify`."""

from contextlib import closing

from gdcfs.audit import false_indexes, false_reach, false_settings
from gdcfs.console import printable
from gdcfs.errors import CorruptArchive
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool, decoders
from gdcfs.progress import progress
from gdcfs.store import Store
from gdcfs.sweep import faults_among, sweep


def verify(store: Store) -> None:
    """Print each fault and each member hit, then raise `CorruptArchive` if there was any."""
    count, size, faults = len(store.names), store.member_starts[-1], list(store.damage())
    with progress(size) as tick, closing(Pool(decoders())) as pool:
        hit = faults_among(sweep(store, pool, range(count), lambda _, __, data: tick(len(data))))
    if isinstance(store, NativeStore):
        if not (faults or hit):
            faults += false_reach(store, range(len(store.groups)))
        faults += false_indexes(store, (n for n in range(count) if n not in hit))
        faults += false_settings(store)
    for fault in faults:
        print(printable(f"fault: {fault}"))
    for number, cause in hit.items():
        print(printable(f"damaged: {store.names[number]}: {cause}"))
    if faults or hit:
        raise CorruptArchive(
            f"{store.path}: damaged, and {len(hit):,} of {count:,} members are hit; restore it "
            "from a copy, or save the others with `gdcfs extract`"
        )
    verdict = "ok" + ", as far as a format without checksums can tell" * (store.crc(0) is None)
    print(printable(f"{store.path}: {count:,} members, {size:,} bytes: {verdict}"))
