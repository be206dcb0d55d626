"""Applying one haplotype's alleles to the tape, by the rules of bcftools consensus 1.16.

Those rules decide which of two overlapping alleles is dropped, and the case of what is written.
An indel may begin on the last letter of the allele before it, and may then change the last letter
written. So that letter is held back until the next allele is known.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Table, TableRow, wide
from gdcfs.codec.kernel.declare import dtype_of, helper, inline, kernel, state
from gdcfs.codec.level1.letters import CASE_BIT
from gdcfs.codec.variants.calls import read_gap

ALLELE = np.dtype(
    [
        ("start", np.uint32),  # on the tape, from the block's origin
        ("length", np.uint32),  # the letters that it replaces
        ("text_stop", np.uint32),  # of its own letters, which follow those of the row before
        ("flags", np.uint16),
        ("on_tape", np.uint8),  # the first letter that it replaces
        ("in_ref", np.uint8),  # that letter as REF has it, perhaps in another case
    ]
)
ANCHORED = 1  # its first letter only says where it is, so unless it inserts, that is left alone
MAY_JOIN = 2  # it may begin on the last letter of the allele before, if that was no insertion
UNCHECKED = 4  # REF need not match
NO_CHANGE = 8  # it writes nothing, but drops the alleles that begin within it
UNUSABLE = 16  # it is a fault, unless it is dropped

STEP = np.dtype([("text_stop", np.int64), ("start", np.int64), ("stop", np.int64)])
"""Write the text up to `text_stop`, then copy this range of the tape."""

FINE = -1  # what a walk returns, unless it is the row of an allele that cannot be applied
_LOWER_A, _LOWER_Z = b"az"


class Alleles(NamedTuple):
    """The rows of one block, which lie in one record."""

    origin: int
    rows: Annotated[Table, ALLELE]
    text: Bytes


class Script(NamedTuple):
    steps: Annotated[Table, STEP]
    text: Bytes


class Walk:
    """One haplotype's progress. This lasts from block to block, and starts as zeros."""

    resume: int  # the tape before this has been dealt with
    taken: int  # an allele that begins before this overlaps another
    held: int  # the last letter written, or 0
    inserted: int  # the last allele applied was longer than what it replaced
    remembered: int  # bcftools still knows the tape's letter before `resume`, to check REF with
    growth: int  # letters gained


WALK = dtype_of(Walk)
Walks = Annotated[Table, WALK]


@state
class _Written:
    steps: int
    text: int


def room_for(alleles: Alleles) -> Script:
    """Enough for any walk through a block."""
    return Script(np.empty(alleles.rows.size + 1, STEP), np.empty(alleles.text.size + 1, np.uint8))


def script_of(alleles: Alleles, gaps: Bytes, walks: Walks) -> Script:
    """Take one walk through the rows that `gaps` lists. `walk_all` must have found no fault."""
    steps, text = room = room_for(alleles)
    fault, count = _walk_one(alleles, gaps, walks, room)
    if fault != FINE:
        raise AssertionError(f"row {fault} could be applied before, but not now")
    return Script(steps[:count], text)


def last_script(walks: Walks, tape_size: int) -> Script:
    """What is left after the last block."""
    held, resume = int(walks["held"][0]), int(walks["resume"][0])
    return Script(np.array([(held != 0, resume, tape_size)], STEP), np.array([held], np.uint8))


@kernel
def _walk_one(alleles: Alleles, gaps: Bytes, walks: Walks, script: Script) -> tuple[int, int]:
    return _walk(alleles, gaps, 0, gaps.size, walks[0], script)


@kernel
def walk_all(
    alleles: Alleles, starts: Ints, gaps: Bytes, walks: Walks, room: Script
) -> tuple[int, int]:
    """Take every column through a block. Returns FINE, or a row and a column that are at fault."""
    for column in range(starts.size - 1):
        fault, _ = _walk(alleles, gaps, starts[column], starts[column + 1], walks[column], room)
        if fault != FINE:
            return fault, column
    return FINE, 0


@helper
def _walk(
    alleles: Alleles, gaps: Bytes, at: int, stop: int, walk: Walk, script: Script
) -> tuple[int, int]:
    written = _Written()
    if walk.held:
        script.text[0] = walk.held
        written.text = 1
    row = 0
    while at < stop:
        gap, at = read_gap(gaps, at)
        row += gap
        allele = alleles.rows[row]
        start = alleles.origin + wide(allele.start)
        if _is_dropped(allele, start, walk):
            continue
        if allele.flags & NO_CHANGE:
            walk.taken = start + wide(allele.length)
        elif allele.flags & UNUSABLE or not _apply(alleles, row, walk, script, written):
            return row, 0
    if written.text:
        written.text -= 1
        walk.held = wide(script.text[written.text])
    _add_step(script, written, walk.resume, walk.resume)
    return FINE, written.steps


@inline
def _is_dropped(allele: TableRow, start: int, walk: Walk) -> bool:
    if start == walk.taken - 1:
        return walk.inserted != 0 or (allele.flags & MAY_JOIN) == 0
    return start < walk.taken


@inline
def _apply(alleles: Alleles, row: int, walk: Walk, script: Script, written: _Written) -> bool:
    """False if the alleles before have left no letter for its REF to match."""
    allele = alleles.rows[row]
    start, length = alleles.origin + wide(allele.start), wide(allele.length)
    found = wide(allele.on_tape)
    if start < walk.resume:
        written.text -= 1
        found = wide(script.text[written.text])
    else:
        _add_step(script, written, walk.resume, start)
    intact = _cased(found, False) == _cased(wide(allele.on_tape), False)
    if not (intact or walk.remembered or allele.flags & UNCHECKED):
        return False

    first = wide(alleles.rows[row - 1].text_stop) if row else 0
    size, lower = wide(allele.text_stop) - first, _LOWER_A <= found <= _LOWER_Z
    for at in range(size):
        script.text[written.text + at] = _cased(wide(alleles.text[first + at]), lower)
    inserts = size > length
    if script.text[written.text] == allele.in_ref if inserts else (allele.flags & ANCHORED) != 0:
        script.text[written.text] = found
    written.text += size

    walk.resume = walk.taken = start + length
    walk.inserted = inserts
    walk.remembered = intact or length > 1
    walk.growth += size - length
    return True


@inline
def _add_step(script: Script, written: _Written, start: int, stop: int) -> None:
    step = script.steps[written.steps]
    step.text_stop, step.start, step.stop = written.text, start, stop
    written.steps += 1


@inline
def _cased(letter: int, lower: bool) -> int:
    if _LOWER_A <= (letter | CASE_BIT) <= _LOWER_Z:
        return (letter | CASE_BIT) if lower else (letter & ~CASE_BIT)
    return letter
