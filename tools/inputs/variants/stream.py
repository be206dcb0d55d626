"""One haplotype's FASTA, as a stream."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gdcfs.codec.variants.render import CURSOR, FULL, SCRIPT_DONE, render
from gdcfs.codec.variants.tape import PAGE
from gdcfs.codec.variants.walk import WALK, Script, last_script, script_of
from gdcfs.tools.inputs.variants.blocks import Blocks
from gdcfs.tools.inputs.variants.tape import Tape

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class HaplotypeStream(io.RawIOBase):
    """It shares nothing that changes with other streams. A read falls short only at the end."""

    def __init__(self, tape: Tape, blocks: Blocks, column: int) -> None:
        self._tape = tape
        self._scripts = _scripts(tape, blocks, column)
        self._script = next(self._scripts, None)
        self._pages = tape.pages(0)
        self._page, self._cursor = np.empty(PAGE, np.uint8), np.zeros(1, CURSOR)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        out, done = np.frombuffer(memoryview(buffer), np.uint8), 0
        parts = self._tape.part_stops
        while self._script:
            size, reason = render(
                self._script, self._pages, parts, self._page, self._cursor, out[done:]
            )
            done += size
            if reason == FULL:
                break
            if reason == SCRIPT_DONE:
                self._script = next(self._scripts, None)
            else:
                self._pages = self._tape.pages(reason)
        return done


def _scripts(tape: Tape, blocks: Blocks, column: int) -> Iterator[Script]:
    walk = np.zeros(1, WALK)
    for number in range(len(blocks)):
        block = blocks[number]
        if column < block.columns:
            _, gaps = blocks.gaps(block, column, column + 1)
            if gaps.size:
                yield script_of(blocks.alleles(block), gaps, walk)
    yield last_script(walk, tape.size)
