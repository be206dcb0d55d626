"""Each haplotype of a cohort, byte for byte as `bcftools consensus -s SAMPLE -H N` writes it.

The reference is packed onto a tape, and the VCFs are read once, into blocks that list each
haplotype's alleles. Every fault is found then. A stream only copies the tape around those alleles.
"""

import functools
import io
import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gdcfs.console import printable
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.inputs.variants.blocks import Blocks
from gdcfs.tools.inputs.variants.gathering import Gatherer
from gdcfs.tools.inputs.variants.measuring import measure
from gdcfs.tools.inputs.variants.reading import check_inputs, open_variants
from gdcfs.tools.inputs.variants.samples import (
    choose_samples,
    member_name,
    require_same_samples,
    require_samples,
)
from gdcfs.tools.inputs.variants.shelf import Shelf
from gdcfs.tools.inputs.variants.stream import HaplotypeStream
from gdcfs.tools.inputs.variants.tape import Tape
from gdcfs.tools.phrases import counted

log = logging.getLogger("gdcfs")

_HAPLOTYPE_MEMORY = 500  # bytes, about
_STREAMS_MEMORY = 4 << 20  # a few streams, each with its pages and one block


class Haplotype(NamedTuple):
    name: str  # SAMPLE.N.fa; always one safe path part
    size: int  # its exact bytes
    open: Callable[[], io.RawIOBase]  # a fresh stream; any thread, any number of times


class Cohort(NamedTuple):
    haplotypes: list[Haplotype]
    memory: int  # about the bytes that stay held while they are read


@contextmanager
def read_cohort(
    vcfs: list[str],
    samples: str | None,
    reference: Source,
    opener: Opener,
    memory: int,
    scratch: Path,
) -> Iterator[Cohort]:
    """`samples` is the text of --samples. What `memory` has no room for goes to `scratch`."""
    check_inputs(vcfs)
    with closing(Shelf(memory, scratch)) as shelf:
        with opener.open(reference) as stream:
            tape = Tape(stream, reference.label, shelf)
        blocks = Blocks(shelf)
        gatherer = _gather(vcfs, samples, tape, blocks, memory, scratch)
        haplotypes = _list_haplotypes(gatherer, tape, blocks, shelf)
        _warn(gatherer, tape)
        del gatherer
        yield Cohort(haplotypes, shelf.memory + _STREAMS_MEMORY)


def _gather(
    vcfs: list[str], samples: str | None, tape: Tape, blocks: Blocks, memory: int, scratch: Path
) -> Gatherer:
    with open_variants(vcfs[0], memory, scratch) as first:
        chosen = choose_samples(samples, first.samples, first.label)
        gatherer = Gatherer(chosen, tape, blocks, memory)
        gatherer.read(first)
    for path in vcfs[1:]:
        with open_variants(path, memory, scratch) as file:
            if samples is None:
                require_same_samples(chosen, first.label, file.samples, file.label)
            else:
                require_samples(chosen, file.samples, file.label)
            gatherer.read(file)
    blocks.sort()
    return gatherer


def _list_haplotypes(
    gatherer: Gatherer, tape: Tape, blocks: Blocks, shelf: Shelf
) -> list[Haplotype]:
    samples, ploidies, label = gatherer.names, gatherer.ploidies(), gatherer.labels[0]
    shelf.reserve(sum(ploidies) * _HAPLOTYPE_MEMORY, label, "haplotypes")
    sizes = measure(tape, blocks, samples, max(ploidies), gatherer.labels)
    haplotypes = []
    for number, (sample, ploidy) in enumerate(zip(samples, ploidies, strict=True)):
        for haplotype in range(ploidy):
            column = haplotype * len(samples) + number
            stream = functools.partial(HaplotypeStream, tape, blocks, column)
            name = member_name(sample, haplotype + 1, label)
            haplotypes.append(Haplotype(name, int(sizes[column]), stream))
    return haplotypes


def _warn(gatherer: Gatherer, tape: Tape) -> None:
    label, *others = gatherer.labels
    label += f" and {len(others)} more" * bool(others)
    warnings = []
    if gatherer.unphased:
        warnings.append(
            f"{counted(gatherer.unphased, 'unphased call')}, {gatherer.unphased_unlike:,} "
            "heterozygous; their alleles go to the haplotypes in the order written"
        )
    if gatherer.notations:
        warnings.append(
            f"{counted(gatherer.notations, 'called ALT')} such as * or a breakend, which go into "
            "the sequence as they are written, as with bcftools consensus 1.16"
        )
    if gatherer.strays:
        warnings.append(
            f"passed over {counted(gatherer.strays.total(), 'record')} on contigs that "
            f"{tape.label} lacks, such as {next(iter(gatherer.strays))}"
        )
    if tape.false_range:
        warnings.append(
            f"as in bcftools, `{tape.false_range.decode(errors='replace')}` in {tape.label} is "
            "taken for a range, outside which no variant is applied; if it is none, reword it"
        )
    for warning in warnings:
        log.warning("%s", printable(f"{label}: {warning}"))
