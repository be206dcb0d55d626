"""Walking every haplotype once without writing it, for its size and for any fault."""

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.variants.render import WIDTH
from gdcfs.codec.variants.walk import FINE, UNUSABLE, WALK, Alleles, room_for, walk_all
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.variants.alleles import is_symbolic
from gdcfs.tools.inputs.variants.blocks import Blocks
from gdcfs.tools.inputs.variants.gathering import shown
from gdcfs.tools.inputs.variants.tape import Tape


def measure(tape: Tape, blocks: Blocks, samples: list[str], ploidy: int, labels: list[str]) -> Ints:
    """The bytes of each column's FASTA. `labels` are those of the VCFs."""
    starts, stops = tape.part_stops[:-1:2].copy(), tape.part_stops[1::2]  # of records' letters
    lengths = stops - starts
    walks = np.zeros(len(samples) * ploidy, WALK)
    sizes = np.full(walks.size, tape.size + (_wrapped(lengths) - lengths).sum())
    record = -1
    for number in range(len(blocks)):
        block = blocks[number]
        if record < 0 or block.origin >= stops[record]:
            record = int(np.searchsorted(starts, block.origin, "right")) - 1
            walks["growth"] = 0
        alleles = blocks.alleles(block)
        sizes -= _wrapped(lengths[record] + walks["growth"])
        gap_starts, gaps = blocks.gaps(block, 0, block.columns)
        row, column = walk_all(alleles, gap_starts, gaps, walks, room_for(alleles))
        if row != FINE:
            place = tape.place(block.origin + int(alleles.rows["start"][row]))
            fault = _describe(alleles, row, samples[column % len(samples)])
            raise GdcfsError(f"{labels[block.file]}: {place} {fault}")
        sizes += _wrapped(lengths[record] + walks["growth"])
    return sizes


def _wrapped(letters: Ints) -> Ints:
    """With the line ends between them."""
    return letters + (letters - 1) // WIDTH


def _describe(alleles: Alleles, row: int, sample: str) -> str:
    stops = alleles.rows["text_stop"]
    alt = alleles.text[stops[row - 1] if row else 0 : stops[row]].tobytes()
    if is_symbolic(alt):
        return (
            f"has {shown(alt)} in {sample}, but the only symbolic alleles that can be applied are "
            "<DEL>, <*> and <NON_REF>; leave such records out with `bcftools view -e`"
        )
    if alleles.rows["flags"][row] & UNUSABLE:
        return "has an END past the end of its REF; correct one of them"
    return f"has alleles in {sample} that bcftools consensus cannot combine; keep only one of them"
