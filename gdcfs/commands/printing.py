"""`gdcfs cat`, `get` and `locus`, which print FASTA."""

import fcntl
import logging
import os
import sys
from contextlib import suppress
from typing import BinaryIO

from gdcfs.commands.contents import Contents
from gdcfs.console import printable
from gdcfs.fasta.coordinates import WIDTH, read_bases, wrapped
from gdcfs.fasta.regions import parse_region
from gdcfs.query.locus import as_fasta, find_locus
from gdcfs.store import Store

log = logging.getLogger("gdcfs")
_CHUNK = WIDTH << 14  # whole lines


def _stdout() -> BinaryIO:
    """Buffered even under `python -u`, where `sys.stdout.buffer` may write only a part."""
    with suppress(OSError, AttributeError):  # no pipe, or not Linux
        fcntl.fcntl(sys.stdout, fcntl.F_SETPIPE_SZ, 1 << 20)
    return open(sys.stdout.fileno(), "wb", closefd=False)


def cat(store: Store, numbers: list[int]) -> None:
    with _stdout() as out, Contents(store, numbers) as contents:
        for _, chunks in contents:
            out.writelines(chunks)


def get(store: Store, number: int, texts: list[str]) -> None:
    records = store.records(number)
    regions = [
        parse_region(text, records, f"{store.path}: {store.names[number]}") for text in texts
    ]
    with _stdout() as out:
        for text, (record, start, stop, clipped) in zip(texts, regions, strict=True):
            if clipped or start == stop:
                outcome = "empty" if start == stop else "cut short"
                log.warning("%s is %s: the record is 1-%d", printable(text), outcome, record.bases)
            out.write(b">%s\n" % os.fsencode(text))
            for at in range(start, stop, _CHUNK):
                out.write(wrapped(read_bases(store, record, at, min(at + _CHUNK, stop))))


def locus(store: Store, region: str) -> None:
    whole: dict[str, bool] = {}
    with _stdout() as out:
        for hit in find_locus(store, region):
            out.write(as_fasta(hit))
            whole[hit.member] = whole.get(hit.member, False) or not hit.partial
    total, count = len(store.names), sum(whole.values())
    log.info(
        "%s: %d of %d members have it whole, %d in part, and %d lack it",
        *(printable(region), count, total, len(whole) - count, total - len(whole)),
    )
