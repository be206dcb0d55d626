"""The groups of version 2, and finding a page's pieces in them."""

from collections import Counter, defaultdict
from itertools import pairwise

from .base import stretches
from .block import Block
from .codes import read_codes
from .columns import read_columns
from .container import Part
from .edits import Pieces
from .layouts import V2
from .letters import render
from .rules import ignore, must

CELL = 4096


def read_scripts(head, blocks, note=ignore):
    """For each block, the scripts of its pieces."""
    codes = read_codes(head["codes"], note)
    counts = zip(blocks, head["block_pieces"], strict=True)
    return [Block(block, *codes, note).scripts(count) for block, count in counts]


def cells_outside(window, width, copies):
    """Those that hold a copied letter which is not in the window."""
    low, high = max(window - 1, 0) * width, window * width
    cells = set()
    for start, stop in copies:
        if start < 0:
            start, stop = -stop, -start
        cells.update(stretches(start, min(stop, low), CELL))
        cells.update(stretches(max(start, high), stop, CELL))
    return cells


class Group:
    """`needs` has, for each piece, the parts of the group that it takes to find its edits."""

    def __init__(self, number, root, parts, base, note):
        self.window, self.first_page = root["group_windows"][number], root["group_pages"][number]
        self.part, self.note = Part("group", number), note
        head = read_columns(parts[self.part], V2.group, note)
        self.reach, counts = head["reach"], head["block_pieces"]
        must(all(a < b for a, b in pairwise(self.reach)), "reach rises")
        must(0 not in counts and sum(counts) == root["group_pieces"][number], "a group's pieces")
        must(len(head["totals"]) == 2, "a group has two totals")
        edits, backwards = head["totals"]
        must(edits <= 2**24 and backwards <= 1, "a group's totals")
        note("reach", self.reach)
        note("several blocks", len(counts) > 1)

        self.pieces, self.needs, self.blocks = Pieces(base, backwards, note), [], []
        self.pieces.edits_left = edits
        blocks = [parts[self.part._replace(block=n)] for n in range(len(head["block_sizes"]))]
        scripts = read_scripts(head, blocks, note)
        must(sum(len(one.steps) for own in scripts for one in own) <= 2**25, "a group's ops")
        for block, own in enumerate(scripts):
            for script in own:
                self.add(script, block, max(self.window - 1, 0) * root["settings"][0])
        note("fewer edits than the total", self.pieces.edits_left)

    def add(self, script, block, low):
        self.pieces.add(script, low)
        sources = self.pieces[-1].sources
        own = {self.part, self.part._replace(block=block)}
        self.needs.append(own.union(*(self.needs[source] for source in sources)))
        self.blocks.append(block)
        self.features(script, any(self.blocks[source] != block for source in sources))

    def features(self, script, reaches_out):
        for step in script.steps:
            self.note(f"op {step.op}")
        anchored = script.anchor is not None
        self.note("anchor", anchored)
        if script.move is not None:
            way = "forwards" if script.move % 2 else "backwards"
            self.note(f"move {way} from {'an anchor' if anchored else 'the low'}")
        self.note("source in another block", reaches_out)
        self.note("source of a source in a third block", len(self.needs[-1]) > 3)


class Groups:
    """`false_reach` has the numbers of the groups whose reach lacks a cell."""

    def __init__(self, root, parts, base, note):
        windows, counts, pages = root["group_windows"], root["group_pieces"], root["group_pages"]
        must(len(windows) == len(counts) == len(pages), "the root's columns for groups")
        must(windows == sorted(windows), "groups are in the order of their windows")
        must(all(1 <= count <= 65536 for count in counts), "a group has 1 to 65,536 pieces")
        must(max(pages, default=0) <= len(root["page_sizes"]), "a group's first page")
        self.base, self.width, self.note = base, root["settings"][0], note
        must((max(windows, default=0) - 1) * self.width <= 2**48, "the size of a window's low")
        self.all = [Group(number, root, parts, base, note) for number in range(len(windows))]
        self.places, self.used, self.false_reach = defaultdict(list), Counter(), set()
        for group in self.all:
            self.places[group.window] += [(group, place) for place in range(len(group.pieces))]

    def page_pieces(self, page, columns, sizes):
        """The letters of each piece of the next page, and the parts that they come from."""
        windows = sorted(set(columns["windows"]))
        must(columns["firsts"] == [self.used[w] for w in windows], "firsts follow earlier pages")
        self.note("first piece that is not 0", any(columns["firsts"]))
        for window, size in zip(columns["windows"], sizes, strict=True):
            must(self.used[window] < len(self.places[window]), "a piece has a group")
            group, place = self.places[window][self.used[window]]
            self.used[window] += 1
            must(group.first_page <= page, "no page before a group's first has a piece of it")
            self.note("group whose first page is not 0", group.first_page)
            letters, copies, base_pages = render(group.pieces[place], size, self.base, self.note)
            if not cells_outside(window, self.width, copies) <= set(group.reach):
                self.false_reach.add(group.part.number)
            yield letters, group.needs[place] | base_pages

    def finish(self):
        left = (len(places) - self.used[window] for window, places in self.places.items())
        must(not any(left), "no piece is left over")
