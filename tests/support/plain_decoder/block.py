"""From the bits of a block to what they say of each piece."""

from collections import namedtuple

from .base import CODES
from .codes import MOST_BITS
from .columns import number_of, raw_bits
from .rules import Corrupt, must

MOST_ITEMS = 2**24
FIRST_EDIT, FIRST_COPY = 4, 24

# An op, and the numbers that it reads, as they are stored. `letters` has those that are stored.
Step = namedtuple(
    "Step", "op gap size letters jump source shift count", defaults=[0, 0, b"", 0, 0, 0, 0]
)
# A piece as it is stored. `anchor` and `move` may be None, and `toggles` are differences.
Script = namedtuple("Script", "style anchor move toggles steps")


def edit_kind(op):
    """s and r"""
    return divmod(op - FIRST_EDIT, 4)


def copy_kind(op):
    """k, h and e"""
    return (op - FIRST_COPY) // 4, op // 2 % 2, op % 2


def context_after(step, context):
    if step.op == 0:
        return context
    if step.op < FIRST_EDIT:
        return 9 if step.gap < 16 else 8 if step.gap < 128 else 7
    if step.op < FIRST_COPY:
        s, r = edit_kind(step.op)
        return 4 if s >= 3 else 5 if r >= 2 else 6
    k, _, e = copy_kind(step.op)
    return 3 if e else 1 if k == 4 else 2


class Block:
    def __init__(self, data, codes, unstated, note):
        self.bits, self.at, self.items = "".join(f"{byte:08b}" for byte in data), 0, 0
        self.codes, self.unstated, self.note = codes, unstated, note

    def scripts(self, count):
        scripts = [self.script() for _ in range(count)]
        must(len(self.bits) - self.at < 8, "a block has up to 7 bits of padding")
        self.note("empty block", not self.bits)
        self.note("padding that is not 0", "1" in self.bits[self.at :])
        return scripts

    def count_items(self, count):
        self.items += count
        must(self.items <= MOST_ITEMS, "a block has too many ops, toggles and letters")

    def raw(self, count):
        self.at += count
        must(self.at <= len(self.bits), "a block ran out")
        return int("0" + self.bits[self.at - count : self.at], 2)

    def symbol(self, family, n=0):
        code = self.codes[family, n]
        for bits in range(min(MOST_BITS, len(self.bits) - self.at) + 1):
            if (word := self.bits[self.at : self.at + bits]) in code:
                self.at += bits
                self.note(f"{family} code {n}")
                self.note(f"symbol of {bits} bits", bits in (0, MOST_BITS))
                self.note("shared code" if n else "code left out", (family, n) in self.unstated)
                return code[word]
        raise Corrupt("a block ran out")

    def number(self, family, n=0):
        number_class = self.symbol(family, n)
        self.note("number of over 32 raw bits", raw_bits(number_class) > 32)
        return number_of(number_class, self.raw(raw_bits(number_class)))

    def script(self):
        heading = self.symbol("heading")
        anchor = self.number("source") if heading & 32 else None
        move = self.number("move", int(anchor is not None)) if heading & 64 else None
        count = 1 + self.number("toggle", 0) if heading & 16 else 0
        self.count_items(count)
        toggles = [self.number("toggle", 1) for _ in range(count)]
        must(max(toggles, default=0) <= 2**24, "a toggle number is at most 2^24")
        steps, context, last = [], 0, False
        while not last:
            self.count_items(1)
            op, last = divmod(self.symbol("op", context), 2)
            steps.append(self.step(op, context))
            context = context_after(steps[-1], context)
        return Script(heading % 16, anchor, move, toggles, steps)

    def step(self, op, context):
        if op == 0:
            return Step(op)
        if op >= FIRST_COPY:
            k, h, e = copy_kind(op)
            source = self.number("source") if k == 4 else 0
            shift = self.number("shift") if h else 0
            count = 0 if e else self.number("count", int(k == 4))
            return Step(op, source=source, shift=shift, count=count)
        gap = self.number("gap", context)
        if op < FIRST_EDIT:
            return Step(op, gap)
        s, r = edit_kind(op)
        size = self.number("size", s - 1) if s else 0
        stored = [0, size + 1, size + 1, 1, 0][s]
        self.count_items(stored)
        letters = bytes(
            CODES[self.raw(2)] if s == 1 else self.symbol("letter") for _ in range(stored)
        )
        return Step(op, gap, size, letters, self.number("jump", r - 2) if r >= 2 else 0)
