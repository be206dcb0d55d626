"""The steps of a native build that run side by side, as pure functions for any executor."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gdcfs.cache import Weighed
from gdcfs.codec.arrays import SLACK, Bytes, Ints, offsets
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.scan import Scanner
from gdcfs.codec.format import opaque
from gdcfs.codec.format.group import StoredGroup, Window
from gdcfs.codec.format.group_writer import Legacy, pack_group, reopen_group
from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.codec.level1.parse import (
    Parsed,
    leftovers,
    parse,
    parse_reference,
    reference_places,
    unparse,
)
from gdcfs.codec.level1.pieces import Pieces, weights_of
from gdcfs.codec.level1.stowing import Stowed
from gdcfs.fasta.records import name_of
from gdcfs.tools.inputs.batches import Batch
from gdcfs.tools.inputs.trays import SpanFacts, Tray, trays_of
from gdcfs.tools.native.landmarks import Landmarks

FRAGMENT_ROWS = 2048  # a page can end only between fragments, so these are bounded
MOST_FRAGMENTS = 1 << 14  # parsed at once; each takes about 1 KB on the way
_OBJECT_BYTES = 200  # about what Python adds to an array, or takes for a small tuple


@dataclass(frozen=True)
class Context:
    """What batches are parsed against."""

    base: GrowingBase
    landmarks: Landmarks
    width: int  # of a window; 0 until the reference has been read


class OpaquePage(NamedTuple):
    kind: int
    frame: bytes


@dataclass(frozen=True)
class Work:
    """A parsed batch, or part of one."""

    spans: list[SpanFacts]
    layout: Layout
    parsed: Parsed
    guesses: Ints  # for each fragment
    unsettled: Ints  # fragments to parse again once the base is complete
    is_reference: bool = False
    opaque: OpaquePage | None = None  # in place of any pieces

    @property
    def nbytes(self) -> int:
        parsed = self.parsed
        columns = parsed.windows, parsed.fragments, self.guesses
        return _weigh(self.spans, self.opaque, self.layout, parsed.pieces, *columns)


class Report(NamedTuple):
    """What the driver learns from the first parse of a batch."""

    size: int
    novel_letters: Bytes
    novel_lengths: Ints

    @property
    def nbytes(self) -> int:
        return _weigh([], None, self.novel_letters, self.novel_lengths)


class Summary(NamedTuple):
    """What the driver needs of a settled batch: all but the contents of its pieces."""

    spans: list[SpanFacts]
    layout: Layout
    lengths: Ints
    windows: Ints
    weights: Ints
    indexed: bool
    opaque: OpaquePage | None

    @property
    def nbytes(self) -> int:
        columns = self.lengths, self.windows, self.weights
        return _weigh(self.spans, self.opaque, self.layout, *columns)


def _weigh(spans: list[SpanFacts], page: OpaquePage | None, *parts: Weighed) -> int:
    frame = len(page.frame) if page else 0
    return frame + _OBJECT_BYTES * (len(spans) + len(parts)) + sum(part.nbytes for part in parts)


class Filing(NamedTuple):
    """The driver's answer to a summary."""

    first_id: int
    groups: Ints  # for each piece


class Reopened(NamedTuple):
    """A group as the archive that is being changed has it."""

    stored: StoredGroup
    dropped: Ints  # the places of the pieces that go


class _Scanned(NamedTuple):
    spans: list[SpanFacts]
    layout: Layout
    letters: Bytes
    borders: Ints  # of the fragments, in the letters
    rows: Ints  # the row with which each fragment begins


def parse_batch(context: Context, batch: Batch) -> Iterator[tuple[Work, Report]]:
    """Phase 1: level 1 against the base as it stands.

    Only opaque members, and many short records, give more than one part.
    """
    for trays in _runs(batch):
        if trays[0].is_opaque:
            yield _pack_opaque(trays[0])
            continue
        scanned, spans = _scan(trays), [span for tray in trays for span in tray.spans]
        trays.clear()
        for start, part in _parts(scanned):
            guesses = _guess(context.landmarks, spans, scanned.layout, start, part)
            yield _parse_part(context, part, guesses)


def _runs(batch: Batch) -> Iterator[list[Tray]]:
    """Trays of DNA together, and each other one alone."""
    for is_opaque, run in groupby(trays_of(batch), lambda tray: tray.is_opaque):
        trays = list(run)
        yield from ([tray] for tray in trays) if is_opaque else [trays]


def _pack_opaque(tray: Tray) -> tuple[Work, Report]:
    (span,), (start, stop), scanned = tray.spans, tray.borders, _scan([tray])
    frame = opaque.pack_opaque(tray.data[start:stop], span.dictionary)
    none = np.empty(0, np.int64)
    page, parsed = OpaquePage(opaque.FIRST + span.where, frame), Parsed.empty()
    work = Work(scanned.spans, scanned.layout, parsed, none, none, opaque=page)
    return work, Report(span.size, np.empty(0, np.uint8), none)


def _parts(whole: _Scanned) -> Iterator[tuple[int, _Scanned]]:
    """Each with its offset in the batch's bytes. The first has the facts of all the spans."""
    if whole.rows.size <= MOST_FRAGMENTS:
        yield 0, whole
        return
    for first in range(0, whole.rows.size, MOST_FRAGMENTS):
        stop = first + MOST_FRAGMENTS
        low = int(whole.rows[first]) if first else 0
        high = int(whole.rows[stop]) if stop < whole.rows.size else len(whole.layout)
        borders = whole.borders[first : stop + 1]
        part = _Scanned(
            [] if first else whole.spans,
            whole.layout.part(low, high),
            whole.letters[borders[0] : borders[-1] + 2 * SLACK].copy(),
            borders - borders[0],
            whole.rows[first:stop] - low,
        )
        yield int(whole.layout.rows["byte_at"][low]), part


def _parse_part(context: Context, scanned: _Scanned, guesses: Ints) -> tuple[Work, Report]:
    parsed = parse(context.base, scanned.letters, scanned.borders, guesses, context.width)
    letters, lengths, unsettled = leftovers(parsed)
    work = Work(scanned.spans, scanned.layout, parsed, guesses, unsettled)
    return work, Report(scanned.layout.size, letters, lengths)


def parse_reference_batch(context: Context, batch: Batch) -> Iterator[Work]:
    """Enter a batch of the reference at the base's end, and note its landmarks. It is serial."""
    for trays in _runs(batch):
        if trays[0].is_opaque:
            yield _pack_opaque(trays[0])[0]
            continue
        scanned, base = _scan(trays), context.base
        parsed, places = parse_reference(base, scanned.letters, scanned.borders, base.size, None)
        context.landmarks.add(_names(scanned), scanned.borders, places)
        yield Work(scanned.spans, scanned.layout, parsed, places, np.arange(places.size - 1), True)


def note_landmarks(context: Context, batch: Batch, start: int) -> int:
    """For a reference that is in the base already, from `start`. Returns where the batch ends."""
    if trays := [tray for tray in trays_of(batch) if not tray.is_opaque]:
        scanned = _scan(trays)
        places = reference_places(scanned.letters, scanned.borders, start)
        places = np.minimum(places, context.base.reference_size)  # another encoder may differ
        context.landmarks.add(_names(scanned), scanned.borders, places)
        start = int(places[-1])
    return start


def settle(context: Context, work: Work) -> tuple[Stowed, Summary]:
    """Phase 2: parse again the reference, and what the complete base may change."""
    parsed, base, width = work.parsed, context.base, context.width
    if work.unsettled.size:
        again = np.isin(parsed.fragments, work.unsettled, kind="table")
        letters, borders = unparse(base, parsed.take(np.flatnonzero(again)))
        if work.is_reference:
            fresh, _ = parse_reference(base, letters, borders, int(work.guesses[0]), width)
        else:
            fresh = parse(base, letters, borders, work.guesses[work.unsettled], width)
        fresh = fresh._replace(fragments=work.unsettled[fresh.fragments])
        both = Parsed.join([parsed, fresh])
        kept = np.flatnonzero(np.concatenate([~again, np.ones(fresh.windows.size, bool)]))
        parsed = both.take(kept[np.argsort(both.fragments[kept], kind="stable")])
    weights = weights_of(parsed.pieces.table)
    summary = Summary(
        work.spans,
        work.layout,
        parsed.lengths,
        parsed.windows,
        weights,
        parsed.indexed,
        work.opaque,
    )
    return parsed.pieces, summary


def distribute(pieces: Stowed, filing: Filing) -> list[tuple[int, Stowed]]:
    """A batch's pieces, with their final ids, as a share for each group."""
    order = np.argsort(filing.groups, kind="stable")
    pieces = pieces.take(order)
    pieces.table["id"] = filing.first_id + order
    groups = filing.groups[order]
    borders = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
    return list(zip(groups[borders[:-1]].tolist(), pieces.split(borders), strict=True))


def code_group(
    fraction: float, window: Window, reopened: Reopened | None, shares: list[Stowed]
) -> StoredGroup:
    """Phase 3: level 2."""
    pieces, legacy = _pieces_of(window, reopened, shares)
    return pack_group(pieces, window, fraction, legacy)


def _pieces_of(
    window: Window, reopened: Reopened | None, shares: list[Stowed]
) -> tuple[Pieces, Legacy | None]:
    """The old ones that stay, then the new ones in the order of their ids."""
    shares.sort(key=lambda share: share.table["id"][0])
    new = [Stowed.join(shares).unstow()] if shares else []
    if not reopened:
        return new[0], None
    old, legacy = reopen_group(reopened.stored, window, reopened.dropped)
    return Pieces.join([old, *new]) if new else old, legacy


def _scan(trays: list[Tray]) -> _Scanned:
    """Their layout, and their letters as fragments."""
    span_starts = offsets(np.concatenate([np.diff(tray.borders) for tray in trays]))
    letters = np.empty(span_starts[-1] + 2 * SLACK, np.uint8)
    scanner = Scanner(letters)
    facts = [one for tray in trays for one in tray.scan(scanner)]
    layout = scanner.layout()
    first_rows = layout.rows["byte_at"].searchsorted(span_starts)

    # A fragment begins with each record and span, unless it would be empty.
    begins = layout.rows["header"] > 0
    begins[first_rows] = begins[::FRAGMENT_ROWS] = begins[-1] = True
    rows = np.flatnonzero(begins)
    starts = layout.rows["letter_at"][rows]
    rows = rows[:-1][starts[:-1] < starts[1:]]
    return _Scanned(
        facts, layout, letters, np.append(layout.rows["letter_at"][rows], layout.letters), rows
    )


def _names(scanned: _Scanned) -> list[bytes | None]:
    """Of the record that each fragment begins; None for one that continues a record."""
    text, rows = scanned.layout.text.tobytes(), scanned.layout.rows.take(scanned.rows)
    headers = zip(rows["text_at"].tolist(), rows["header"].tolist(), strict=True)
    return [name_of(text[at + 1 : at + size]) if size else None for at, size in headers]


def _guess(landmarks: Landmarks, batch: Batch, whole: Layout, start: int, part: _Scanned) -> Ints:
    """Where in the base each fragment may begin, for a part that is at `start` in its batch.

    Offsets in a member are known in bytes only, so they are scaled as the whole batch's are.
    """
    scale = whole.letters / max(whole.size, 1)
    span_starts = offsets(np.array([span.size for span in batch]))
    at = start + part.layout.rows["byte_at"][part.rows]
    owners = span_starts.searchsorted(at, "right") - 1
    places = at - span_starts[owners] + np.array([span.offset for span in batch])[owners]
    starts, names = places.copy(), []
    for number, name in enumerate(_names(part)):
        if name is None:
            span = batch[owners[number]]
            name, starts[number] = span.record, span.record_offset
        names.append(name)
    within = ((places - starts) * scale).astype(np.int64)
    return landmarks.guess(names, (starts * scale).astype(np.int64), within)
