"""`gdcfs locus`."""

import logging

from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.native.store import NativeStore
from gdcfs.query.locus import as_fasta, find_locus, opaque_members
from gdcfs.store import Store

log = logging.getLogger("gdcfs")


def locus(store: Store, region: str) -> None:
    whole: dict[str, bool] = {}
    with binary_stdout() as out:
        for hit in find_locus(store, region):
            out.write(as_fasta(hit))
            whole[hit.member] = whole.get(hit.member, False) or not hit.partial
    assert isinstance(store, NativeStore)  # or it would have been refused
    total, count = len(store.names) - len(opaque_members(store)), sum(whole.values())
    log.info(
        "%s: %d of %d members have it whole, %d in part, and %d lack it",
        *(printable(region), count, total, len(whole) - count, total - len(whole)),
    )
