"""An archive of what format 2 allows and gdcfs-build never writes.

The plain decoder says what its pieces' letters are, and samtools what its indexes are.
"""

import os
import random
import tempfile
import zlib
from collections import Counter, namedtuple
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from support import fasta, genome, run, write_files
from support.crafting import (
    Draft,
    empty_columns,
    pack_letters,
    write_columns,
    write_frame,
    zigzag,
)
from support.plain_decoder.base import Base, toggle
from support.plain_decoder.block import FIRST_COPY, FIRST_EDIT, Script, Step, edit_kind
from support.plain_decoder.edits import Pieces
from support.plain_decoder.groups import cells_outside
from support.plain_decoder.layouts import ROWS, V2
from support.plain_decoder.letters import render
from support.plain_decoder.opaque import BYTE_ORDER_MARK, count_letters
from support.plain_decoder.rules import Corrupt, must

TIME = 1_700_000_000_123_456_789
WIDTH = 3000
STRIDE = 300
DICTIONARY_MAGIC = bytes.fromhex("37 A4 30 EC")  # of a Zstandard dictionary that is not raw
LINE_ENDS = [b"", b"\n", b"\r\n"]

Filed = namedtuple("Filed", "group letters")
Row = namedtuple("Row", "template header_end letters width line_end blanks", defaults=[0])


class Group:
    def __init__(self, base, window, backwards):
        self.base, self.window, self.low = base, window, max(window - 1, 0) * WIDTH
        self.pieces, self.scripts, self.copies = Pieces(base, backwards), [], []

    def add(self, script, size):
        self.pieces.add(script, self.low)
        self.scripts.append(script)
        letters, copies, _ = render(self.pieces[-1], size, self.base)
        self.copies += copies
        return Filed(self, letters)

    def head(self, spare_edits):
        edits = sum(len(piece.edits) for piece in self.pieces) + spare_edits
        reach = sorted(cells_outside(self.window, WIDTH, self.copies))
        return empty_columns(V2.group) | {"reach": reach, "totals": [edits, self.pieces.backwards]}


class RandomGroup(Group):
    """Draws ops at random, and keeps each that the plain decoder finds valid."""

    def __init__(self, rng, *arguments):
        super().__init__(*arguments)
        self.rng, self.used = rng, Counter()

    def add_random(self):
        rng, script = self.rng, self.random_heading()
        piece, size = self.tried(script)
        for _ in range(rng.randint(2, 20)):
            for _ in range(200):
                with suppress(Corrupt):
                    step = self.random_step(piece.edits[-1].resume if piece.edits else piece.start)
                    piece, size = self.tried(script._replace(steps=[*script.steps, step]))
                    script.steps.append(step)
                    self.used[step.op] += 1
                    break
        toggles = sorted(rng.choices(range(size + 1), k=rng.choice([0, 0, 1, 2, 5])))
        return self.add(script._replace(toggles=[b - a for a, b in pairwise([0, *toggles])]), size)

    def random_heading(self):
        rng, size = self.rng, self.base.size
        anchor = rng.choice([None, rng.randrange(len(self.pieces))]) if self.pieces else None
        script = Script(len(self.pieces) % 16, anchor, None, [], [])
        start = self.pieces.following(script, self.low).start
        wanted = rng.choice([start, start, self.low + 40, -size, -size // 2, size - 30])
        return script._replace(move=zigzag(wanted - start) - 1 if wanted != start else None)

    def random_step(self, cursor):
        rng, end = self.rng, self.base.size
        rare = min(rng.sample(range(44), 14), key=self.used.__getitem__)
        op = rng.choices([rare, rng.randrange(40, 44), rng.randrange(FIRST_COPY)], [30, 9, 1])[0]
        if op >= FIRST_COPY:
            source = rng.randrange(len(self.pieces) + 1)
            return Step(op, source=source, shift=rng.randrange(6), count=rng.randrange(3))
        to_end = end - cursor if end - 100 < cursor <= end else 0
        gap = rng.choice([0, to_end, rng.randrange(9), rng.randrange(90)])
        if op < FIRST_EDIT:
            return Step(op, rng.choice([gap, 15, 16, 127, 128]))
        s, _ = edit_kind(op)
        n = rng.choice([1, 2, 5, 40]) if s else 0
        spelled = bytes(rng.choices(b"NRYUnuACgt", k=n))
        letters = [b"", genome(rng, n), spelled, spelled[:1], b""][s]
        jumps = [1023 - n, 1024 - n, -1024 - n, 2**40, -cursor, -2 * cursor, *range(-60, 60, 20)]
        return Step(op, gap, max(n - 1, 0), letters, zigzag(rng.choice(jumps)))

    def tried(self, script):
        """The piece, and a length that suits it."""
        piece = self.pieces.following(script, self.low)
        resumes = [piece.start, *(edit.resume for edit in piece.edits)]
        size = 20 if -self.base.size <= resumes[-1] < self.base.size else 0
        for edit, at in zip(piece.edits, resumes, strict=False):
            size += edit.leave - at + len(edit.letters) * edit.times
        must(0 < size < 2500 and len(piece.edits) < 80, "keep it small")
        render(piece, size, self.base)
        return piece, size


def make_groups(rng, base):
    """The groups in the order of the root, and their pieces in the order of the pages."""
    whole, alike = Group(base, 1, 0), Group(base, 3, 0)
    one, other = RandomGroup(rng, base, 1, 0), RandomGroup(rng, base, 1, 1)
    nowhere, second = RandomGroup(rng, base, 0, 1), RandomGroup(rng, base, 2, 0)
    pieces = [whole.add(Script(1, None, None, [], [Step(0)]), base.size)]
    for group in [one] * 30 + [other] * 30:
        pieces.append(group.add_random())
        if rng.random() < 0.3:
            pieces.append(rng.choice([nowhere, second]).add_random())
    in_no_bits = Script(0, None, None, [], [Step(1), Step(20, gap=3, size=2), Step(5, gap=2)])
    pieces += [alike.add(in_no_bits, size) for size in (30, 9, 50)]
    return [nowhere, whole, one, other, second, alike], pieces


def page_of_rows(rows, pieces, earlier):
    windows = [piece.group.window for piece in pieces]
    before = Counter(piece.group.window for piece in earlier)
    page = empty_columns(V2.page) | {"stride": [STRIDE], "windows": windows}
    page["firsts"] = [before[window] for window in sorted(set(windows))]
    page["ends"] = [2 * zigzag(len(piece.letters) - STRIDE) + 1 for piece in pieces[:-1]]
    page["ends"].append(2 * (len(rows) - 1))
    for row in rows:
        ends = 2 * LINE_ENDS.index(row.header_end) + 8 * LINE_ENDS.index(row.line_end)
        page["kinds"] += bytes([bool(row.template) + ends])
        page["template"] += row.template and row.template + b"\n"
        for name, value in zip(ROWS, [row.letters, row.width, row.blanks, 0], strict=True):
            page[name].append(value)
    return write_columns(page, V2.page, differenced=V2.page.numbers)


def make_pages(base, pieces):
    """The members, and each page's kind, section, size and letters.

    Pieces run across rows and members. Pages end in the middle of a line, and one member has
    opaque pages and then rows.
    """
    cuts = [0, 50, len(pieces) - 2, len(pieces)]
    first, second, third = (b"".join(p.letters for p in pieces[a:b]) for a, b in pairwise(cuts))
    a, b = first[base.size :][:1001], first[base.size + 1001 :]
    mixed = [b">p\r\nMKVLAAGIVG\r\nLLLAQ", b"PSHEW\r\nMKV\r\n", b">q\r\nMKVLAAGIVG"]
    magic = [DICTIONARY_MAGIC + b" and some text\n>p\nMKVLAAGIVG", b">MKVLAAGIVG and some text\n"]
    marked = BYTE_ORDER_MARK + b">p\rMKV\r"
    files = {
        "ref.fa": fasta({b"chr": base.all}),
        "a.fa": fasta({b"a 1001 1001": a}, width=7, end=b"\r\n"),
        "b.fa": fasta({b"b": b + second}, width=10**6),
        "mixed.fa": b"".join(mixed) + b"\r\n" + fasta({b"r": third}, end=b"\r\n"),
        "magic2.fa": b"".join(magic),
        "marked.fa": marked,
    }
    rows = [
        [
            Row(b">chr", b"\n", base.size, 60, b"\n"),
            Row(b">a 2 2", b"\r\n", len(a), 7, b"\r\n"),
            Row(b">b", b"\n", len(b), 9, b""),
        ],
        [Row(b"", b"", len(second), 2**31 - 1, b"\n")],
        [Row(b"", b"", 0, 1, b"\r\n", blanks=1), Row(b">r", b"\r\n", len(third), 60, b"\r\n")],
    ]
    sizes = [
        sum(len(files[name]) for name in ("ref.fa", "a.fa", "b.fa")) - len(second) - 1,
        len(second) + 1,
        len(files["mixed.fa"]) - sum(map(len, mixed)),
    ]
    with_rows = [
        (0, page_of_rows(own, pieces[start:stop], pieces[:start]), size, len(letters))
        for own, (start, stop), size, letters in zip(
            rows, pairwise(cuts), sizes, [first, second, third], strict=True
        )
    ]

    def opaque(contents, kinds, **options):
        for content, kind in zip(contents, kinds, strict=True):
            frame = write_frame(content, contents[0] if kind > 1 else None, **options)
            yield kind, frame, len(content), count_letters(content, kind)

    pages = [*with_rows[:2], *opaque(mixed, [1, 3, 2], write_content_size=False), with_rows[2]]
    return files, [*pages, *opaque(magic, [1, 3], write_checksum=True), *opaque([marked], [1])]


def samtools_fai(path):
    with tempfile.TemporaryDirectory() as directory:
        index = Path(directory) / "index"
        failed = run("samtools", "faidx", "--fai-idx", index, path).returncode
        return None if failed else index.read_bytes()


def member_columns(inputs, files):
    fais = [samtools_fai(inputs / name) or b"" for name in files]
    dicts = [
        fai and run("samtools", "dict", "-u", "-", inputs / name).stdout.replace(b"\tUR:-", b"")
        for name, fai in zip(files, fais, strict=True)
    ]
    return {
        "sizes": [len(content) for content in files.values()],
        "seconds": [zigzag(TIME // 10**9)] * len(files),
        "nanoseconds": [TIME % 10**9] * len(files),
        "fai_sizes": [len(fai) for fai in fais],
        "dict_sizes": [len(text) for text in dicts],
        "member_crcs": [zlib.crc32(content) for content in files.values()],
        "problems": bytes(0 if fai else 2 for fai in fais),
        "template": b"".join(name.encode() + b"\0" for name in files),
    }


def crafted(inputs, archive):
    rng = random.Random(3)  # one that uses every op
    runs = [0, 30, 55, 1, 200, 700, 33, 64, 900, 1300, 5000]
    letters = b"".join(toggle(genome(rng, n), i % 2) for i, n in enumerate([*runs, 519]))
    base = Base(letters, V2.base_page_letters)
    base_page = {"uppers": runs[::2], "lowers": runs[1::2], "packed": pack_letters(letters)}
    groups, pieces = make_groups(rng, base)
    files, pages = make_pages(base, pieces)
    kinds, sections, sizes, page_letters = map(list, zip(*pages, strict=True))

    root = empty_columns(V2.root) | member_columns(write_files(inputs, files), files)
    root |= {
        "settings": [WIDTH, 10**6, base.size, base.size],
        "page_kinds": bytes(kinds),
        "page_sizes": sizes,
        "page_letters": page_letters,
        "group_windows": [group.window for group in groups],
        "group_pieces": [len(group.pieces) for group in groups],
        "group_pages": [0, 0, 0, 0, 0, 1],
    }
    heads = [group.head(spare_edits=number % 3) for number, group in enumerate(groups)]
    draft = Draft(2, root, sections, heads, [[] for _ in groups], [base_page | {"modelled": b""}])
    for number, group in enumerate(groups):
        count = len(group.scripts)
        borders = [0, *sorted(rng.sample(range(1, count), min(count // 2, 4))), count]
        blocks = [group.scripts[start:stop] for start, stop in pairwise(borders)]
        draft.set_scripts(number, blocks, odd=bool(group.pieces.backwards))
    archive.write_bytes(draft.write())
    for name in files:
        os.utime(inputs / name, ns=(TIME, TIME))
        yield name, inputs / name
