"""The inputs of one run of `gdcfs-build`: its INPUTs, its VCFs and its reference."""

import argparse
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.filters import Filters
from gdcfs.tools.inputs.finding import Finder
from gdcfs.tools.inputs.reference import (
    Choice,
    choose_reference,
    find_named,
    is_named,
    with_first_members,
)
from gdcfs.tools.inputs.sources import Item, Opener, Opens, Source, Stream, listed
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.output import own_paths, scratch_beside

log = logging.getLogger("gdcfs")

_LEAST_FOR_VCF = 32 << 20  # bytes; beyond that, reading VCFs may take a quarter of --memory


class Inputs:
    """`items` are the members and streams, in order. `stack` gets what there is to close."""

    def __init__(self, options: argparse.Namespace, stack: ExitStack) -> None:
        self._options, self._stack = options, stack
        self._given = [one for one in options.inputs if one != options.reference] or options.vcf
        self.opener = Opener()
        self.finder = self._finder()
        self.items = self.finder.collect(options.inputs)
        self.held = 0  # bytes of memory that they take while they are read
        self._reference: Source | None = None
        if options.vcf:
            haplotypes = self._haplotypes()  # first, as finding -r may put a new list in `items`
            self.items += haplotypes

    def _finder(self) -> Finder:
        options = self._options
        is_gdc2 = options.format == "gdc2"
        return Finder(
            self.opener,
            Filters(options.include, options.exclude, options.name),
            all_files=options.all_files,
            is_own=own_paths(options.output),
            streamless="--spark" if options.spark else "--format gdc2" if is_gdc2 else "",
        )

    def named_reference(self) -> Source:
        if not self._reference:
            self._reference = find_named(self._options.reference, self._candidates())
        return self._reference

    def _candidates(self) -> Iterator[Source]:
        """For -r: listed members, then those of tar files, and then the first few of a pipe."""
        yield from listed(self.items)
        for item in self.items:
            if isinstance(item, Stream) and not item.file.once:
                yield from filter(None, [self._reference_in(item.file)])
        self.items = with_first_members(self.items)
        yield from listed(self.items)

    def _reference_in(self, tar: Source) -> Source | None:
        """This takes a pass of its own, which ends once the entry has been read."""
        from gdcfs.tools.inputs.containers import Container

        budget = Budget(self._options.memory, members=0, window=tar.window)
        budget.require(0, self._options.output)
        self.opener.confine(budget.input_cache, budget.window_limit, budget.least(0))
        members = Container(tar, self._finder()).tar_members()
        found = next((one for one in members if is_named(one, self._options.reference)), None)
        if found and found.stream:
            found.stream.outer = members
        return found

    def choose(self) -> Choice:
        """The reference, and what is to follow it."""
        options = self._options
        named = self.named_reference() if options.reference else None
        if not named:
            self.items = with_first_members(self.items)
        if self._given and not self.items:
            self.finish()  # which says why there are none
        choice = choose_reference(named, self.items, self.opener)
        announce(choice, part_counts=options.format != "gdc2")
        return choice

    def finish(self, *, may_be_empty: bool = False) -> None:
        """Call this once all have been read."""
        filters, options = self.finder.filters, self._options
        filters.finish()
        if self._given and not (filters.passed or may_be_empty):
            flags = "--include" if options.include else "--exclude"
            cause = f"{flags} leaves nothing" if filters.left_out else "no FASTA file is there"
            advice = "name some genomes to store"
            if self.finder.passed_over and not filters.left_out:
                advice += " (a tar or zip is opened only if it is itself an INPUT)"
            raise GdcfsError(f"{self._given[0]}: {cause}; {advice}")

    def _haplotypes(self) -> list[Item]:
        from gdcfs.tools.inputs.variants.haplotypes import read_cohort

        options, reference = self._options, self.named_reference()
        if reference.once:
            raise GdcfsError(f"{reference.label}: --vcf reads the reference twice; give -r a file")
        Budget(options.memory, members=0).require(reference.known_size, options.output)  # early
        memory = max(options.memory // 4, _LEAST_FOR_VCF)
        scratch = scratch_beside(options.output)
        cohort = self._stack.enter_context(
            read_cohort(options.vcf, options.samples, reference, self.opener, memory, scratch)
        )
        self.held, first = cohort.memory, options.vcf[0]
        times = (os.stat(0 if path == "-" else path).st_mtime_ns for path in options.vcf)
        model = Source("", "", os.path.abspath(first), max(times), size=0)
        sources = (
            model._replace(
                name=one.name,
                label=f"{first}:{one.name}",
                opens=_ignoring_opener(one.open),
                plain_size=one.size,
            )
            for one in cohort.haplotypes
        )
        return list(filter(None, map(self.finder.filters.apply, sources)))


def _ignoring_opener(opens: Callable[[], object]) -> Opens:
    return lambda _: opens()


def announce(choice: Choice, *, part_counts: bool = True, label: str = "") -> None:
    """Say which reference was taken, unless the user named it."""
    if choice.reason:
        part = "the first record of " * (choice.first_record_only and part_counts)
        label = printable(label or choice.reference.label)
        log.info("the reference is %s%s, because %s; -r names another", part, label, choice.reason)
