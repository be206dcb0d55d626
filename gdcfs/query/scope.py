"""What a query is about: its regions, and its members."""

import logging
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, distinct
from gdcfs.console import printable
from gdcfs.errors import GdcfsError, NotFound
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.regions import parse_region
from gdcfs.lists import read_lines
from gdcfs.native.store import NativeStore
from gdcfs.query.roster import Roster, opaque_members
from gdcfs.selection import select_members
from gdcfs.store import Store

log = logging.getLogger("gdcfs")

LONGEST = 10_000_000  # bases of a region or a query whose hits are wanted
MIN_IDENTITY = 0.8  # the default, except for the hits of a region, which have none
_MOST_DIGITS = 18  # of a position, so that it fits in 64 bits
_BED = "write RECORD, START and END on each line, counting from 0"


class Region(NamedTuple):
    record: StoredRecord
    start: int  # in bases, from 0
    stop: int
    text: str  # as it was given
    name: bytes = b""  # from a BED file


def native(store: Store, command: str) -> NativeStore:
    if not isinstance(store, NativeStore):
        raise GdcfsError(
            f"{store.path}: {command} needs the native format; convert the archive with "
            f"`gdcfs-build -o new.gdc {store.path}`"
        )
    return store


def roster_of(
    store: NativeStore, members: Sequence[int] | None, per_record: bool = False
) -> Roster:
    """Of some members or of all, less those that cannot be searched. A warning names those."""
    count = len(store.member_starts) - 1
    asked = np.arange(count) if members is None else distinct(np.array(members, np.int64))
    is_text = np.zeros(count, bool)
    is_text[opaque_members(store)] = True
    roster = Roster.of(store, asked[~is_text[asked]], per_record)
    is_text[_without_records(roster)] = True
    if texts := asked[is_text[asked]].tolist():
        log.warning(
            "%s: not searched, being stored as text and not as DNA: %s%s",
            printable(str(store.path)),
            printable(store.name(texts[0])),
            f" and {len(texts) - 1:,} more" * (len(texts) > 1),
        )
    if roster.members.size + len(texts) == asked.size:
        return roster
    return Roster.of(store, asked[~is_text[asked]], per_record)


def _without_records(roster: Roster) -> Ints:
    """Members that have bytes but no header, such as a note too short to be stored opaque."""
    lacks = np.diff(roster.store.member_starts) > 0
    lacks[roster.records["member"]] = False
    return roster.members[lacks[roster.members]]


def _foresee(store: NativeStore, region: Region) -> None:
    """Let a remote archive ask for a region's group, the heads and the pages at once."""
    letter = region.record.first_letter + region.start
    for group, *_ in store.pieces_over(letter, letter + 1):
        store.groups.foresight.query(group)


def named_roster(store: NativeStore, wanted: Sequence[str], per_record: bool) -> Roster:
    """From the MEMBERs of a command line."""
    return roster_of(store, select_members(store, wanted) if wanted else None, per_record)


class Coordinates:
    """The member that regions are given in: the reference, unless another is named."""

    def __init__(self, store: NativeStore, member: str | None = None) -> None:
        self._store = store
        self.member = 0 if member is None else self._only(member)
        self._where = f"{store.path}: {store.name(self.member)}"
        self._finder = RecordFinder(store, self.member)
        if self.member not in opaque_members(store):
            return
        if self.member:
            raise GdcfsError(f"{self._where}: is stored as text, not as DNA; choose another member")
        raise GdcfsError(
            f"{self._where}: the reference is stored as text, not as DNA, so nothing is matched to "
            f"it; choose another with `gdcfs-build -o new.gdc -r GENOME.fa {store.path}`"
        )

    def _only(self, member: str) -> int:
        first, *others = select_members(self._store, [member])
        if others:
            count = len(others) + 1
            raise GdcfsError(f"{self._store.path}: {member!r} is {count:,} members; name just one")
        return first

    def regions(self, texts: Sequence[str], bed: str | None = None) -> list[Region]:
        """Those of the BED file come last. An empty region is refused."""
        regions = [*map(self._parsed, texts), *([] if bed is None else self._from_bed(bed))]
        if regions:
            _foresee(self._store, regions[0])
        return regions

    def everything(self, per_record: bool) -> list[Region]:
        """The member's whole genome. If each record is a genome, that is the first."""
        records = (record for record in self._store.records(self.member) if record.bases)
        regions = [Region(record, 0, record.bases, os.fsdecode(record.name)) for record in records]
        if not regions:
            raise GdcfsError(f"{self._where}: has no bases; choose another member")
        if per_record and len(regions) > 1:
            log.info("%s", printable(f"{self._where}: using its first record, {regions[0].text}"))
            return regions[:1]
        return regions

    def require_short(self, regions: Sequence[Region]) -> None:
        for region in regions:
            if region.stop - region.start > LONGEST:
                raise GdcfsError(
                    f"{self._where}: {region.text!r} is over {LONGEST:,} bases; ask for it in parts"
                )

    def label(self, record: StoredRecord) -> bytes:
        """Of one that has bases."""
        records = self._store.records(self.member)
        return records.label(records.holding(record.first_letter))

    def _parsed(self, text: str) -> Region:
        record, start, stop, _ = parse_region(text, self._finder, self._where)
        if start == stop:
            raise NotFound(f"{self._where}: {text!r} is empty; the record is 1-{record.bases}")
        return Region(record, start, stop, text)

    def _from_bed(self, path: str) -> list[Region]:
        regions = []
        for number, line in read_lines(path, _BED):
            fields = [field.strip(" ") for field in line.split("\t" if "\t" in line else None)]
            is_range = len(fields) > 2 and all(map(_is_position, fields[1:3]))
            if is_range and (record := self._finder.find(os.fsencode(fields[0]))):
                regions.append(_bed_region(record, fields, f"{path}: line {number}"))
            elif line.startswith("#") or line.split()[0] in ("track", "browser"):
                continue
            elif is_range:
                member = self._store.name(self.member)
                cause = f"{member} has no record named {fields[0]!r}"
                raise NotFound(f"{path}: line {number}: {cause}; check the names")
            else:
                raise GdcfsError(f"{path}: line {number} is not BED; {_BED}")
        if not regions:
            raise GdcfsError(f"{path}: has no regions; {_BED}")
        return regions


def _is_position(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= _MOST_DIGITS


def _bed_region(record: StoredRecord, fields: list[str], where: str) -> Region:
    start, stop = int(fields[1]), min(int(fields[2]), record.bases)
    if start >= stop:
        cause = f"{fields[1]} to {fields[2]} is empty; the record is 0 to {record.bases}"
        raise NotFound(f"{where}: {cause}")
    name = os.fsencode(fields[3]) if fields[3:] and fields[3] != "." else b""
    return Region(record, start, stop, f"{fields[0]}:{start + 1}-{stop}", name)
