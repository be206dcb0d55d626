"""`gdcfs verify`."""

from contextlib import closing

from gdcfs.audit import damaged_members, false_statements
from gdcfs.console import printable
from gdcfs.errors import CorruptArchive
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool, cores
from gdcfs.store import Store

_MOST_THREADS = 8  # more would only queue for the GIL


def verify(store: Store) -> None:
    """Print each fault and each member hit, then raise `CorruptArchive` if there was any."""
    count, faults = len(store.names), list(store.damage())
    crcs = store.root.member_crcs.tolist() if isinstance(store, NativeStore) else None
    with closing(Pool(min(cores(), _MOST_THREADS))) as pool:
        hit = damaged_members(store, pool, crcs)
    if isinstance(store, NativeStore):
        faults += false_statements(store, (n for n in range(count) if n not in hit))
    for fault in faults:
        print(printable(f"fault: {fault}"))
    for number, cause in hit.items():
        print(printable(f"damaged: {store.names[number]}: {cause}"))
    if faults or hit:
        raise CorruptArchive(
            f"{store.path}: damaged, and {len(hit):,} of {count:,} members are hit; restore it "
            "from a copy, or save the others with `gdcfs extract`"
        )
    verdict = "ok" if crcs else "ok, as far as a format without checksums can tell"
    print(
        printable(f"{store.path}: {count:,} members, {store.member_starts[-1]:,} bytes: {verdict}")
    )
