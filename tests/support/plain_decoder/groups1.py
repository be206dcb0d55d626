"""The groups of version 1, and finding a page's pieces in them."""

from bisect import bisect_right
from itertools import pairwise

from .base import unpack_letters
from .block import FIRST_COPY, FIRST_EDIT, Script, Step, copy_kind, edit_kind
from .columns import read_columns
from .container import Part
from .edits import Pieces, count_turns
from .layouts import V1
from .letters import render
from .rules import Queue, must, unzigzag


def read_step(op, queues):
    """`op` is numbered as in version 2."""

    def number(column, wanted):
        return queues[column].next() if wanted else 0

    if op >= FIRST_COPY:
        k, h, e = copy_kind(op)
        source, shift = number("sources", k == 4), number("shifts", h)
        return Step(op, source=source, shift=shift, count=number("counts", not e))
    if op < FIRST_EDIT:
        return Step(op, number("gaps", op))
    s, r = edit_kind(op)
    size = number("sizes", s)
    letters = queues["packed" if s == 1 else "raw"].take([0, size + 1, size + 1, 1][s])
    return Step(op, number("gaps", True), size, letters, number("jumps", r >= 2))


def read_script(queues, note):
    style, steps, last = queues["styles"].next(), [], False
    must(style < 16, "styles are below 16")
    toggles = queues["toggles"].take(queues["toggle_counts"].next())
    while not last:
        last, op = divmod(queues["ops"].next(), 64)
        must(last <= 1 and op <= 39, "ops go to 39")
        note(f"op {op}")
        steps.append(read_step(op if op < 20 else op + 4, queues))
    return Script(style, None, None, toggles, steps)


def read_group(section, first_id, piece_count, base, note):
    """Its pieces, by id."""
    columns = read_columns(section, V1.group, note)
    ids, totals = columns.pop("ids"), columns.pop("totals")
    must(1 <= len(ids) <= 65536 and ids[0] == first_id, "a group's ids")
    must(all(a < b for a, b in pairwise(ids)), "ids rise")
    must(ids[-1] < piece_count, "ids are those of pieces")
    must(len(totals) == 4 and totals[0] <= 2**24 and totals[3] <= 1, "a group's totals")
    edits, turns, packed_letters, backwards = totals
    columns["packed"] = unpack_letters(columns["packed"], packed_letters)
    queues = {name: Queue(name, items) for name, items in columns.items()}
    pieces = Pieces(base, backwards, note)
    for _ in ids:
        pieces.add(read_script(queues, note), unzigzag(queues["starts"].next()))
    for queue in queues.values():
        queue.finish()
    must(edits == sum(len(piece.edits) for piece in pieces), "edits are as the totals say")
    must(turns == sum(count_turns(piece.edits) for piece in pieces), "and so are turns")
    return dict(zip(ids, pieces, strict=True))


class Groups:
    false_reach = frozenset()

    def __init__(self, root, parts, base, note):
        self.base, self.note, self.counts = base, note, root["page_pieces"]
        must(len(self.counts) == len(root["page_sizes"]), "each page has a count of pieces")
        self.keys = list(zip(root["group_windows"], root["group_first_ids"], strict=True))
        must(all(a < b for a, b in pairwise(self.keys)), "groups rise strictly")
        self.all = [
            read_group(parts[Part("group", number)], first_id, sum(self.counts), base, note)
            for number, (_, first_id) in enumerate(self.keys)
        ]

    def page_pieces(self, page, columns, sizes):
        """The letters of each piece of a page, and the parts that they come from."""
        must(len(sizes) == self.counts[page], "a page has the pieces that the root says")
        pieces = zip(columns["windows"], sizes, strict=True)
        for piece_id, (window, size) in enumerate(pieces, sum(self.counts[:page])):
            group = bisect_right(self.keys, (window, piece_id)) - 1
            must(group >= 0 and self.keys[group][0] == window, "a piece has a group")
            must(piece_id in self.all[group], "a piece is in its group")
            letters, _, base_pages = render(self.all[group][piece_id], size, self.base, self.note)
            yield letters, {Part("group", group)} | base_pages

    def finish(self):
        """A group of this version may list a piece that no page looks for there."""
