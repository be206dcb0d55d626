"""The base, from its pages."""

import struct
from bisect import bisect_right
from itertools import accumulate

from .columns import read_columns
from .container import Part
from .layouts import BASE_PAGE
from .rules import Queue, ignore, must

CODES = b"ACTG"
COMPLEMENT = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")
TOGGLED = bytes(b ^ 32 for b in range(256))
UNPACKED = [bytes(CODES[b >> shift & 3] for shift in (0, 2, 4, 6)) for b in range(256)]


def toggle(letters, wanted=True):
    return letters.translate(TOGGLED) if wanted else letters


def unpack_letters(packed, count):
    must(len(packed) == (count + 3) // 4, "packed letters are four to a byte")
    return b"".join(map(UNPACKED.__getitem__, packed))[:count]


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


def read_base_page(section, size, note):
    columns = read_columns(section, BASE_PAGE, note)
    packed, uppers, lowers = columns["packed"], columns["uppers"], columns["lowers"]
    note("packed base page" if packed else "modelled base page")
    must(not (packed and columns["modelled"]), "a base page has one coding")
    packed = packed or read_modelled(columns["modelled"], (size + 3) // 4)
    letters = Queue("a base page", unpack_letters(packed, size))
    must(len(uppers) - len(lowers) in (0, 1), "runs alternate")
    runs = [(lowers if i % 2 else uppers)[i // 2] for i in range(len(uppers) + len(lowers))]
    must(sum(runs) <= size, "runs lie inside the page")
    note(f"base page ending in {'lower' if len(runs) % 2 else 'upper'} case", runs)
    runs.append(size - sum(runs))
    return b"".join(toggle(letters.take(run), i % 2) for i, run in enumerate(runs))


def stretches(start, stop, length):
    """If the base is cut into stretches of `length`, those that these positions are in."""
    low, high = sorted(max(p, -p - 1) // length for p in (start, stop - 1))
    return range(low, high + 1) if start < stop else range(0)


class Base:
    def __init__(self, letters, page_letters, note=ignore):
        self.all, self.size = letters, len(letters)
        self.page_letters, self.note = page_letters, note

    def letters(self, start, stop):
        """From `start` up to `stop`, in their own case."""
        must(start <= stop, "a copy does not go backwards")
        if start == stop:
            return b""
        must(-self.size <= start and stop <= self.size, "a copy lies in the base")
        must(not start < 0 < stop, "a copy does not cross from -1 to 0")
        if start < 0:
            self.note("negative position")
            return self.all[-stop:-start].translate(COMPLEMENT)[::-1]
        return self.all[start:stop]

    def pages(self, start, stop):
        numbers = stretches(start, stop, self.page_letters)
        self.note("copy across base pages", len(numbers) > 1)
        return {Part("base page", number) for number in numbers}
