"""Trimming an alignment where nothing beyond it vouches for it.

An end is *loose* at the end of a contig, and beside letters that are unaligned, such as Ns of
unknown number. An indel near it has too few letters on one side to be told, and passes for
substitutions or for another indel. In a tandem repeat that holds however many letters match, as
they would match as well a few units further on. So a change is believed only if some words that
are no part of such a repeat lie between it and the end.
"""

from gdcfs.codec.arrays import Bytes, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.simd import copy, count_ones, equal32
from gdcfs.codec.query.blocks import Frame
from gdcfs.codec.query.letters import count_of, first_bits
from gdcfs.codec.query.tables import INDEL, OWN_N, UNALIGNED, Runs, Texts

_WORD = 8  # letters
_LONGEST_UNIT = 256  # of a tandem repeat. A word comes again so near by chance once in 128 times.
_ENOUGH_WORDS = 2  # random letters match so many once in 4 billion tries
_SCAFFOLD_GAP = 10  # the fewest Ns that assemblers write for a gap of unknown length
_FARTHEST_GAP = 4 * _LONGEST_UNIT  # letters from an indel; looking only so far keeps it quick


@state
class _Walk:
    """Inwards from an end or from an indel."""

    words: int  # that matched and were unique
    done: int  # letters of the run in hand,
    equal: int  # ... of which so many came after the last change


@helper
def trim_loose_ends(texts: Texts, frame: Frame, subject: TableRow, runs: Runs) -> int:
    """Returns how many runs are left, which may be none."""
    _doubt_indels(texts, frame, runs)
    is_start_loose, is_end_loose = _outer_ends(frame, subject, runs[0], runs[runs.size - 1])
    count = first = 0
    while first < runs.size:
        stop = first + 1
        while stop < runs.size and runs[stop].gap != UNALIGNED:
            stop += 1
        part = runs[first:stop]
        trims_start, trims_end = first > 0 or is_start_loose, stop < runs.size or is_end_loose
        if trims_start:
            part = part[_trim(texts, frame, part, wide(1), not trims_end) :]
        if trims_end:
            part = part[: part.size - _trim(texts, frame, part, wide(-1), not trims_start)]
        if part.size:
            part[0].gap = UNALIGNED if count else INDEL
            copy(runs, count, part, 0, part.size)
        count, first = count + part.size, stop
    return count


@inline
def _outer_ends(
    frame: Frame, subject: TableRow, first: TableRow, last: TableRow
) -> tuple[bool, bool]:
    """Whether each is loose. It is not in a flank, nor where both records end together."""
    stop, high = last.start + last.length, last.low + last.length
    begin_together = first.start == frame.record_start and first.low == subject.shift
    end_together = stop == frame.record_stop and high == subject.size + subject.shift
    return first.low >= frame.low and not begin_together, high <= frame.high and not end_together


@inline
def _doubt_indels(texts: Texts, frame: Frame, runs: Runs) -> None:
    for number in range(1, runs.size):
        before, run = runs[number - 1], runs[number]
        if run.gap == INDEL and (
            _leads_to_gap(texts, frame, before, wide(-1))
            or _leads_to_gap(texts, frame, run, wide(1))
        ):
            run.gap = UNALIGNED


@helper
def _leads_to_gap(texts: Texts, frame: Frame, run: TableRow, step: int) -> bool:
    """Whether a scaffold's gap is so near an indel that the indel may be an error in its length."""
    edge = run.start if step > 0 else run.start + run.length
    if not _has_gap(texts, frame, edge, min(run.length, _FARTHEST_GAP) + _SCAFFOLD_GAP, step):
        return False
    walk = _Walk()
    is_vouched_for = _go_through(texts, frame, run, step, walk)
    return not is_vouched_for or _has_gap(texts, frame, edge, walk.done, step)


@inline
def _has_gap(texts: Texts, frame: Frame, edge: int, letters: int, step: int) -> bool:
    start, stop = (edge, edge + letters) if step > 0 else (edge - letters, edge)
    unknown = count_of(texts.own, max(start, frame.start), min(stop, frame.stop), OWN_N)
    return unknown >= _SCAFFOLD_GAP


@helper
def _trim(texts: Texts, frame: Frame, runs: Runs, step: int, is_held: bool) -> int:
    """Make some runs begin, or with a `step` of -1 end, past the changes that are in doubt.

    Returns how many whole runs that leaves out. Without enough unique words that is all of them,
    unless they have no change and their other end `is_held`.
    """
    walk = _Walk()
    for passed in range(runs.size):
        run = runs[passed if step > 0 else runs.size - 1 - passed]
        if _go_through(texts, frame, run, step, walk):
            doubtful = walk.done - walk.equal
            run.length -= doubtful
            if step > 0:
                run.start, run.low = run.start + doubtful, run.low + doubtful
            return passed
    has_no_change = runs.size == 1 and walk.equal == walk.done
    return 0 if is_held and has_no_change else runs.size


@helper
def _go_through(texts: Texts, frame: Frame, run: TableRow, step: int, walk: _Walk) -> bool:
    """Returns True as soon as the walk has met enough unique words."""
    own, theirs = texts
    walk.done = walk.equal = 0
    while walk.done < run.length and walk.words < _ENOUGH_WORDS:
        at = walk.done if step > 0 else run.length - 1 - walk.done
        walk.done += 1
        walk.equal = walk.equal + 1 if own[run.start + at] == theirs[run.low + at] else 0
        if walk.equal and walk.equal % _WORD == 0:
            walk.words += _is_unique(theirs, frame, run.low + at - (_WORD - 1) * (step > 0))
    return walk.words == _ENOUGH_WORDS


@inline
def _is_unique(theirs: Bytes, frame: Frame, word: int) -> bool:
    """Whether the word that begins at a place is nowhere else near it."""
    stop = min(word + _LONGEST_UNIT, frame.end - _WORD) + 1
    copies = 0
    for at in range(max(word - _LONGEST_UNIT, frame.begin), stop, 32):
        places = first_bits(stop - at)
        for letter in range(_WORD):
            places &= equal32(theirs, at + letter, theirs[word + letter])
        copies += count_ones(places)
    return copies == 1
