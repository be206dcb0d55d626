"""`race`: gdcfs and its peers, side by side. Each table has a row for each corpus."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator

from gdcfs.errors import GdcfsError
from gdcfs.tools.bench import (
    by_fraction,
    caching,
    packing,
    reading,
    regions,
    starting,
    targets,
    warm_reads,
)
from gdcfs.tools.bench.arena import Arena, Rules
from gdcfs.tools.bench.corpus import Corpus
from gdcfs.tools.bench.report import Entry, Heading, Table

log = logging.getLogger("gdcfs")

_PARTS: dict[str, Callable[[Arena], Iterable[Entry]]] = {
    "build": packing.build,
    "unpack": packing.unpack,
    "mount": reading.fresh,
    "warm": warm_reads.warm,
    "region": regions.one_region,
    "cold": caching.cold,
    "start-up": starting.start_up,
    "crowd": caching.crowd,
    "fractions": by_fraction.fractions,
    "gdc2": reading.original,
}
_REMARKS = Heading("Remarks")


class Race:
    """It holds what has been measured so far, so that a race that is cut short still has tables."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._tables: dict[Heading, Table] = {}
        self.faults: list[str] = []  # of gdcfs itself

    def run(self, corpus: Corpus, parts: list[str]) -> None:
        size = corpus.digest.size  # which draws the members into the page cache
        log.info("%s: %d members, %d bytes", corpus.name, len(corpus.members), size)
        arena = Arena(corpus, self._rules)
        for part in parts:
            started = time.monotonic()
            try:
                self._add(corpus, list(_PARTS[part](arena)))  # none of a part that fails counts
            except (GdcfsError, OSError) as failure:
                self.faults.append(f"{corpus.name}, {part}: {failure}")
                arena.remark(arena.gdcfs.label, f"FAILED in the part `{part}`: {failure}")
            log.info("%s: %s took %.0f s", corpus.name, part, time.monotonic() - started)
        self._add(corpus, _remarks(arena))

    def _add(self, corpus: Corpus, entries: Iterable[Entry]) -> None:
        for heading, row in entries:
            table = self._tables.setdefault(heading, Table(heading.title, list(heading.notes)))
            table.rows.append({"Corpus": f"`{corpus.name}`", **row})

    def tables(self) -> list[Table]:
        closing = _REMARKS, targets.TARGETS
        headings = [*(heading for heading in self._tables if heading not in closing), *closing]
        return [self._tables[heading] for heading in headings if heading in self._tables]


def _remarks(arena: Arena) -> Iterator[Entry]:
    for label, remarks in arena.remarks.items():
        yield _REMARKS, {"Tool": label, "Remark": "; ".join(remarks)}
