"""Level 2, decoding: a group's D-sequences to L-sequences, each only when it is needed."""

import threading
from typing import Self

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table, offsets, spread, unzigzag
from gdcfs.codec.errors import require
from gdcfs.codec.format import columns
from gdcfs.codec.format.page import MAX_PIECE
from gdcfs.codec.kernel.declare import helper, kernel
from gdcfs.codec.kernel.simd import copy, publish
from gdcfs.codec.level1.pieces import EDIT, PIECE, RUN, LSequences, Pieces, lay_out
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Ops, landing, remember, signed

TOO_MANY, _CORRUPT = -1, -2
_FARTHEST = 1 << 48
_UNPACKED = np.frombuffer(b"ACTG", np.uint8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]


class Group:
    """An unpacked group.

    A piece is resolved once its `edit_at` is not negative. Its L-sequence is then the rows of
    `edits` that `order[edit_at : edit_at + edits]` names, and their `text` counts from 0.
    Threads may read resolved pieces while one that holds `lock` resolves others.
    """

    def __init__(self, data: bytes) -> None:
        numbers, (styles, op_column, packed, raw) = columns.unpack(data, 11, 4, ops.MAX_ITEMS)
        ids, starts, toggle_counts, steps, totals, *op_numbers = numbers
        count = ids.size
        require(0 < count <= ops.MAX_PIECES, "it has no valid number of pieces")
        require(
            count == starts.size == toggle_counts.size == styles.size, "its piece columns differ"
        )
        require((np.diff(ids) > 0).all() and styles.max() < 16, "a piece has no valid id or style")
        require(
            totals.size == 4 and totals[1] <= totals[0] <= ops.MAX_EDITS, "its totals are not valid"
        )
        total, turns, packed_letters, backwards = totals.tolist()
        require(
            (packed_letters + 3) // 4 == packed.size and backwards < 2, "its totals are not valid"
        )
        require(
            toggle_counts.max() <= steps.size == toggle_counts.sum(), "its toggles do not add up"
        )
        require(steps.max(initial=0) <= MAX_PIECE, "a toggle lies beyond its piece")

        self.table = np.zeros(count, PIECE)
        self.table["id"], self.table["start"], self.table["style"] = ids, unzigzag(starts), styles
        self.table["toggles"], self.table["edit_at"] = toggle_counts, -1
        self.table["toggle_at"] = toggle_at = offsets(toggle_counts)[:-1]
        running = offsets(steps)
        self.toggles = running[1:] - np.repeat(running[toggle_at], toggle_counts)
        self.text = np.concatenate([_UNPACKED.take(packed, axis=0).ravel()[:packed_letters], raw])
        self.lock = threading.Lock()

        self._ops = Ops(op_column, *op_numbers)
        self._places = np.zeros((count + 1, 9), np.int32)  # where each piece starts in each column
        self._places[0, ops.RAW_TEXT] = packed_letters
        ends = [*(column.size for column in self._ops), packed_letters, self.text.size]
        sound = _survey(self._ops, backwards, self.text.size, self._places)
        require(sound and self._places[-1].tolist() == ends, "its ops and columns do not agree")
        require(self._ops.gaps.size <= total, "it has more edits than it states")

        self.edits = np.empty(self._ops.gaps.size, EDIT)
        self.order = np.empty(total, np.int32)
        self._turns = np.empty(turns, np.int32)
        self._turn_runs = np.zeros((count + 1, 2), np.int64)  # the last row: `order` and turns used
        self._wanted = np.zeros(count, np.uint8)
        self._recent = np.empty(ops.RECENT, np.int64)
        held: list[np.ndarray] = [*numbers, op_column, self.table, self.toggles, self.text]
        held += self._places, self.edits, self.order, self._turns, self._turn_runs
        self.nbytes = sum(array.nbytes for array in held)

    @classmethod
    def simplest(cls) -> Self:
        """One piece with no edits, on which the kernels can be compiled."""
        zero, none = np.zeros(1, np.int64), np.empty(0, np.int64)
        strings = [np.array(column, np.uint8) for column in ([0], [ops.NOTHING + ops.LAST], [], [])]
        return cls(
            columns.pack([zero, zero, zero, none, np.zeros(4, np.int64), *[none] * 6], strings)
        )

    def resolve(self, first_id: int, stop_id: int, limit: int) -> int:
        """Resolve the pieces with ids in a range, and the sources they need. Hold `lock`.

        Returns how many pieces that took, or TOO_MANY, having done nothing, if over `limit`.
        """
        done = _resolve(
            self._ops,
            self._places,
            self.text,
            self.table,
            self.edits,
            self.order,
            self._turns,
            self._turn_runs,
            self._wanted,
            self._recent,
            first_id,
            stop_id,
            limit,
        )
        require(done != _CORRUPT, "a copy or an edit is out of range")
        return done

    def between(self, first_id: int, stop_id: int) -> LSequences:
        """The pieces with ids in a range."""
        first, stop = self.table["id"].searchsorted([first_id, stop_id]).tolist()
        return LSequences(self.table[first:stop], self.order, self.edits, self.text, self.toggles)

    def pieces(self) -> Pieces:
        """The whole group as the builder holds it, to be coded again."""
        with self.lock:
            self.resolve(0, 1 << 62, self.table.size)
        table = self.table.copy()
        edits = self.edits.take(self.order[spread(table["edit_at"], table["edits"])])
        # Rendering would catch these as it went. The encoder takes them on trust.
        cursors, edited = np.roll(edits["resume"], 1), table["edits"] > 0
        cursors[offsets(table["edits"])[:-1][edited]] = table["start"][edited]
        require((edits["leave"] >= cursors).all(), "a piece goes backwards in the base")
        sizes = np.where(edits["text"] >= 0, edits["count"], 0)
        require(sizes.sum() <= ops.MAX_LETTERS, "its edits have too many letters")
        text = self.text[spread(edits["text"], sizes)]
        text_at = offsets(sizes)
        borders = text_at[offsets(table["edits"])]
        table["texts"] = np.diff(borders)
        own = text_at[:-1] - np.repeat(borders[:-1], table["edits"])
        edits["text"] = np.where(sizes > 0, own, edits["text"])
        return Pieces(lay_out(table), edits, text, self.toggles)


@kernel
def _survey(columns: Ops, backwards: int, text_size: int, places: Ints32) -> bool:
    """Find where each piece starts in each column, and number all sources from the start."""
    op_at = gap = size = jump = source = count = shift = packed = 0
    raw = places[0, ops.RAW_TEXT] + 0
    for piece in range(places.shape[0] - 1):
        known = op = 0
        while op < ops.LAST:
            if op_at == columns.ops.size:
                return False
            op = columns.ops[op_at] + 0
            op_at += 1
            kind = op & ops.LAST - 1
            if op >= 2 * ops.LAST or kind >= ops.END_OF_OPS:
                return False
            if kind >= ops.COPY_OP:
                slot = kind - ops.COPY_OP >> 2
                if slot == ops.RECENT:
                    if source == columns.sources.size or columns.sources[source] >= piece:
                        return False
                    if backwards:
                        columns.sources[source] = piece - 1 - columns.sources[source]
                    source += 1
                    known += 1
                elif slot >= known:
                    return False
                shift += kind & ops.SHIFTED != 0
                count += kind & ops.TO_END == 0
                continue
            gap += kind != ops.NOTHING
            if kind >= ops.EDIT_OP:
                stored = kind - ops.EDIT_OP >> 2
                jump += kind & 3 >= ops.JUMP
                if stored != ops.NO_LETTERS:
                    if size == columns.sizes.size or columns.sizes[size] >= MAX_PIECE:
                        return False
                    letters = columns.sizes[size] + 1
                    size += 1
                    packed += letters if stored == ops.PACKED else 0
                    raw += letters if stored == ops.RAW else int(stored == ops.REPEATED)
                    if max(packed, raw) > text_size:
                        return False
        for column, value in enumerate((op_at, gap, size, jump, source, count, shift, packed, raw)):
            places[piece + 1, column] = value
    return True


@kernel
def _resolve(
    columns: Ops,
    places: Ints32,
    text: Bytes,
    table: Table,
    edits: Table,
    order: Ints32,
    turns: Ints32,
    turn_runs: Ints,
    wanted: Bytes,
    recent: Ints,
    first_id: int,
    stop_id: int,
    limit: int,
) -> int:
    # Sources come before their users, so one sweep down finds them and one up resolves them.
    top, beyond = 0, table.size
    while top < beyond:
        middle = (top + beyond) >> 1
        if table[middle].id < stop_id:
            top = middle + 1
        else:
            beyond = middle
    bottom, pending, done = top, 0, 0
    while bottom > 0 and (pending or table[bottom - 1].id >= first_id):
        bottom -= 1
        if wanted[bottom] or (table[bottom].id >= first_id and table[bottom].edit_at < 0):
            pending -= wanted[bottom]
            wanted[bottom] = 1
            done += 1
            for place in range(places[bottom, ops.SOURCE], places[bottom + 1, ops.SOURCE]):
                source = columns.sources[place]
                if not wanted[source] and table[source].edit_at < 0:
                    wanted[source] = 1
                    pending += 1
    if done > limit:
        done = TOO_MANY
    for number in range(bottom, top):
        if wanted[number] and done >= 0:
            at = places[number : number + 2]
            if not _expand(
                columns, at, text, table, number, edits, order, turns, turn_runs, recent
            ):
                done = _CORRUPT
        wanted[number] = 0
    return done


@helper
def _expand(
    columns: Ops,
    at: Ints32,
    text: Bytes,
    table: Table,
    number: int,
    edits: Table,
    order: Ints32,
    turns: Ints32,
    turn_runs: Ints,
    recent: Ints,
) -> bool:
    """Resolve one piece whose sources are resolved. `_survey` has vouched for the columns."""
    gap, size, jump = at[0, ops.GAP] + 0, at[0, ops.SIZE] + 0, at[0, ops.JUMPS] + 0
    source_at, count_at, shift_at = (
        at[0, ops.SOURCE] + 0,
        at[0, ops.COUNT] + 0,
        at[0, ops.SHIFT] + 0,
    )
    packed, raw = at[0, ops.PACKED_TEXT] + 0, at[0, ops.RAW_TEXT] + 0
    first = used = turn_runs[table.size, 0]
    turned = turn_runs[number, 0] = turn_runs[table.size, 1]
    cursor = home = table[number].start
    for op_at in range(at[0, ops.OP], at[1, ops.OP]):
        op = columns.ops[op_at] & ops.LAST - 1
        if op == ops.NOTHING:
            continue
        start, count, inner = 0, 1, turns[:0]
        if op >= ops.COPY_OP:
            slot = op - ops.COPY_OP >> 2
            source = columns.sources[source_at] if slot == ops.RECENT else recent[slot]
            source_at += slot == ops.RECENT
            remember(recent, slot, source)
            low, high = table[source].edit_at, table[source].edit_at + table[source].edits
            inner = turns[turn_runs[source, 0] : turn_runs[source, 1]]
            if inner.size > ops.MAX_TURNS:
                return False
            start = landing(edits, order, low, high, inner, cursor)
            if op & ops.SHIFTED:
                start += signed(columns.shifts[shift_at] + 1)
                shift_at += 1
            count = high - start if op & ops.TO_END else columns.counts[count_at] + 1
            count_at += op & ops.TO_END == 0
            if start < low or not 0 < count <= min(high - start, order.size - used):
                return False
            copy(order, used, order, start, count)
        else:
            if used == order.size:
                return False
            order[used], edit = gap, edits[gap]
            edit.leave = cursor + columns.gaps[gap]
            gap += 1
            edit.count, edit.text, edit.resume = 1, -op, edit.leave + 1
            if op >= ops.EDIT_OP:
                stored, resumes = op - ops.EDIT_OP >> 2, op & 3
                edit.count = edit.text = 0
                if stored != ops.NO_LETTERS:
                    edit.count = columns.sizes[size] + 1
                    size += 1
                    edit.text = (
                        packed
                        if stored == ops.PACKED
                        else raw
                        if stored == ops.RAW
                        else RUN - text[raw]
                    )
                    packed += edit.count if stored == ops.PACKED else 0
                    raw += edit.count if stored == ops.RAW else int(stored == ops.REPEATED)
                edit.resume = edit.leave + (0 if resumes == ops.AT_LEAVE else edit.count)
                if resumes >= ops.JUMP:
                    edit.resume = (edit.resume if resumes == ops.JUMP else home) + signed(
                        columns.jumps[jump]
                    )
                    jump += 1
            if max(abs(edit.leave), abs(edit.resume)) > _FARTHEST:
                return False

        # `leave` may fall where this op begins, and does wherever it fell in what was copied.
        for turn in range(-1, inner.size):
            if turn < 0:
                falls = used > first and edits[order[used]].leave < edits[order[used - 1]].leave
            else:
                falls = start < inner[turn] < start + count
            if falls:
                if turned == turns.size:
                    return False
                turns[turned] = used + (inner[turn] - start if turn >= 0 else 0)
                turned += 1
        used += count
        edit = edits[order[used - 1]]
        cursor = edit.resume
        if abs(edit.resume - edit.leave) >= ops.FAR:
            home = edit.leave

    turn_runs[number, 1] = turn_runs[table.size, 1] = turned
    turn_runs[table.size, 0] = used
    table[number].edits = used - first
    publish(0)
    table[number].edit_at = first
    return True
