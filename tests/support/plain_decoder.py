"""A slow decoder of the archive format, written from docs/format.md without sight of the code.

It keeps the description honest, so it must import nothing from gdcfs. It checks the rules on
which the bytes depend, and notes in `Archive.features` which parts of the format are used.
"""

import struct
import zlib
from bisect import bisect_left, bisect_right
from collections import Counter, namedtuple
from itertools import accumulate, pairwise

import zstandard

MAGIC = bytes.fromhex("89 47 44 43 46 53 0D 0A")
ZSTD_MAGIC = bytes.fromhex("28 B5 2F FD")
BASE_PAGE = 2**20
LINE_ENDS = {"none": b"", "LF": b"\n", "CR LF": b"\r\n", "CR": b"\r"}
CODES = b"ACTG"
COMPLEMENT = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")
T_AND_U = bytes.maketrans(b"TUtu", b"UTut")
TOGGLED = bytes(b ^ 32 for b in range(256))
UNPACKED = [bytes(CODES[b >> shift & 3] for shift in (0, 2, 4, 6)) for b in range(256)]

FIELDS = [f"field{k}" for k in range(8)]
# For each kind of section: its number columns, its byte columns, and the limit on their size.
Layout = namedtuple("Layout", "numbers bytes limit")
ROOT = Layout(
    [
        *("settings", "sizes", "seconds", "nanoseconds", "fai_sizes", "dict_sizes", "member_crcs"),
        *("page_sizes", "page_letters", "page_pieces", "group_windows", "group_first_ids"),
        *("section_sizes", "section_crcs", *FIELDS),
    ],
    ["problems", "template"],
    2**30,
)
PAGE = Layout(
    ["letters", "width", "blanks", "hidden", "windows", *FIELDS, "stride", "ends"],
    ["kinds", "template"],
    2**26,
)
GROUP = Layout(
    [
        *("ids", "starts", "toggle_counts", "toggles", "totals"),
        *("gaps", "sizes", "jumps", "sources", "counts", "shifts"),
    ],
    ["styles", "ops", "packed", "raw"],
    2**28,
)
BASE = Layout(["uppers", "lowers"], ["packed", "modelled"], 2**24)

Member = namedtuple("Member", "name content mtime_ns problem fai_size dict_size")
Edit = namedtuple("Edit", "leave letters resume substitution", defaults=[False])
Piece = namedtuple("Piece", "start edits toggles style")


class Corrupt(Exception):
    pass


def must(condition, rule):
    if not condition:
        raise Corrupt(rule)


def unzigzag(value):
    return value // 2 if value % 2 == 0 else -(value + 1) // 2


def toggle(letters, wanted=True):
    return letters.translate(TOGGLED) if wanted else letters


def unpack_letters(packed, count):
    must(len(packed) == (count + 3) // 4, "packed letters are four to a byte")
    return b"".join(UNPACKED[b] for b in packed)[:count]


class Queue:
    """Items that are taken in order, and must all be used."""

    def __init__(self, name, items):
        self.name, self.items, self.at = name, items, 0

    def take(self, count):
        self.at += count
        must(self.at <= len(self.items), f"{self.name} ran out")
        return self.items[self.at - count : self.at]

    def next(self):
        return self.take(1)[0]

    def varint(self):
        value = 0
        for shift in range(0, 35, 7):
            byte = self.next()
            value += byte % 128 << shift
            if byte < 128:
                return value
        raise Corrupt("a varint has at most 5 bytes")

    def finish(self):
        must(self.at == len(self.items), f"{self.name} must be used up")


def read_columns(section, layout, note=lambda feature: None):
    """Each column by name: a list of numbers, or bytes."""
    stream, columns, differenced, total = Queue("section", section), {}, set(), 0
    for name in layout.numbers + layout.bytes:
        count = stream.varint()
        if name in layout.numbers:
            count, flag = divmod(count, 2)
            if flag:
                differenced.add(name)
        total += count * (8 if name in layout.numbers else 1)
        must(total <= layout.limit, "too many items")
        items = stream.take(stream.varint()) if count else b""
        if len(items) != count:
            note("zstd column")
            frame = zstandard.ZstdDecompressor().decompressobj()
            items = frame.decompress(ZSTD_MAGIC + items)
            must(frame.eof and not frame.unused_data, "a column is one frame")
            must(len(items) == count, "a frame unpacks to the count")
        elif count:
            note("stored column")
        columns[name] = items

    raw, bit = section[stream.at :], 0
    for name in layout.numbers:
        numbers = []
        for c in columns[name]:
            must(c <= 219, "classes go to 219")
            w = max(c // 4 - 1, 0)
            r = (int.from_bytes(raw[bit // 8 : bit // 8 + 8], "little") >> bit % 8) % 2**w
            numbers.append((c - 4 * w) * 2**w + r)
            bit += w
        if name in differenced and numbers:
            note("differenced column")
            numbers = list(accumulate(map(unzigzag, numbers)))
        must(all(0 <= n < 2**56 for n in numbers), "values are from 0 to 2^56 - 1")
        columns[name] = numbers
    must((bit + 7) // 8 == len(raw), "raw bits fill the section")
    return columns


def read_text(columns, end, note):
    fields = [Queue(name, columns[name]) for name in FIELDS]
    *templates, rest = columns["template"].split(end)
    must(not rest, "each line of a template is ended")
    lines = []
    for template in templates:
        line, *parts = template.split(b"1")
        for k, part in enumerate(parts):
            line += b"%d" % fields[min(k, 7)].next() + part
        if len(parts) > 8:
            note("more than 8 numbers in a line")
        lines.append(line)
    for field in fields:
        field.finish()
    return lines


def read_modelled(modelled, size):
    stream = Queue("modelled", modelled)
    weights, states = stream.take(256), list(struct.unpack("<4I", stream.take(16)))
    must(0 not in weights, "no weight is 0")
    starts = []
    for c in range(64):
        chances = [
            weights[s % 256] * weights[s // 4 % 256] * weights[s // 16 % 256] * weights[s // 64]
            for s in range(c, 64 * 256, 64)
        ]
        below = [0, *accumulate(chances)]
        starts.append([below[b] * 3840 // below[256] + b for b in range(257)])

    out, q = bytearray(size), (size + 3) // 4
    for step in range(q):
        for lane in range(4):
            if (i := lane * q + step) < size:
                start = starts[out[i - 1] // 4 if step else 0]
                high, t = divmod(states[lane], 4096)
                out[i] = b = bisect_right(start, t) - 1
                x = (start[b + 1] - start[b]) * high + t - start[b]
                if x < 65536:
                    x = 65536 * x + int.from_bytes(stream.take(2), "little")
                states[lane] = x
    stream.finish()
    must(states == [65536] * 4, "all states end at 65536")
    return bytes(out)


def split_file(data):
    """The root's columns and the bytes of each section, with every checksum tested."""
    must(len(data) >= 32 and data[:8] == MAGIC, "the magic")
    version, head_crc = struct.unpack("<II", data[8:16])
    must(head_crc == zlib.crc32(data[:12]) and version == 1, "the head")
    root_size, root_crc, tail_crc = struct.unpack("<QII", data[-16:])
    must(tail_crc == zlib.crc32(data[-16:-4]) and root_size <= len(data) - 32, "the tail")
    root = data[-16 - root_size : -16]
    must(zlib.crc32(root) == root_crc, "the root's CRC")
    columns = read_columns(root, ROOT)
    body = Queue("the sections", data[16 : -16 - root_size])
    sections = [body.take(size) for size in columns["section_sizes"]]
    body.finish()
    must([zlib.crc32(s) for s in sections] == columns["section_crcs"], "the sections' CRCs")
    return root, sections


class Archive:
    """Decodes everything at once.

    `needs` gives, for each member's name, the numbers of the sections that hold its bytes.
    `check_members` says whether to test the members' own CRCs.
    """

    def __init__(self, data, check_members=True):
        self.features, self.check_members = set(), check_members
        self.note = self.features.add
        try:
            self.read(data)
        except (
            ValueError,
            zstandard.ZstdError,
        ) as error:  # columns that differ in length, or frames
            raise Corrupt(error) from error

    def read(self, data):
        root, sections = split_file(data)
        root = read_columns(root, ROOT, self.note)
        must(len(root["settings"]) == 4, "there are four settings")
        width, fraction, self.base_size, reference_size = root["settings"]
        must(width >= 1 and fraction <= 10**6, "width and fraction")
        must(reference_size <= self.base_size <= 2**38, "the size of the base")
        must(self.base_size // width < 2**22, "the count of windows")
        self.note_if(fraction == 0, "fraction 0")
        self.note_if(self.base_size == 0, "no base")
        self.note_if(self.base_size > reference_size, "base beyond the reference")

        self.group_keys = list(zip(root["group_windows"], root["group_first_ids"], strict=True))
        must(all(a < b for a, b in pairwise(self.group_keys)), "groups rise strictly")
        self.first_group = len(root["page_sizes"])
        self.first_base_page = self.first_group + len(self.group_keys)
        base_pages = -(-self.base_size // BASE_PAGE)
        must(len(sections) == self.first_base_page + base_pages, "the count of sections")
        windows = Counter(root["group_windows"])
        must(max(windows, default=0) < 2**23, "windows are below 2^23")
        self.note_if(0 in windows, "window 0")
        self.note_if(len(windows.keys() - {0}) > 1, "several windows")
        self.note_if(max(windows.values(), default=0) > 1, "several groups in one window")
        self.note_if(self.first_group > 1, "several pages")
        self.note_if(base_pages > 1, "several base pages")

        self.piece_count = sum(root["page_pieces"])
        self.base = b"".join(
            self.read_base_page(section, min(BASE_PAGE, self.base_size - n * BASE_PAGE))
            for n, section in enumerate(sections[self.first_base_page :])
        )
        self.groups = [
            self.read_group(section, first_id)
            for section, (_, first_id) in zip(
                sections[self.first_group : self.first_base_page], self.group_keys, strict=True
            )
        ]
        rows, first_id = [], 0
        for n, (size, letters, pieces) in enumerate(
            zip(root["page_sizes"], root["page_letters"], root["page_pieces"], strict=True)
        ):
            page = self.read_page(n, sections[n], first_id, size, letters, pieces)
            must(sum(len(row) for row, _ in page) == size >= 1, "the size of a page")
            rows += page
            first_id += pieces
        self.read_members(root, rows)

    def note_if(self, condition, feature):
        if condition:
            self.note(feature)

    def read_members(self, root, rows):
        names = read_text(root, b"\0", self.note)
        must(len(set(names)) == len(names) >= 1, "names are distinct")
        for name in names:
            parts = name.split(b"/")
            must(all(1 <= len(p) <= 255 and p not in (b".", b"..") for p in parts), "a name")
            must(len(name) <= 4096, "a name has at most 4096 bytes")
            must(parts[0] != b".gdcfs", "a name does not start with .gdcfs")
            must(not any(other.startswith(name + b"/") for other in names), "a name is a file")
            self.note_if(len(parts) > 1, "name with a directory")
            self.note_if(name.decode(errors="ignore").encode() != name, "name that is not UTF-8")

        self.members, self.needs, rows = [], {}, Queue("rows", rows)
        keys = "sizes seconds nanoseconds member_crcs problems fai_sizes dict_sizes"
        for name, size, seconds, nanoseconds, crc, problem, fai_size, dict_size in zip(
            names, *(root[key] for key in keys.split()), strict=True
        ):
            content, needs, pages = bytearray(), set(), set()
            while len(content) < size:
                row, sections = rows.next()
                content += row
                needs |= sections
                pages.add(min(sections))
            must(len(content) == size, "no row belongs to two members")
            must(zlib.crc32(content) == crc or not self.check_members, "a member's CRC")
            must(seconds < 2**34 and nanoseconds < 10**9, "a member's time")
            must(problem <= 5, "problems go to 5")
            must(not problem or fai_size == dict_size == 0, "a problem leaves no index")
            mtime_ns = unzigzag(seconds) * 10**9 + nanoseconds
            self.note(f"problem {problem}")
            self.note_if(size == 0, "empty member")
            self.note_if(mtime_ns < 0, "time before 1970")
            self.note_if(len(pages) > 1, "member across pages")
            self.needs[name] = needs
            self.members.append(
                Member(name, bytes(content), mtime_ns, problem, fai_size, dict_size)
            )
        rows.finish()

    def read_base_page(self, section, size):
        columns = read_columns(section, BASE, self.note)
        packed, uppers, lowers = columns["packed"], columns["uppers"], columns["lowers"]
        self.note("packed base page" if packed else "modelled base page")
        must(not (packed and columns["modelled"]), "a base page has one coding")
        packed = packed or read_modelled(columns["modelled"], (size + 3) // 4)
        letters = Queue("a base page", unpack_letters(packed, size))
        must(len(uppers) - len(lowers) in (0, 1), "runs alternate")
        runs = [(lowers if i % 2 else uppers)[i // 2] for i in range(len(uppers) + len(lowers))]
        must(sum(runs) <= size, "runs lie inside the page")
        self.note_if(runs, f"base page ending in {'lower' if len(runs) % 2 else 'upper'} case")
        runs.append(size - sum(runs))
        return b"".join(toggle(letters.take(run), i % 2) for i, run in enumerate(runs))

    def base_letters(self, start, stop):
        """The base from `start` up to `stop`, in its own case."""
        must(start <= stop, "a copy does not go backwards")
        if start == stop:
            return b""
        must(-self.base_size <= start and stop <= self.base_size, "a copy lies in the base")
        must(not start < 0 < stop, "a copy does not cross from -1 to 0")
        if start < 0:
            self.note("negative position")
            return self.base[-stop:-start].translate(COMPLEMENT)[::-1]
        return self.base[start:stop]

    def read_group(self, section, first_id):
        """Its pieces, by id."""
        columns = read_columns(section, GROUP, self.note)
        ids, totals = columns.pop("ids"), columns.pop("totals")
        must(1 <= len(ids) <= 65536 and ids[0] == first_id, "a group's ids")
        must(all(a < b for a, b in pairwise(ids)), "ids rise")
        must(ids[-1] < self.piece_count, "ids are those of pieces")
        must(len(totals) == 4 and totals[0] <= 2**24 and totals[3] <= 1, "a group's totals")
        edit_count, turns, packed_letters, backwards = totals
        columns["packed"] = unpack_letters(columns["packed"], packed_letters)
        queues = {name: Queue(name, items) for name, items in columns.items()}
        pieces = []
        for _ in ids:
            start, style = unzigzag(queues["starts"].next()), queues["styles"].next()
            must(style < 16, "styles are below 16")
            toggles = list(accumulate(queues["toggles"].take(queues["toggle_counts"].next())))
            edits = self.read_edits(queues, start, pieces, backwards)
            pieces.append(Piece(start, edits, toggles, style))
            edit_count -= len(edits)
            turns -= sum(b.leave < a.leave for a, b in pairwise(edits))
        for queue in queues.values():
            queue.finish()
        must(edit_count == turns == 0, "edits and turns are as the totals say")
        self.note_if(totals[1], "turns")
        return dict(zip(ids, pieces, strict=True))

    def read_edits(self, queues, start, earlier, backwards):
        edits, recent, cursor, home, last = [], [], start, start, False
        while not last:
            last, op = divmod(queues["ops"].next(), 64)
            must(last <= 1 and op <= 39, "ops go to 39")
            self.note(f"op {op}")
            self.note_if(op == 0 and (edits or not last), "op 0 among others")
            if op == 0:
                continue
            if op < 4:
                leave = cursor + queues["gaps"].next()
                code = CODES.index(self.base_letters(leave, leave + 1).upper()) ^ op
                edits.append(Edit(leave, CODES[code : code + 1], leave + 1, True))
            elif op < 20:
                edits.append(self.read_edit(queues, *divmod(op - 4, 4), cursor, home))
            else:
                source = self.read_source(queues, (op - 20) // 4, recent, len(earlier), backwards)
                edits += self.read_copy(queues, op // 2 % 2, op % 2, earlier[source].edits, cursor)
            leave, cursor = edits[-1].leave, edits[-1].resume
            must(max(abs(leave), abs(cursor)) <= 2**48, "the size of leave and resume")
            self.note_if(abs(leave - cursor) in (1023, 1024), f"move of {abs(leave - cursor)}")
            if abs(leave - cursor) >= 1024:
                home = leave
        return edits

    def read_edit(self, queues, s, r, cursor, home):
        leave = cursor + queues["gaps"].next()
        n = 1 + queues["sizes"].next() if s else 0
        must(n <= 2**24, "an edit fits in a piece")
        if s == 3:
            letters = queues["raw"].take(1) * n
        else:
            letters = queues["raw" if s == 2 else "packed"].take(n)
        jump = unzigzag(queues["jumps"].next()) if r >= 2 else 0
        return Edit(leave, letters, [leave, leave + n, leave + n + jump, home + jump][r])

    def read_source(self, queues, k, recent, piece, backwards):
        if k < 4:
            must(k < len(recent), "a recent source exists")
            source = recent.pop(k)
        else:
            self.note(f"backwards {backwards}")
            v = queues["sources"].next()
            source = piece - 1 - v if backwards else v
            must(0 <= source < piece, "a source is an earlier piece")
            self.note_if(source in recent, "recent source named again")
        recent[:] = [source, *recent[:3]]
        return source

    def read_copy(self, queues, h, e, edits, cursor):
        ahead = [(edit.leave, i) for i, edit in enumerate(edits) if edit.leave >= cursor]
        must(ahead, "a source has an edit from the cursor on")
        least, first = min(ahead)
        self.note_if(ahead[0][1] != first, "copy found after a turn")
        self.note_if(sum(leave == least for leave, _ in ahead) > 1, "copy found on a tie")
        if h:
            shift = unzigzag(1 + queues["shifts"].next())
            self.note("shift forwards" if shift > 0 else "shift backwards")
            first += shift
        stop = len(edits) if e else first + 1 + queues["counts"].next()
        must(0 <= first < stop <= len(edits), "a copy lies inside the source")
        return edits[first:stop]

    def read_piece(self, window, piece_id, size):
        """Its letters, and the sections that they come from."""
        group = bisect_right(self.group_keys, (window, piece_id)) - 1
        must(group >= 0 and self.group_keys[group][0] == window, "a piece has a group")
        must(piece_id in self.groups[group], "a piece is in its group")
        at, edits, toggles, style = self.groups[group][piece_id]
        out, needs = bytearray(), {self.first_group + group}

        def look_up(start, stop):
            letters = self.base_letters(start, stop)
            if letters:
                low, high = sorted(max(p, -p - 1) // BASE_PAGE for p in (start, stop - 1))
                needs.update(range(self.first_base_page + low, self.first_base_page + high + 1))
                self.note_if(low < high, "copy across base pages")
            return letters

        def copy(start, stop):
            letters = look_up(start, stop)
            out.extend(letters if style & 1 else letters.upper())

        for leave, letters, resume, substitution in edits:
            copy(at, leave)
            inside, cased = -self.base_size <= leave < self.base_size, style & 2 and letters
            self.note_if(cased and not inside, "style bit 2 outside the base")
            lower = inside and (cased or substitution) and look_up(leave, leave + 1).islower()
            out += toggle(letters, cased and lower)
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
        self.features.update(f"style bit {bit}" for bit in (1, 2, 4, 8) if style & bit)
        self.note_if(toggles, f"{'odd' if len(toggles) % 2 else 'even'} count of toggles")
        return out, needs

    def read_page(self, number, section, first_id, page_size, letter_count, piece_count):
        """Each row's bytes, with the sections that they come from."""
        columns = read_columns(section, PAGE, self.note)
        must(len(columns["stride"]) == 1, "a page has one stride")
        must(len(columns["ends"]) == len(columns["windows"]) == piece_count, "a page's pieces")
        row_ends = [0, *accumulate(columns["letters"])]
        letters, n, starts, needs = bytearray(), 0, [], []
        for i, (window, e) in enumerate(zip(columns["windows"], columns["ends"], strict=True)):
            self.note("piece ended by stride" if e % 2 else "piece ended by row")
            if e % 2:
                size = columns["stride"][0] + unzigzag(e // 2)
            else:
                n += e // 2 + 1
                must(n < len(row_ends), "a piece ends with a row of its page")
                size = row_ends[n] - len(letters)
            must(1 <= size <= min(2**24, letter_count), "a piece has 1 to 2^24 letters")
            piece, sections = self.read_piece(window, first_id + i, size)
            starts.append(len(letters))
            needs.append(sections)
            letters += piece
        must(len(letters) == letter_count == row_ends[-1], "a page's letters")

        headers = Queue("headers", read_text(columns, b"\n", self.note))
        must(all(headers.items), "no header is empty")
        rows, ends, open_line = [], list(LINE_ENDS.items()), False
        for kind, (start, stop), width, blanks, hidden in zip(
            columns["kinds"],
            pairwise(row_ends),
            *(columns[name] for name in ("width", "blanks", "hidden")),
            strict=True,
        ):
            must(kind < 32 and width >= 1, "a row's kind and width")
            must(max(stop - start, width, blanks, hidden) < 2**31, "a row's numbers")
            (header_name, header_end), (line_name, line_end) = ends[kind // 2 % 4], ends[kind // 8]
            must(len(line_end) * blanks <= page_size, "blank lines fit in their page")
            lines = [letters[at : min(at + width, stop)] for at in range(start, stop, width)]
            row = (headers.next() if kind % 2 else b"") + header_end
            row += b"".join(line + line_end for line in lines) + line_end * blanks
            must(row, "no row is empty")
            must(not hidden or (stop - start) % width == 0, "hidden letters are in full lines")
            self.note(f"header end {header_name}" if kind % 2 else "row without a header")
            self.note_if(lines, f"line end {line_name}")
            self.note_if(blanks, "blanks")
            self.note_if(hidden, "hidden")
            self.note_if(open_line and lines and not kind % 8, "line split across rows")
            open_line = bool(lines) and not line_end
            pieces = slice(bisect_right(starts, start) - 1, bisect_left(starts, stop))
            self.note_if(lines and starts[pieces.start] < start, "piece across rows")
            rows.append((row, {number}.union(*needs[pieces] if lines else [])))
        headers.finish()
        return rows
