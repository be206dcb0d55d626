"""Hits as FASTA and as PAF."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Table, TableRow, wide
from gdcfs.codec.complement import COMPLEMENT
from gdcfs.codec.fasta.words import write_number
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.level1.letters import CASE_BIT
from gdcfs.codec.query.letters import count_of
from gdcfs.codec.query.printing import (
    LINE_END,
    NUMBER_ROOM,
    TAB,
    Words,
    constant,
    put_byte,
    put_number,
    put_text,
    put_word,
)
from gdcfs.codec.query.tables import MASKED, Runs, gap_after, integers

HIT = integers(
    "subject",
    "genome",
    "record",
    "size",  # of that record
    "start",  # in its bases, on the forward strand
    "stop",
    "reverse",
    "low",  # in the bases of the subject's record
    "high",
    "partial",
    "first_run",
    "stop_run",
    "matches",
    "length",
)
Hits = Annotated[Table, HIT]

_COMPLEMENT = constant(COMPLEMENT)
_STRAND, _PARTIAL = constant(b" strand="), constant(b" partial")
_NO_QUALITY, _EDITS, _CIGAR = constant(b"\t255"), constant(b"\tNM:i"), constant(b"\tcg:Z:")
_MARK, _COLON, _EQUALS, _PLUS, _MINUS, _N, _T, _U = b">:=+-NTU"
_PAIRED, _QUERY_ONLY, _TARGET_ONLY = b"MID"
_FIXED_ROOM = 12 * NUMBER_ROOM  # for all of a header or a line but its names and its CIGAR


class Names(NamedTuple):
    targets: Words
    target_of: Ints  # each hit
    heads: Words  # for each subject: what a line of PAF begins with,
    tails: Words  # ... and what that or a header ends with

    def room(self, hits: Hits) -> int:
        sizes = np.diff(self.heads.starts) + np.diff(self.tails.starts) + _FIXED_ROOM
        return int(
            np.diff(self.targets.starts)[self.target_of].sum() + sizes[hits["subject"]].sum()
        )


@kernel
def turn_to_subject(hits: Hits, letters: Bytes) -> None:
    """The hits' letters lie end to end. Case and IUPAC codes are kept, and RNA stays RNA."""
    at = 0
    for hit in hits:
        own = letters[at : at + hit.stop - hit.start]
        at += own.size
        if not hit.reverse:
            continue
        has_t = has_u = False
        for index in range(own.size):
            has_t |= (own[index] & ~CASE_BIT) == _T
            has_u |= (own[index] & ~CASE_BIT) == _U
        for left in range((own.size + 1) // 2):
            right = own.size - 1 - left
            own[left], own[right] = _COMPLEMENT[own[right]], _COMPLEMENT[own[left]]
        if has_u and not has_t:
            for index in range(own.size):
                own[index] += (own[index] & ~CASE_BIT) == _T  # U is the next letter


def fasta_text(hits: Hits, names: Names, letters: Bytes, width: int) -> Bytes:
    """`letters` end with SLACK."""
    out = np.empty(names.room(hits) + letters.size + letters.size // width, np.uint8)
    return out[: _write_fasta(hits, names, letters, width, out)]


@kernel
def _write_fasta(hits: Hits, names: Names, letters: Bytes, width: int, out: Bytes) -> int:
    to = at = 0
    for number in range(hits.size):
        hit = hits[number]
        to = put_word(out, put_byte(out, to, _MARK), names.targets, names.target_of[number])
        to = put_number(out, put_number(out, to, _COLON, hit.start + 1), _MINUS, hit.stop)
        to = put_byte(out, put_text(out, to, _STRAND), _MINUS if hit.reverse else _PLUS)
        if hit.partial:
            to = put_number(out, put_text(out, to, _PARTIAL), _EQUALS, hit.low + 1)
            to = put_number(out, to, _MINUS, hit.high)
        to = put_byte(out, put_word(out, to, names.tails, hit.subject), LINE_END)
        to = _put_lines(out, to, letters, at, at + hit.stop - hit.start, width)
        at += hit.stop - hit.start
    return to


@inline
def _put_lines(out: Bytes, to: int, letters: Bytes, start: int, stop: int, width: int) -> int:
    first = to
    if count_of(letters, start, stop, _MARK):  # which must not start a line
        width = stop - start
    for at in range(start, stop, width):
        size = min(width, stop - at)
        copy(out, to, letters, at, size)
        to = put_byte(out, to + size, LINE_END)
    if out[first] == _MARK:
        out[first] = _N
    return to


def paf_text(hits: Hits, names: Names, runs: Runs) -> Bytes:
    steps = int((hits["stop_run"] - hits["first_run"]).sum())
    out = np.empty(names.room(hits) + 3 * NUMBER_ROOM * steps, np.uint8)
    return out[: _write_paf(hits, names, runs, out)]


@kernel
def _write_paf(hits: Hits, names: Names, runs: Runs, out: Bytes) -> int:
    to = 0
    for number in range(hits.size):
        hit = hits[number]
        to = put_word(out, to, names.heads, hit.subject)
        to = put_number(out, put_number(out, to, TAB, hit.low), TAB, hit.high)
        to = put_byte(out, put_byte(out, to, TAB), _MINUS if hit.reverse else _PLUS)
        to = put_word(out, put_byte(out, to, TAB), names.targets, names.target_of[number])
        for value in hit.size, hit.start, hit.stop, hit.matches, hit.length:
            to = put_number(out, to, TAB, value)
        to = put_text(out, put_text(out, to, _NO_QUALITY), _EDITS)
        to = put_text(out, put_number(out, to, _COLON, hit.length - hit.matches), _CIGAR)
        to = _put_cigar(out, to, hit, runs[hit.first_run : hit.stop_run])
        to = put_byte(out, put_word(out, to, names.tails, hit.subject), LINE_END)
    return to


@state
class _Cigar:
    to: int
    operation: int  # that which is not written yet,
    count: int  # ... and its length so far


@inline
def _put_cigar(out: Bytes, to: int, hit: TableRow, runs: Runs) -> int:
    """The subject is PAF's query, and a CIGAR runs along the target's forward strand."""
    cigar = _Cigar()
    cigar.to = to
    for step in range(runs.size):
        number = runs.size - 1 - step if hit.reverse else step
        if step:
            left = number if hit.reverse else number - 1
            own, theirs = gap_after(runs[left], runs[left + 1])
            if runs[left + 1].gap == MASKED:
                _add(out, cigar, _PAIRED, own)
            else:
                _add(out, cigar, _QUERY_ONLY, theirs)
                _add(out, cigar, _TARGET_ONLY, own)
        _add(out, cigar, _PAIRED, runs[number].length)
    _add(out, cigar, wide(0), wide(1))  # something else, so that the last is written
    return cigar.to


@helper
def _add(out: Bytes, cigar: _Cigar, operation: int, count: int) -> None:
    if count and operation != cigar.operation:
        if cigar.count:
            cigar.to = put_byte(out, write_number(out, cigar.to, cigar.count), cigar.operation)
        cigar.operation, cigar.count = operation, 0
    cigar.count += count
