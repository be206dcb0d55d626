"""The genomes that a query asks about, with their records and pieces as tables."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, distinct, join_tables, offsets, spread
from gdcfs.codec.query.anchors import EXTENT
from gdcfs.codec.query.tables import integers
from gdcfs.escaping import escaped
from gdcfs.fasta.records import StoredRecord, name_of
from gdcfs.native.store import NativeStore

_UNSAFE_BETWEEN_NULS = re.compile(rb"[\x01- %|\x7f]")

_BODY = integers(  # the rows from a header, or from a member's start, up to the next of either
    "first_letter",
    "letters",
    "bases",
    "member",
    "page",  # that has its header, or -1 if it has none,
    "row",  # ... and the row there
    "number",  # among its member's records
    "genome",
    "is_plain",  # its bases are its letters, and pieces hold them all
)
_NAME_BYTES = 150  # about what a record's `MEMBER|RECORD` takes, once it has been printed
_PIECE_BYTES = 64  # in all the tables of pieces


class Roster:
    """A *genome* is a member, or with `per_record` a record. They are numbered in stored order.

    Only the pages of its own members are read.
    """

    def __init__(self, store: NativeStore, members: Ints, per_record: bool) -> None:
        """`members` rise."""
        self.store, self.members, self.per_record = store, members, per_record
        pages = _pages_of(store, members)
        self.records = records = _records(store, members, pages)
        own = members.searchsorted(records["member"])
        self._record_counts = np.bincount(own, minlength=members.size)[own]
        records["number"] = np.arange(records.size) - own.searchsorted(own)
        records["genome"] = np.arange(records.size) if per_record else own
        self.size: int = records.size if per_record else members.size
        self.first_letters = records["first_letter"].copy()
        self._headers = records[["member", "number", "page", "row"]]
        self._list_pieces(pages)
        self._targets: dict[int, bytes] = {}
        self.nbytes = records.nbytes + _NAME_BYTES * records.size + _PIECE_BYTES * self.pieces.size

    @classmethod
    def of(cls, store: NativeStore, members: Ints, per_record: bool = False) -> "Roster":
        key = "roster", per_record, members.tobytes()
        return store.cached(key, cls, store, members, per_record)

    def _list_pieces(self, pages: list[int]) -> None:
        parts = [np.empty((6, 0), np.int64)]
        for page in pages if self.records.size else []:
            if (held := self.store.page_pieces(page)) is None:
                continue
            starts, count = self.store.page_letters[page] + held.starts, held.groups.size
            where = np.full(count, page), np.arange(count)
            parts.append(np.stack([starts[:-1], np.diff(starts), held.groups, held.places, *where]))
        table = np.concatenate(parts, axis=1)
        starts, lengths = table[:2]
        record = self.first_letters.searchsorted(starts, "right") - 1
        ends = (self.first_letters + self.records["letters"])[record]
        kept = (record >= 0) & (starts + lengths <= ends)
        starts, lengths, self.groups, self._places, self._pages, self._indexes = table[:, kept]
        self.pieces = np.stack([starts, lengths, record[kept]], axis=1).view(EXTENT).ravel()
        self.piece_starts = starts.copy()
        held_letters = np.bincount(record[kept], lengths, self.records.size)
        self.records["is_plain"] = (held_letters == self.records["letters"]) & (
            self.records["bases"] == self.records["letters"]
        )
        self._piece_genomes = self.records["genome"][record[kept]]

    def pieces_of(self, genomes: range) -> Iterator[tuple[int, Ints]]:
        """Each group that has pieces of some genomes, with the numbers of those."""
        first, stop = self._piece_genomes.searchsorted([genomes.start, genomes.stop])
        return ((group, first + which) for group, which in by_value(self.groups[first:stop]))

    def places(self, group: int, pieces: Ints) -> Ints32:
        """Of some of a group's pieces. In format 1 only the group itself can tell."""
        unknown = pieces[self._places[pieces] < 0]
        for page, which in by_value(self._pages[unknown]):
            held, own = self.store.page_pieces(page), unknown[which]
            assert held
            self._places[own] = self.store.groups.places(group, page, held, self._indexes[own])
        return self._places[pieces].astype(np.int32)

    def stored(self, record: int) -> StoredRecord:
        row = self.records[record]
        return self.store.records(int(row["member"]))[int(row["number"])]

    def label(self, record: int) -> bytes:
        """As `Records.label`, which a member's only record can do without."""
        member, number, page, row = self._headers.item(record)
        if self._record_counts[record] > 1:
            return self.store.records(member).label(number)
        layout = self.store.layout(page)
        at, size = layout.rows["text_at"].item(row), layout.rows["header"].item(row)
        return name_of(layout.text[at : at + size].tobytes().partition(b">")[2])

    def target(self, record: int) -> bytes:
        """`MEMBER|RECORD`."""
        if (name := self._targets.get(record)) is None:
            member = os.fsencode(self.store.name(self.records["member"].item(record)))
            name = self._targets[record] = b"%s|%s" % (escaped(member), self.label(record))
        return name

    def genome_names(self) -> list[bytes]:
        """Each is one word."""
        if self.per_record:
            return list(map(self.target, range(self.size)))
        names = escaped(self.store.root.names.text, _UNSAFE_BETWEEN_NULS).split(b"\0")
        return [names[member] for member in self.members.tolist()]


def by_value(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value, with the rising places that have it."""
    order = values.argsort(kind="stable")
    ranked = values[order]
    borders = [0, *(np.flatnonzero(ranked[1:] != ranked[:-1]) + 1).tolist(), values.size]
    for first, stop in zip(borders, borders[1:] if values.size else [], strict=False):
        yield ranked.item(first), order[first:stop]


def opaque_members(store: NativeStore) -> list[int]:
    """Those in which nothing is found, as they are text to their end, whatever that holds."""
    ends = {store.page_starts[page + 1] for page in np.flatnonzero(store.root.page_kinds).tolist()}
    lasts = (bisect_right(store.member_starts, end - 1) - 1 for end in sorted(ends))
    return [member for member in dict.fromkeys(lasts) if store.member_starts[member + 1] in ends]


def _pages_of(store: NativeStore, members: Ints) -> list[int]:
    starts, pages = np.asarray(store.member_starts), np.array(store.page_starts)
    members = members[starts[members] < starts[members + 1]]
    firsts = pages.searchsorted(starts[members], "right") - 1
    return distinct(spread(firsts, pages.searchsorted(starts[members + 1]) - firsts)).tolist()


def _records(store: NativeStore, members: Ints, pages: list[int]) -> np.ndarray:
    member_starts = np.asarray(store.member_starts)
    parts, letters, bases = [], 0, 0  # the counts run on through the pages that are read
    for page in pages:
        rows = store.layout(page).rows[:-1]
        byte_at = store.page_starts[page] + rows["byte_at"]
        member = member_starts.searchsorted(byte_at, "right") - 1
        begins = np.flatnonzero((rows["header"] > 0) | (member_starts[member] == byte_at))
        hidden = rows["letters"] // rows["width"] * np.minimum(rows["hidden"], rows["width"])
        bases_at = offsets(rows["letters"] - hidden)
        bodies = np.zeros(begins.size, _BODY)
        bodies["first_letter"] = store.page_letters[page] + rows["letter_at"][begins]
        bodies["letters"] = letters + rows["letter_at"][begins]
        bodies["bases"] = bases + bases_at[begins]
        bodies["member"], bodies["row"] = member[begins], begins
        bodies["page"] = np.where(rows["header"][begins] > 0, page, -1)
        parts.append(bodies)
        letters += store.page_letters[page + 1] - store.page_letters[page]
        bases += bases_at.item(-1)
    bodies = join_tables([np.empty(0, _BODY), *parts])
    bodies["letters"] = np.diff(bodies["letters"], append=letters)
    bodies["bases"] = np.diff(bodies["bases"], append=bases)
    is_asked = np.zeros(member_starts.size, bool)
    is_asked[members] = True
    return bodies.compress(is_asked[bodies["member"]] & (bodies["page"] >= 0))
