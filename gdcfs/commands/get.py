"""`gdcfs get`."""

import logging
import os

from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.fasta.coordinates import WIDTH, read_bases, wrapped
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.regions import parse_region
from gdcfs.store import Store

log = logging.getLogger("gdcfs")
_CHUNK = WIDTH << 14  # whole lines


def get(store: Store, number: int, texts: list[str]) -> None:
    records = RecordFinder(store, number)
    regions = [parse_region(text, records, f"{store.path}: {store.name(number)}") for text in texts]
    with binary_stdout() as out:
        for text, (record, start, stop, clipped) in zip(texts, regions, strict=True):
            if clipped or start == stop:
                outcome = "empty" if start == stop else "cut short"
                log.warning("%s is %s: the record is 1-%d", printable(text), outcome, record.bases)
            out.write(b">%s\n" % os.fsencode(text))
            for at in range(start, stop, _CHUNK):
                out.write(wrapped(read_bases(store, record, at, min(at + _CHUNK, stop))))
