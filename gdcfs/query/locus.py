"""One region of the reference from every member, for the Python API and the mount.

Both import this as they start, so it imports the rest only when it is used.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from gdcfs.cache import before_slow_work
from gdcfs.store import Store

if TYPE_CHECKING:
    from gdcfs.query.hits import Printer

T = TypeVar("T")


class Hit(NamedTuple):
    """A place where a member covers a locus or a query. Positions count bases from 0."""

    member: str
    record: str
    start: int
    stop: int
    strand: Literal["+", "-"]
    partial: bool
    reference_start: int
    reference_stop: int
    sequence: str  # on the reference's strand


def find_locus(store: Store, region: str) -> Iterator[Hit]:
    """Raises at once for a bad region. Letters are decoded as the hits are asked for."""
    from gdcfs.query.hits import as_tuples

    return (hit for hits in _printed(store, region, as_tuples) for hit in hits)


def locus_fasta(store: Store, region: str) -> Iterator[bytes]:
    before_slow_work()
    from gdcfs.query.hits import Captions, as_fasta

    return map(
        bytes, _printed(store, region, lambda found: as_fasta(found, Captions([b""], [b""])))
    )


def _printed(store: Store, region: str, printer: "Printer[T]") -> Iterator[T]:
    from gdcfs.query import scope
    from gdcfs.query.region_hits import region_hits

    store = scope.native(store, "locus")
    coordinates = scope.Coordinates(store)
    coordinates.require_short(regions := coordinates.regions([region]))
    results = region_hits(scope.roster_of(store, None), regions, printer)
    return (part for _, parts in results for part in parts)
