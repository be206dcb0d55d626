"""One region of the reference from every member, as hits and as FASTA."""

import logging
import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from gdcfs.console import printable
from gdcfs.errors import GdcfsError, NotFound
from gdcfs.fasta.coordinates import base_at, letter_at, read_bases, wrapped
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.regions import parse_region
from gdcfs.native.store import NativeStore
from gdcfs.store import Store

if TYPE_CHECKING:
    from gdcfs.query.placing import Placement

log = logging.getLogger("gdcfs")

LONGEST = 10_000_000
_ONE, _OTHER = b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD"
_COMPLEMENT = bytes.maketrans(_ONE + _ONE.lower(), _OTHER + _OTHER.lower())
_TO_RNA = bytes.maketrans(b"Tt", b"Uu")
_UNSAFE = re.compile(rb"[\x00- %|\x7f]")


class Hit(NamedTuple):
    """A place where a member covers a locus. Positions count bases from 0."""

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
    if not isinstance(store, NativeStore) or store.reference is None:
        raise GdcfsError(
            f"{store.path}: locus needs the native format; convert the archive with "
            f"`gdcfs-build -o new.gdc {store.path}`"
        )
    where, opaque = f"{store.path}: {store.names[store.reference]}", opaque_members(store)
    if store.reference in opaque:
        raise GdcfsError(
            f"{where}: the reference is stored as text, not as DNA, so nothing is matched to it; "
            f"choose another with `gdcfs-build -o new.gdc -r GENOME.fa {store.path}`"
        )
    record, start, stop, _ = parse_region(region, RecordFinder(store, store.reference), where)
    if start == stop:
        raise NotFound(f"{where}: {region!r} is empty; the record is 1-{record.bases}")
    if stop - start > LONGEST:
        raise GdcfsError(f"{where}: {region!r} is over {LONGEST:,} bases; ask for it in parts")

    from gdcfs.query.placing import place_region  # late, so that a mount starts without edlib

    if opaque:
        log.warning(
            "%s: not searched, being stored as text and not as DNA: %s%s",
            printable(str(store.path)),
            printable(store.name(opaque[0])),
            f" and {len(opaque) - 1:,} more" * (len(opaque) > 1),
        )
    low, high = letter_at(store, record, start), letter_at(store, record, stop - 1) + 1
    places = place_region(store, record, low, high)
    return (hit for place in places if (hit := _hit(store, place, record, stop - start)).sequence)


def opaque_members(store: NativeStore) -> list[int]:
    """Those in which no locus is found, as they are text to their end, whatever that holds."""
    ends = {store.page_starts[page + 1] for page in np.flatnonzero(store.root.page_kinds).tolist()}
    lasts = (bisect_right(store.member_starts, end - 1) - 1 for end in sorted(ends))
    return [member for member in dict.fromkeys(lasts) if store.member_starts[member + 1] in ends]


def locus_fasta(store: Store, region: str) -> Iterator[bytes]:
    return map(as_fasta, find_locus(store, region))


def as_fasta(hit: Hit) -> bytes:
    member = _UNSAFE.sub(lambda byte: b"%%%02X" % byte[0][0], os.fsencode(hit.member))
    header = f"|{hit.record}:{hit.start + 1}-{hit.stop} strand={hit.strand}"
    if hit.partial:
        header += f" partial={hit.reference_start + 1}-{hit.reference_stop}"
    bases = hit.sequence.encode("latin-1")
    if b">" in bases:  # which must not start a line
        lines = re.sub(rb"\A>", b"N", bases) + b"\n"
    else:
        lines = wrapped(np.frombuffer(bases, np.uint8))
    return b">%s%s\n%s" % (member, os.fsencode(header), lines)


def _hit(store: Store, place: "Placement", reference: StoredRecord, size: int) -> Hit:
    member, record, label = place.owner
    start = base_at(store, record, place.start - record.first_letter)
    stop = base_at(store, record, place.stop - record.first_letter)
    low, high = base_at(store, reference, place.low), base_at(store, reference, place.high)
    bases = read_bases(store, record, start, stop).tobytes()
    return Hit(
        store.names[member],
        os.fsdecode(label),
        start,
        stop,
        "-" if place.reverse else "+",
        high - low < size,
        low,
        high,
        (_reverse_complement(bases) if place.reverse else bases).decode("latin-1"),
    )


def _reverse_complement(bases: bytes) -> bytes:
    turned = bases.translate(_COMPLEMENT)[::-1]
    upper = bases.upper()
    return turned.translate(_TO_RNA) if b"U" in upper and b"T" not in upper else turned
