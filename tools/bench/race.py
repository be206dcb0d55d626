"""`race`: gdcfs and its peers, side by side on directories of genomes."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path

from gdcfs.tools.bench import caching, packing, reading, regions, starting
from gdcfs.tools.bench.arena import Arena, Rules
from gdcfs.tools.bench.corpus import Corpus, tiny
from gdcfs.tools.bench.report import Section, Speed, Table

log = logging.getLogger("gdcfs")

_PARTS: dict[str, Callable[[Arena], Table | None]] = {
    "build": packing.build,
    "unpack": packing.unpack,
    "mount": reading.fresh,
    "warm": reading.warm,
    "region": regions.one_region,
    "cold": caching.cold,
    "crowd": caching.crowd,
    "start-up": starting.start_up,
    "first-run": starting.first_run,
    "fractions": regions.fractions,
}


def race(corpora: list[Corpus], rules: Rules, parts: list[str], work: Path) -> Iterator[Section]:
    small = Arena(tiny(work), rules, None)
    chosen = {name: part for name, part in _PARTS.items() if name in parts}
    for corpus in corpora:
        arena = Arena(corpus, rules, small)
        about = (
            f"{len(corpus.members):,} members, {corpus.digest.size:,} bytes. The yardstick, md5sum "
            f"of them, takes {arena.md5sum} ({Speed(corpus.size / arena.md5sum)}); targets in "
            "seconds are for 590 MB/s."
        )
        tables = [arena.targets]
        for name, part in chosen.items():
            log.info("%s: %s", corpus.name, name)
            if table := part(arena):
                tables.append(table)
        yield Section(corpus.name, about, tables)
