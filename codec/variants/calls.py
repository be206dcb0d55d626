"""Turning genotypes, which come a site at a time, into a list of alleles for each haplotype.

Haplotype `h` of sample `s`, both from 0, is column `h * samples + s`, so a higher ploidy only adds
columns. An allele that some column carries has a row, and rows are numbered in the VCF's order.
"""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, wide
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import count_ones

MOST_ALLELES = 63  # with REF; bcftools consensus takes only genotypes that fit in a signed byte
_NO_MORE = -(2**31) + 1  # BCF's filler after the last allele of a call
_LONGEST_GAP = 5  # bytes, at 7 bits each


class Samples(NamedTuple):
    places: Ints32  # of each among the file's genotypes
    called: Ints32  # the most alleles in one of its calls, of those that are not wholly missing
    written: Ints32  # ... and of all


class Carriers(NamedTuple):
    """Which column carries which row."""

    columns: Ints32
    rows: Ints32


@kernel
def note_ploidy(genotypes: Ints32, width: int, samples: Samples) -> tuple[int, int]:
    """Returns how many calls are unphased, and how many of those have unlike alleles.

    `genotypes` has `width` values for each sample, coded as in BCF: the allele's number plus 1, or
    0 if it is missing, and below that a bit that says it is phased with the allele before.
    """
    unphased = unlike = 0
    for sample in range(samples.places.size):
        at = samples.places[sample] * width
        count = 0
        known = loose = differs = False
        while count < width and genotypes[at + count] != _NO_MORE:
            value = genotypes[at + count]
            known |= value > 1
            loose |= count > 0 and (value & 1) == 0
            differs |= (value >> 1) != (genotypes[at] >> 1)
            count += 1
        samples.written[sample] = max(samples.written[sample], count)
        if known:
            samples.called[sample] = max(samples.called[sample], count)
            unphased += loose
            unlike += loose and differs
    return unphased, unlike


@kernel
def add_carriers(
    genotypes: Ints32, width: int, places: Ints32, first_row: int, carriers: Carriers, used: int
) -> tuple[int, int]:
    """Returns the new count of carriers, and a bit for each ALT that has any, from bit 1.

    Those ALTs get the rows from `first_row`. An allele past `MOST_ALLELES` sets bit 0 instead.
    """
    count, carried = used, 0
    for sample in range(places.size):
        for haplotype in range(width):
            allele = (wide(genotypes[places[sample] * width + haplotype]) >> 1) - 1
            if allele >= MOST_ALLELES:
                return used, 1
            if allele > 0:
                carriers.columns[count] = haplotype * places.size + sample
                carriers.rows[count] = allele
                carried |= 1 << allele
                count += 1
    for at in range(used, count):
        carriers.rows[at] = first_row + count_ones(carried & ((1 << carriers.rows[at]) - 1))
    return count, carried


def by_column(carriers: Carriers, first_row: int, columns: int) -> tuple[Ints, Bytes]:
    """Where each column's list starts, then the lists: the gaps between its rows, as varints."""
    starts, latest = np.zeros(columns + 1, np.int64), np.full(columns, first_row, np.int64)
    _add_sizes(carriers, latest, starts[1:])
    np.cumsum(starts, out=starts)
    gaps = np.empty(starts[-1], np.uint8)
    latest[:] = first_row
    _write_gaps(carriers, latest, starts.copy(), gaps)
    return starts, gaps


@inline
def _next_gap(carriers: Carriers, at: int, latest: Ints) -> int:
    gap = carriers.rows[at] - latest[carriers.columns[at]]
    latest[carriers.columns[at]] = carriers.rows[at]
    return gap


@kernel
def _add_sizes(carriers: Carriers, latest: Ints, sizes: Ints) -> None:
    for at in range(carriers.rows.size):
        gap, size = _next_gap(carriers, at, latest), 1
        while gap >> (7 * size):
            size += 1
        sizes[carriers.columns[at]] += size


@kernel
def _write_gaps(carriers: Carriers, latest: Ints, ends: Ints, gaps: Bytes) -> None:
    for at in range(carriers.rows.size):
        gap, to = _next_gap(carriers, at, latest), ends[carriers.columns[at]]
        while gap > 127:
            gaps[to] = (gap & 127) | 128
            gap >>= 7
            to += 1
        gaps[to] = gap
        ends[carriers.columns[at]] = to + 1


@inline
def read_gap(gaps: Bytes, at: int) -> tuple[int, int]:
    """The gap at `at`, and where the next one is."""
    gap = 0
    for size in range(_LONGEST_GAP):
        gap |= wide(gaps[at] & 127) << (7 * size)
        at += 1
        if gaps[at - 1] < 128:
            break
    return gap, at
