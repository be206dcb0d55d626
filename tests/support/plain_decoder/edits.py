"""From ops to edits."""

from collections import namedtuple
from itertools import accumulate, pairwise

from .base import CODES
from .block import FIRST_COPY, FIRST_EDIT, copy_kind, edit_kind
from .rules import ignore, must, unzigzag

# An edit writes `letters`, `times` over. `how` is "substitution", "repeat" or "spelled".
Edit = namedtuple("Edit", "leave letters times resume how")
# `sources` has the places of its anchor and of the pieces that it copies from.
Piece = namedtuple("Piece", "start edits toggles style sources")


def count_turns(edits):
    return sum(b.leave < a.leave for a, b in pairwise(edits))


class Pieces(list):
    """Those of one group, by place."""

    def __init__(self, base, backwards, note=ignore):
        self.base, self.backwards, self.note = base, backwards, note
        self.edits_left, self.letters_left, self.toggles_left = 2**24, 2**27, 2**28

    def add(self, script, low):
        self.append(piece := self.following(script, low))
        self.edits_left -= len(piece.edits)
        self.letters_left -= sum(len(e.letters) for e in piece.edits if e.how == "spelled")
        self.toggles_left -= len(piece.toggles)
        must(self.letters_left >= 0, "a group's edits have too many letters")
        must(self.toggles_left >= 0, "a group has too many toggles")

    def following(self, script, low):
        """What the script gives as the next piece."""
        recent = [] if script.anchor is None else [self.source(script.anchor)]
        start = self[recent[0]].start if recent else low
        if script.move is not None:
            start += unzigzag(script.move + 1)
        must(abs(start) <= 2**56, "the size of a start")

        edits, sources, cursor, home = [], set(recent), start, start
        for step in script.steps:
            if step.op == 0:
                self.note("op 0 among others", len(script.steps) > 1)
                continue
            if step.op < FIRST_COPY:
                edits.append(self.new_edit(step, cursor, home))
            else:
                sources.add(source := self.copied_piece(step, recent))
                edits += self.copied_edits(step, self[source].edits, cursor)
            must(len(edits) <= self.edits_left, "a group has too many edits")
            leave, cursor = edits[-1].leave, edits[-1].resume
            must(max(abs(leave), abs(cursor)) <= 2**48, "the size of leave and resume")
            apart = abs(leave - cursor)
            self.note(f"leave and resume {apart} apart", apart in (1023, 1024))
            if apart >= 1024:
                home = leave
        self.note("turns", count_turns(edits))
        return Piece(start, edits, list(accumulate(script.toggles)), script.style, sources)

    def source(self, v):
        self.note(f"backwards {self.backwards}")
        must(v < len(self), "a source is an earlier piece")
        return len(self) - 1 - v if self.backwards else v

    def new_edit(self, step, cursor, home):
        leave = cursor + step.gap
        if step.op < FIRST_EDIT:
            code = CODES.index(self.base.letters(leave, leave + 1).upper()) ^ step.op
            return Edit(leave, CODES[code : code + 1], 1, leave + 1, "substitution")
        s, r = edit_kind(step.op)
        n, jump = 1 + step.size if s else 0, unzigzag(step.jump)
        must(n <= 2**24, "an edit has at most 2^24 letters")
        resume = [leave, leave + n, leave + n + jump, home + jump][r]
        if s >= 3:
            return Edit(leave, step.letters if s == 3 else b"N", n, resume, "repeat")
        return Edit(leave, step.letters, 1, resume, "spelled")

    def copied_piece(self, step, recent):
        k, _, _ = copy_kind(step.op)
        if k < 4:
            must(k < len(recent), "a recent source exists")
            source = recent.pop(k)
        else:
            source = self.source(step.source)
            self.note("recent source named again", source in recent)
        recent[:] = [source, *recent[:3]]
        return source

    def copied_edits(self, step, edits, cursor):
        _, h, e = copy_kind(step.op)
        must(count_turns(edits) <= 2048, "a source has at most 2048 turns")
        ahead = [(edit.leave, i) for i, edit in enumerate(edits) if edit.leave >= cursor]
        must(ahead, "a source has an edit from the cursor on")
        least, first = min(ahead)
        self.note("copy found after a turn", ahead[0][1] != first)
        self.note("copy found on a tie", sum(leave == least for leave, _ in ahead) > 1)
        if h:
            shift = unzigzag(1 + step.shift)
            self.note("shift forwards" if shift > 0 else "shift backwards")
            first += shift
        stop = len(edits) if e else first + 1 + step.count
        must(0 <= first < stop <= len(edits), "a copy lies inside the source")
        return edits[first:stop]
