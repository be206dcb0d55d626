"""Checking the VCFs' sites against the reference, and gathering their calls into blocks."""

from bisect import bisect_left
from collections import Counter
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints32
from gdcfs.codec.variants.calls import MOST_ALLELES, Carriers, Samples, add_carriers, note_ploidy
from gdcfs.codec.variants.walk import ALLELE, Alleles
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.variants.alleles import classify, is_notation, is_symbolic, may_stand_for
from gdcfs.tools.inputs.variants.blocks import Blocks
from gdcfs.tools.inputs.variants.reading import Site, VariantFile
from gdcfs.tools.inputs.variants.tape import Record, Tape

# A block ends at any of these. Its sites wait as Python objects, of about 400 bytes each.
_MOST_SITES = 8192
_MOST_TEXT = 1 << 19
_MOST_CARRIERS = 1 << 23
_PER_CARRIER = 128  # bytes of the budget; a carrier takes 8, and so they get a sixteenth
_WIDEST = 1 << 31  # letters, as a row's start has 32 bits
_LONGEST_SHOWN = 30  # letters of an allele, in a message


class _Waiting(NamedTuple):
    start: int
    length: int
    ref: bytes
    carried: list[bytes]  # the ALTs that have rows
    first_row: int
    first_carrier: int


class Gatherer:
    """Takes the files in turn, as if they were one."""

    def __init__(self, samples: list[str], tape: Tape, blocks: Blocks, memory: int) -> None:
        self.names, self._tape, self._blocks = samples, tape, blocks
        self._samples = Samples(*np.zeros((3, len(samples)), np.int32))
        self._carriers = Carriers(
            *np.empty((2, min(memory // _PER_CARRIER, _MOST_CARRIERS)), np.int32)
        )
        self._waiting: list[_Waiting] = []
        self._rows = self._used = self._text = 0  # of the sites that are waiting
        self._reached: dict[str, int] = {}  # the last position on each contig
        self._contig = ""
        self.labels: list[str] = []
        self.unphased = self.unphased_unlike = 0  # calls
        self.notations = 0  # carried alleles that are not letters
        self.strays: Counter[str] = Counter()  # sites on each contig that the reference lacks

    def ploidies(self) -> list[int]:
        """A call that is wholly missing counts only for a sample that has no other."""
        called, written = self._samples.called, self._samples.written
        return np.where(called > 0, called, np.maximum(written, 1)).tolist()

    def read(self, file: VariantFile) -> None:
        self.labels.append(file.label)
        places = {name: place for place, name in enumerate(file.keep(self.names))}
        self._samples.places[:] = [places[name] for name in self.names]
        seen: dict[str, None] = {}  # contigs, in order
        contig, known = None, False
        for site in file.sites():
            if site.contig != contig:
                self._flush()
                self._contig = site.contig
                if site.contig in seen:
                    raise self._unsorted(site, f"{contig}, apart from the rest of {site.contig}")
                contig = site.contig
                seen[contig], known = None, contig.encode() in self._tape.contigs
            if site.start < self._reached.get(contig, site.start):
                raise self._unsorted(site, f"{contig}:{self._reached[contig] + 1}")
            self._reached[contig] = site.start
            self._take(site, known)
        self._flush()
        if seen:
            self._require_a_contig([*seen, *file.contigs])

    def _take(self, site: Site, known: bool) -> None:
        genotypes, width = None, 0
        if site.genotypes is not None:
            genotypes, width = site.genotypes.ravel(), site.genotypes.shape[1]
            unphased, unlike = note_ploidy(genotypes, width, self._samples)
            if known:
                self.unphased += unphased
                self.unphased_unlike += unlike
        if not known:
            self.strays[site.contig] += 1
            return
        self._make_room(site, width * len(self.names))
        first_carrier, carried = self._used, []
        if genotypes is not None and site.alts:
            carried = self._add_carriers(site, genotypes, width)
        ref = site.ref.encode()
        self._waiting.append(
            _Waiting(site.start, site.length, ref, carried, self._rows, first_carrier)
        )
        self._rows += len(carried)
        self._text += len(ref) + sum(map(len, carried))

    def _make_room(self, site: Site, carriers: int) -> None:
        if self._waiting and (
            max(len(self._waiting), self._rows) >= _MOST_SITES
            or self._text >= _MOST_TEXT
            or self._used + carriers > self._carriers.rows.size
            or site.start - self._waiting[0].start >= _WIDEST
        ):
            self._flush()
        if carriers > self._carriers.rows.size:
            self._carriers = Carriers(*np.empty((2, carriers), np.int32))

    def _add_carriers(self, site: Site, genotypes: Ints32, width: int) -> list[bytes]:
        self._used, bits = add_carriers(
            genotypes, width, self._samples.places, self._rows, self._carriers, self._used
        )
        is_too_high = bits & 1
        if is_too_high and len(site.alts) >= MOST_ALLELES:
            raise self._fault(
                site.start,
                f"has a call past ALT {MOST_ALLELES - 1}, which bcftools consensus cannot apply; "
                "split the record with `bcftools norm -m-`",
            )
        if is_too_high or bits >> (len(site.alts) + 1):
            raise self._fault(site.start, "has a call of an ALT that is not there; correct it")
        return [alt.encode() for bit, alt in enumerate(site.alts, 1) if (bits >> bit) & 1]

    def _flush(self) -> None:
        """Make a block for each record that some of the waiting sites lie in."""
        if not self._waiting:
            return
        starts = [site.start for site in self._waiting]
        self._waiting.append(_Waiting(0, 0, b"", [], self._rows, self._used))  # to end the last
        for record in self._tape.contigs[self._contig.encode()]:
            if not 0 <= record.first < _WIDEST:
                raise GdcfsError(
                    f"{self._tape.label}: a header puts {self._contig}'s first letter at "
                    f"{record.first + 1}; correct it, counting from 1"
                )
            first = bisect_left(starts, record.first)
            stop = len(starts) if record.stop is None else bisect_left(starts, record.stop)
            if first < stop:
                self._make_block(record, first, stop)
        self._waiting = []
        self._rows = self._used = self._text = 0

    def _make_block(self, record: Record, first: int, stop: int) -> None:
        head, after = self._waiting[first], self._waiting[stop]
        rows, text = [], bytearray()
        for site in self._waiting[first:stop]:
            room = record.first + record.length - site.start
            if room == 0 and not site.carried and site.ref.upper() == b"N":
                continue  # where a VCF puts a telomere
            on_tape = self._check_ref(site, record, room)
            for alt in site.carried:
                flags, letters = classify(site.ref, alt, site.length, room)
                text += letters
                start, length = site.start - head.start, min(site.length, room)
                rows.append((start, length, len(text), flags, on_tape, site.ref[0]))
                self.notations += is_notation(alt)
        if rows:
            origin = record.start + head.start - record.first
            alleles = Alleles(origin, np.array(rows, ALLELE), np.frombuffer(text, np.uint8))
            part = slice(head.first_carrier, after.first_carrier)
            carriers = Carriers(self._carriers.columns[part], self._carriers.rows[part])
            file = len(self.labels) - 1
            self._blocks.add(alleles, carriers, head.first_row, file, self.labels[file])

    def _check_ref(self, site: _Waiting, record: Record, room: int) -> int:
        """Returns the reference's letter there. REF may run past the end, as bcftools allows."""
        if room <= 0:
            raise self._fault(
                site.start,
                f"is past the end of that record in {self._tape.label}, which is at "
                f"{record.first + record.length}; give -r the reference that it was called on",
            )
        ref = site.ref[: min(site.length, room)]
        found = self._tape.letters(record.start + site.start - record.first, len(ref))
        if found.upper() == ref.upper():
            return found[0]
        advice = "give -r the reference that it was called on"
        if may_stand_for(ref, found):
            if all(map(is_symbolic, site.carried)):
                return found[0]
            advice += ", or if it is that, mend REF with `bcftools norm -c s`"
        raise self._fault(
            site.start,
            f"has REF {shown(ref)}, but {self._tape.label} has {shown(found)} there; {advice}",
        )

    def _require_a_contig(self, contigs: list[str]) -> None:
        if not any(name.encode() in self._tape.contigs for name in contigs):
            raise GdcfsError(
                f"{self.labels[-1]}: none of its contigs, such as {contigs[0]}, is in "
                f"{self._tape.label}, which has {shown(next(iter(self._tape.contigs)))}; give -r "
                "the right reference, or use `bcftools annotate --rename-chrs`"
            )

    def _unsorted(self, site: Site, before: str) -> GdcfsError:
        advice = "sort it with `bcftools sort`"
        if len(self.labels) > 1:
            advice += ", and give files that share a contig in its order"
        return self._fault(site.start, f"is out of order, as it comes after {before}; {advice}")

    def _fault(self, start: int, text: str) -> GdcfsError:
        return GdcfsError(f"{self.labels[-1]}: {self._contig}:{start + 1} {text}")


def shown(letters: bytes) -> str:
    cut = "..." * (len(letters) > _LONGEST_SHOWN)
    return letters[:_LONGEST_SHOWN].decode(errors="replace") + cut
