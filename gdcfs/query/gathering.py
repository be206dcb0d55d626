"""Reading many stretches of letters at once, a group at a time.

In a record that has letters which are no bases, such as blanks, a query counts only the bases. So
its positions in the stream are the record's first letter plus a number of bases.
"""

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, offsets, spread
from gdcfs.codec.level1 import render
from gdcfs.codec.query.letters import PART, Parts, one_piece, render_parts
from gdcfs.codec.query.tables import Anchors
from gdcfs.fasta.coordinates import base_at, read_bases
from gdcfs.fasta.records import StoredRecord
from gdcfs.native.store import NativeStore
from gdcfs.query.roster import Roster, by_value


def gather(
    roster: Roster, records: Ints, starts: Ints, lengths: Ints, spacing: int = 0
) -> tuple[Bytes, Ints]:
    """Stretches of some records, as they are stored, each after `spacing` bytes that are not set.

    Returns the letters, which end with SLACK, and where each stretch begins among them.
    """
    to = offsets(lengths + spacing)
    out = np.empty(to[-1] + SLACK, np.uint8)
    out[to[-1] :] = 0
    to = to[:-1] + spacing
    is_plain = roster.records["is_plain"][records].astype(bool)
    for index in np.flatnonzero(~is_plain).tolist():
        record, length = roster.stored(records.item(index)), lengths.item(index)
        start = starts.item(index) - record.first_letter
        out[to[index] :][:length] = read_bases(roster.store, record, start, start + length)
    is_plain &= lengths > 0
    pieces, parts = _parts(roster, starts[is_plain], lengths[is_plain], to[is_plain])
    by_group = dict(by_value(roster.groups[pieces]))
    roster.store.groups.foresight.groups(by_group, out.size)
    for group, which in by_group.items():
        own = parts.take(which)
        own["place"] = roster.places(group, pieces[which])
        _render(roster.store, group, own, out)
    return out, to


def _parts(roster: Roster, starts: Ints, lengths: Ints, to: Ints) -> tuple[Ints, Parts]:
    firsts = roster.piece_starts.searchsorted(starts, "right") - 1
    counts = roster.piece_starts.searchsorted(starts + lengths) - firsts
    pieces, stretch = spread(firsts, counts), np.repeat(np.arange(starts.size), counts)
    origins, sizes = roster.piece_starts[pieces], roster.pieces["length"][pieces]
    begins = np.maximum(starts[stretch], origins)
    parts = np.empty(pieces.size, PART)
    parts["piece_length"], parts["skip"] = sizes, begins - origins
    parts["length"] = np.minimum((starts + lengths)[stretch], origins + sizes) - begins
    parts["to"] = (to - starts)[stretch] + begins
    return pieces, parts


def _render(store: NativeStore, group: int, parts: Parts, out: Bytes) -> None:
    places, base = np.sort(parts["place"]).astype(np.int32), store.base_with()
    sequences = store.groups.resolve(group, store.groups.held(group), places).sequences
    while parts.size:
        done, status, page = render_parts(base, sequences, parts, one_piece(), out)
        if status == render.NO_BASE_PAGE:
            store.load_base_page(base, page)
        elif status != render.DONE:
            raise store.sections.damaged(f"group {group}", "a piece is not valid")
        parts = parts[done:]


def in_bases(store: NativeStore, record: StoredRecord, anchors: Anchors) -> Anchors:
    """Change some anchors of a record from counting its letters to counting its bases."""
    if record.bases == record.letters or not anchors.size:
        return anchors
    starts = forward(anchors["at"], anchors["length"])
    stops = starts + anchors["length"]
    first = int(starts.min())
    letters = np.empty(stops.max() - first, np.uint8)
    store.letters(first, letters)
    hidden = first + np.flatnonzero((letters <= ord(" ")) | (letters > ord("~")))
    earlier = first - record.first_letter - base_at(store, record, first - record.first_letter)
    starts, stops = (at - earlier - hidden.searchsorted(at) for at in (starts, stops))
    anchors["at"], anchors["length"] = np.where(anchors["at"] < 0, -stops, starts), stops - starts
    return anchors


def forward(starts: Ints, lengths: Ints) -> Ints:
    """Where stretches of either strand begin on the forward one."""
    return np.where(starts < 0, -starts - lengths, starts)
