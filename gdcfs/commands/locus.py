"""`gdcfs locus`."""

import functools
import logging
from collections.abc import Sequence
from typing import NamedTuple

from gdcfs.commands.querying import Tally, Wanted, prepare
from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.escaping import escaped
from gdcfs.progress import progress
from gdcfs.query import scope
from gdcfs.query.hits import Captions, as_fasta, as_paf
from gdcfs.query.region_hits import region_hits
from gdcfs.query.scope import Coordinates, Region
from gdcfs.store import Store

log = logging.getLogger("gdcfs")


class Where(NamedTuple):
    regions: Sequence[str]
    bed: str | None
    member: str | None  # whose coordinates they are in, if not the reference's


def locus(store: Store, where: Where, wanted: Wanted, paf: bool) -> None:
    store = prepare(store, "locus")
    coordinates = Coordinates(store, where.member)
    regions = coordinates.regions(where.regions, where.bed)
    coordinates.require_short(regions)
    roster = scope.named_roster(store, wanted.members, wanted.per_record)
    min_identity = wanted.min_identity or (0.0 if paf else None)
    printer = functools.partial(
        as_paf if paf else as_fasta, captions=_captions(coordinates, regions, paf)
    )
    tally = Tally(roster, len(regions))
    with binary_stdout() as out:
        for found, parts in region_hits(
            roster, regions, printer, min_identity, coordinates.member > 0
        ):
            out.writelines(part.data for part in parts)
            tally.add(found)
    log.info("%s", tally.summary(printable(regions[0].text), "regions"))


def _captions(coordinates: Coordinates, regions: list[Region], paf: bool) -> Captions:
    tag = b"\trg:Z:" if paf else b" region="
    tails = [tag + escaped(region.name) if region.name else b"" for region in regions]
    if not paf:
        return Captions([b""] * len(regions), tails)
    records = [region.record for region in regions]
    return Captions([b"%s\t%d" % (coordinates.label(r) or b"*", r.bases) for r in records], tails)


def aligned(store: Store, where: Where, wanted: Wanted) -> None:
    from gdcfs.query.rows import Terms, rows_fasta

    store = prepare(store, "locus")
    coordinates = Coordinates(store, where.member)
    regions = coordinates.regions(where.regions, where.bed)
    regions = regions or coordinates.everything(wanted.per_record)
    roster = scope.named_roster(store, wanted.members, wanted.per_record)
    width = sum(region.stop - region.start for region in regions)
    with binary_stdout() as out, progress(roster.size * width) as tick:
        for text in rows_fasta(roster, regions, Terms(wanted.identity, coordinates.member)):
            tick(out.write(text))
