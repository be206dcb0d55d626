"""Giving places their true alignments, and keeping those whose identity is high enough."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import TableRow
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.query.affine import empty_band
from gdcfs.codec.query.blocks import Frame, set_frame
from gdcfs.codec.query.letters import count_matches, count_of
from gdcfs.codec.query.loose_ends import trim_loose_ends
from gdcfs.codec.query.pinning import Pen, Sheet, pin
from gdcfs.codec.query.tables import (
    INDEL,
    MASKED,
    NEAR,
    OWN_N,
    PLACE,
    ROWS,
    RUN,
    SEARCH,
    THEIR_N,
    Alignments,
    Chains,
    Places,
    Runs,
    Subjects,
    Texts,
    gap_after,
    grown,
)

_MILLION = 10**6
_FIRST_RUNS = 1 << 12
_DONE, _NO_PLACES, _NO_RUNS = range(3)


class _Terms(NamedTuple):
    purpose: int
    least_identity: int  # in millionths
    subjects: Subjects
    chains: Chains


def refine(
    guides: Alignments,
    subjects: Subjects,
    chains: Chains,
    texts: Texts,
    purpose: int,
    least_identity: float,
) -> Alignments:
    """In a `SEARCH`, a place that falls short is cut at its long gaps, and its parts are tried."""
    terms = _Terms(purpose, round(least_identity * _MILLION), subjects, chains)
    places = np.empty(guides.places.size + NEAR, PLACE)
    runs, band = np.empty(guides.runs.size + _FIRST_RUNS, RUN), empty_band()
    filled = 0, 0, 0
    while True:
        result = _refine(terms, guides, Sheet(texts, band, runs), *filled, places)
        status, filled = result[0], result[1:]
        if status == _DONE:
            return Alignments(places[: filled[1]], runs[: filled[2]])
        places = grown(places, filled[1]) if status == _NO_PLACES else places
        runs = grown(runs, filled[2]) if status == _NO_RUNS else runs


@kernel
def _refine(
    terms: _Terms, guides: Alignments, sheet: Sheet, first: int, count: int, runs: int, out: Places
) -> tuple[int, int, int, int]:
    """Returns what lacks room, the guide to go on from, and the places and runs before that."""
    frame, pen = Frame(), Pen()
    for number in range(first, guides.places.size):
        place, pen.count = guides.places[number], runs
        set_frame(frame, terms.chains[place.chain], terms.subjects[place.subject])
        if not pin(sheet, frame, place, guides.runs[place.first_run : place.stop_run], pen):
            return _NO_RUNS, number, count, runs
        if (pen.count - runs if terms.purpose == SEARCH else 1) > out.size - count:
            return _NO_PLACES, number, count, runs
        if terms.purpose == ROWS:
            subject, own = terms.subjects[place.subject], sheet.runs[runs : pen.count]
            pen.count = runs + trim_loose_ends(sheet.texts, frame, subject, own)
        for run in sheet.runs[runs : pen.count]:
            run.matches = count_matches(sheet.texts, run.start, run.low, run.length)
        while runs < pen.count:
            copy(out, count, guides.places, number, 1)
            runs = _take_part(terms, sheet, runs, pen.count, out[count])
            count += _is_enough(terms, out[count]) and out[count].stop > out[count].start
    return _DONE, guides.places.size, count, runs


@inline
def _is_enough(terms: _Terms, place: TableRow) -> bool:
    return place.matches * _MILLION >= place.length * terms.least_identity


@helper
def _take_part(terms: _Terms, sheet: Sheet, first: int, stop: int, place: TableRow) -> int:
    """Make a place of the runs from `first` on, or of some of them. Returns the next one."""
    runs = sheet.runs
    if terms.purpose != SEARCH:
        _measure(runs, first, stop, place)
        if terms.purpose == ROWS:
            place.length = _known_columns(sheet, first, stop)
        return stop
    while True:
        while stop - first > 1 and not (runs[first].matches and runs[stop - 1].matches):
            stop -= 1  # no hit begins or ends with a gap
        _measure(runs, first, stop, place)
        cut, longest = stop, NEAR
        for number in range(first + 1, stop):
            columns = _gap_columns(runs[number - 1], runs[number])
            if columns > longest:
                cut, longest = number, columns
        if cut == stop or _is_enough(terms, place):
            return stop
        stop = cut


@inline
def _measure(runs: Runs, first: int, stop: int, place: TableRow) -> None:
    last = runs[stop - 1]
    place.first_run, place.stop_run = first, stop
    place.start, place.low = runs[first].start, runs[first].low
    place.stop, place.high = last.start + last.length, last.low + last.length
    place.matches, place.length = runs[first].matches, runs[first].length
    for number in range(first + 1, stop):
        place.matches += runs[number].matches
        place.length += _gap_columns(runs[number - 1], runs[number]) + runs[number].length


@inline
def _gap_columns(before: TableRow, run: TableRow) -> int:
    own, theirs = gap_after(before, run)
    return own if run.gap == MASKED else own + theirs


@inline
def _known_columns(sheet: Sheet, first: int, stop: int) -> int:
    """As rows count them: without N and what is unaligned, and with one for an indel."""
    own, theirs = sheet.texts
    columns = -1  # for the gap that the first run does not have
    for run in sheet.runs[first:stop]:
        unknown = 0
        if run.matches < run.length:
            unknown = count_of(own, run.start, run.start + run.length, OWN_N)
            unknown += count_of(theirs, run.low, run.low + run.length, THEIR_N)
        columns += max(run.length - unknown, run.matches) + (run.gap == INDEL)
    return columns
