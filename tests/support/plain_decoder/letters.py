"""From edits to letters."""

from collections import namedtuple

from .base import COMPLEMENT, toggle
from .rules import ignore, must

T_AND_U = bytes.maketrans(b"TUtu", b"UTut")

# `copies` has the start and stop of each copy, and `pages` the base pages that were needed.
Rendered = namedtuple("Rendered", "letters copies pages")


def render(piece, size, base, note=ignore):
    at, edits, toggles, style, _ = piece
    out, copies, pages = bytearray(), [], set()

    def look_up(start, stop):
        letters = base.letters(start, stop)
        pages.update(base.pages(start, stop))
        return letters

    def copy(start, stop):
        letters = look_up(start, stop)
        out.extend(letters if style & 1 else letters.upper())
        copies.append((start, stop))

    for leave, letters, times, resume, how in edits:
        copy(at, leave)
        inside, cased = -base.size <= leave < base.size, style & 2 and letters
        note("style bit 2 outside the base", cased and not inside)
        looks = inside and (cased or how == "substitution")
        lower = looks and look_up(leave, leave + 1).islower()
        out += toggle(letters, cased and lower) * times
        must(len(out) <= size, "edits fit in their piece")
        at = resume
    copy(at, at + size - len(out))

    must(not toggles or toggles[-1] <= size, "toggles lie in their piece")
    for start, stop in zip(toggles[::2], [*toggles, size][1::2], strict=False):
        out[start:stop] = toggle(out[start:stop])
    if style & 4:
        out = out.translate(COMPLEMENT)[::-1]
    if style & 8:
        out = out.translate(T_AND_U)
    for bit in 1, 2, 4, 8:
        note(f"style bit {bit}", style & bit)
    note(f"{'odd' if len(toggles) % 2 else 'even'} count of toggles", toggles)
    return Rendered(bytes(out), copies, pages)
