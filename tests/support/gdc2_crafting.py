"""GDC 2 archives for tests: the original's, and ones spelled out item by item in plain Python.

Nothing here checks its input or shares code with gdcfs, so it can write any fault.
"""

import gzip
import hashlib
import shutil
import struct
from pathlib import Path

from support import DATA

ORIGINALS = DATA / "gdc2"
FIXTURES = ["single", "basic", "line_ends", "multi", "many", "shuffled", "long", "misread"]


def original(name):
    return ORIGINALS / name / name


def copy_of(name, directory):
    for path in (ORIGINALS / name).glob("*.gdc2_*"):
        shutil.copyfile(path, directory / path.name)
    return directory / name


def part(stem, suffix):
    return Path(f"{stem}.gdc2_{suffix}")


def expected(name):
    """Each file's hash by its name, in stored order."""
    lines = (ORIGINALS / name / "expected.sha256").read_text().splitlines()
    return {line[66:]: line[:64] for line in lines}


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def whole(store, number):
    return store.read(number, 0, 1 << 40).tobytes()


class Model:
    def __init__(self, symbols, bits, cap):
        self.total, self.cap, self.period = 1 << bits, cap, symbols // 16 | 2
        self.tallies = [self.total // symbols + (s < self.total % symbols) for s in range(symbols)]
        self.refresh()

    def refresh(self):
        self.period = min(2 * self.period, self.cap)
        self.frequencies, self.tallies = self.tallies, [w // 2 | 1 for w in self.tallies]
        self.spare, self.coded = self.total - sum(self.tallies), 0

    def write(self, stream, symbol):
        stream.step(sum(self.frequencies[:symbol]), self.frequencies[symbol], self.total)
        if self.coded == self.period:
            self.refresh()
        step, rest = divmod(self.spare, self.period)
        self.tallies[symbol] += step + (self.coded >= self.period - rest)
        self.coded += 1


class Stream:
    def __init__(self):
        self.low, self.range, self.shifts = 0, 1 << 31, 0

    def widen(self):
        while self.range <= 1 << 23:
            self.low, self.range, self.shifts = self.low << 8, self.range << 8, self.shifts + 1

    def step(self, start, size, total):
        self.widen()
        unit = self.range // total
        self.low += unit * start
        self.range = unit * size if start + size < total else self.range - unit * start

    def finish(self):
        self.widen()
        length = self.shifts + 5
        top = (self.low >> 23) + (self.low % (1 << 23) >= length // 2)
        return b"\0" + top.to_bytes(self.shifts + 1, "big") + length.to_bytes(3, "big")


def code_reference(text):
    stream, model = Stream(), Model(1004, 12, 2048)
    for byte in text:
        model.write(stream, 1002)
        stream.step(byte, 1, 256)
    model.write(stream, 1003)
    return stream.finish()


def code_items(members):
    """An item is ("letter", byte), ("match", span, back from the expected place), ("run", span) or
    ("copy", source, shift, tokens beyond the fewest). Numbers take their widest class.
    """
    stream, models, context = Stream(), {}, 0

    def write(name, symbols, cap, symbol):
        if name not in models:
            models[name] = Model(symbols, 15, cap)
        models[name].write(stream, symbol)

    def digits(name, count, cap, number):
        for digit in range(count):
            write((name, digit), 256, cap, number >> 8 * digit & 255)

    for items in members:
        kinds = 0, 0
        for what, *numbers in items:
            kind = {"copy": 0, "letter": 1}.get(what, 2)
            write(("kind", kinds), 3, 512, kind)
            kinds = kinds[1], kind
            if what == "letter":
                write(("letter", context), 64, 1024, ord(numbers[0]) - 64)
                context = "ACGT".find(numbers[0].upper()) + 1
            elif what == "copy":
                source, shift, more = numbers
                write("group", (len(members) + 255) // 256 + 1, 512, source // 256 + 1)
                write(("slot", source // 256), 256, 512, source % 256)
                write("shift class", 7, 2048, 5 + (shift < 0))
                digits("shift", 4, 2048, abs(shift))
                write("count class", 5, 512, 4 if more >= 432 else 0)
                if more >= 432:
                    digits("count", 3, 512, more - 432)
                else:
                    write("small count", 16, 512, more)
            else:
                size = (numbers[0] >= 256) + (numbers[0] >= 65792)
                write("span class", 3, 4096, size)
                digits(("span", size), size + 1, 4096, numbers[0] - (0, 256, 65792)[size])
                write("place class", 3, 1024, 1 if what == "run" else 2)
                if what == "run":
                    write("near", 128, 1024, 126)
                else:
                    digits("far", 4, 1024, numbers[1] % (1 << 32))
    return stream.finish()


def entry(name=b"m.fa", weight=0, counts=(0,), *, end=10, flag=1, width=60, header=b"r", last=1):
    records = b"".join(header + b"\0" + struct.pack("<I", count) for count in counts)
    return name + b"\0" + struct.pack("<IBBI", weight, end, flag, width) + records + bytes([last])


def craft(stem, entries=(), items=None, *, text=b"ACGTTGCAAC", counts=None, level=10, end=10):
    """Write an archive whose reference is `ref.fa`. Members have no items unless given."""
    records = b"".join(b"r\0" + struct.pack("<I", count) for count in counts or [len(text)])
    layout = b"ref.fa\0" + struct.pack("<BI", end, 60) + records + b"\0"
    part(stem, "ref").write_bytes(layout + code_reference(text))
    part(stem, "desc").write_bytes(gzip.compress(bytes([level]) + b"".join(entries), 1))
    part(stem, "rc").write_bytes(code_items(items or [[]] * len(entries)))
    return stem
