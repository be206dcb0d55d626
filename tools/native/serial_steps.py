"""The steps of a native build that run in order, on the driver. An executor runs the others."""

import dataclasses
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

from gdcfs.codec.format.base_page import pack_base_page
from gdcfs.codec.format.group import StoredGroup
from gdcfs.codec.level1.base import MAX_SIZE, PAGE, page_count
from gdcfs.codec.level1.growth import GrowingBase
from gdcfs.codec.level1.parse import choose_width
from gdcfs.codec.level1.pieces import MAX_PIECE
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.native.root import Settings
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.tools.executors.interface import Executor
from gdcfs.tools.inputs.batches import (
    SPAN,
    Span,
    batches_of,
    spans_of,
    split_first_record,
)
from gdcfs.tools.inputs.sources import Opener, Source, member_source
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.native.groups import GroupPlan, Planned
from gdcfs.tools.native.landmarks import Landmarks
from gdcfs.tools.native.parallel_steps import (
    Context,
    Filing,
    Summary,
    note_landmarks,
    parse_reference_batch,
)
from gdcfs.tools.native.writer import Writer

log = logging.getLogger("gdcfs")

_MOST_WARNINGS = 20
_BASE_PAGES_AHEAD = 256  # packed, and waiting for their turn in the file


class Outcome(NamedTuple):
    input_bytes: int
    archive_bytes: int
    base_letters: int
    indexed_letters: int


class Build:
    """`tick` is told how many more bytes of input have been parsed."""

    def __init__(
        self,
        file: BinaryIO,
        pool: Pool,
        executor: Executor,
        opener: Opener,
        budget: Budget,
        tick: Callable[[int], None],
    ) -> None:
        self._file, self._executor, self._budget, self._tick = file, executor, budget, tick
        self._pool, self._opener = pool, opener
        self._base = GrowingBase(min(budget.base_letters, MAX_SIZE), budget.index)
        self._context = Context(self._base, Landmarks(), 0)
        self._base_is_full = False
        self.stored: list[Source] = []  # the new members, once they have been read

    def create(
        self, sources: Iterable[Source], first_record_only: bool, fraction: float
    ) -> Outcome:
        """The first source is the reference."""
        others = self._noted(sources)
        reference = next(others)
        spans, rest = spans_of(reference, self._opener), iter(list[Span]())
        if first_record_only:
            spans, rest = split_first_record(spans)
        batches = batches_of(spans)
        for batch in batches:
            size = batch[-1].offset + batch[-1].size
            if size > self._base.capacity:  # a stream, whose size is known only at its end
                self._require(size + sum(span.size for more in batches for span in more), reference)
            for work in parse_reference_batch(self._context, batch):
                self._executor.keep(work)
                self._tick(work.layout.size)
        width = choose_width(self._base.reference_size)
        self._parse(itertools.chain(rest, self._executor.spans(others)), width)
        base = self._base
        return self._write(Settings(width, round(fraction * 10**6), base.size, base.reference_size))

    def change(
        self, old: NativeStore, sources: Iterable[Source] | None, kept: Callable[[], dict[int, str]]
    ) -> Outcome:
        """`kept` gives the old members that stay, and their names, once the sources are read."""
        settings = old.root.settings
        if sources is not None:
            self._take_over_base(old)
            self._parse(self._executor.spans(self._noted(sources)), settings.width)
            settings = settings._replace(base_size=self._base.size)
        return self._write(settings, old, kept())

    def _noted(self, sources: Iterable[Source]) -> Iterator[Source]:
        for source in sources:
            self.stored.append(source.spent())
            yield source

    def _take_over_base(self, old: NativeStore) -> None:
        settings, base = old.root.settings, self._base
        view = base.view._replace(size=settings.base_size)
        for page in range(page_count(view.size)):
            old.load_base_page(view, page)
        has_case = bool(view.lower[: settings.reference_size // 8 + 1].any())
        base.assume(
            view.size, settings.reference_size, has_case, 2 * (view.size - settings.reference_size)
        )

        self._find_landmarks(member_source(old, 0, str(old.path)))
        self._opener.release()  # lets go of that second copy of the base

    def _find_landmarks(self, reference: Source) -> None:
        first_record, rest = split_first_record(spans_of(reference, self._opener))
        start = 0
        for batch in itertools.chain(batches_of(first_record), batches_of(rest)):
            if start >= self._base.reference_size:
                break
            start = note_landmarks(self._context, batch, start)

    def _require(self, size: int, reference: Source) -> None:
        if size > MAX_SIZE:
            raise GdcfsError(
                f"{reference.label}: is over the limit of {MAX_SIZE:,} bytes; choose another -r"
            )
        self._budget.require(size, reference.label)

    def _parse(self, spans: Iterator[Span], width: int) -> None:
        """Rounds of batches, doubling in size; between them the base takes in what was left."""
        self._context = dataclasses.replace(self._context, width=width)
        batches, count = batches_of(spans), 1
        while first := next(batches, None):
            this_round = itertools.chain([first], itertools.islice(batches, count - 1))
            for report in self._executor.parse(self._context, this_round, self._tick):
                if self._base.size + report.novel_letters.size > self._base.capacity:
                    if not self._base_is_full:
                        log.warning("the base is full; more --memory would give a smaller archive")
                    self._base_is_full = True
                elif report.novel_letters.size:
                    self._base.add_novel(report.novel_letters, report.novel_lengths)
            count = min(2 * count, self._budget.round_bytes // SPAN)

    def _write(
        self, settings: Settings, old: NativeStore | None = None, kept: dict[int, str] | None = None
    ) -> Outcome:
        size = settings.base_size
        writer = Writer(self._file, min(settings.width, MAX_PIECE))
        left = writer.keep(old, kept) if old and kept else None
        plan = GroupPlan(self._budget.group_edits, settings.width, old, left)
        indexed, doubts = False, list[str]()

        def file(summary: Summary) -> Filing:
            nonlocal indexed
            indexed |= summary.indexed
            doubts.extend(span.doubt for span in summary.spans if span.doubt)
            groups = plan.assign(writer.pieces, summary.windows, summary.weights, self._pool)
            filing = Filing(writer.pieces, groups)
            writer.add_batch(summary)
            return filing

        def base_page(page: int) -> bytes:
            if old and min((page + 1) * PAGE, size) <= old.base_size:
                return old.sections.read(old.sections.first_base_page + page)
            return pack_base_page(self._base.view, page)

        # Both of these begin at once, and run beside the serial steps that follow them.
        pages = range(page_count(size))
        base_pages = self._pool.ordered(base_page, pages, lambda _: 1 / _BASE_PAGES_AHEAD)
        self._executor.settle(self._context, file)
        _warn(doubts)
        groups = plan.in_order()
        tasks = [task for _, task in groups if task]
        coded = self._executor.code(settings.fraction / 10**6, tasks)
        input_bytes = writer.end_members(self.stored)
        self._opener.release()

        for group, task in groups:
            writer.add_group(group, _stored(group, old, coded if task else None))
        for data in base_pages:
            writer.add_section(data)
        unindexed = 0 if indexed else settings.reference_size
        return Outcome(input_bytes, writer.finish(settings), size, size - unindexed)


def _stored(
    group: Planned, old: NativeStore | None, coded: Iterator[StoredGroup] | None
) -> StoredGroup:
    """The next of `coded`, or without that the group as `old` has it."""
    if not old or group.old_number is None:
        assert coded
        return next(coded)
    if not coded:
        return old.groups.stored(group.old_number)
    return old.sections.decoded(f"group {group.old_number}", next, coded)  # blames it for a fault


def _warn(doubts: list[str]) -> None:
    for doubt in doubts[:_MOST_WARNINGS]:
        log.warning("%s", printable(doubt))
    if len(doubts) > _MOST_WARNINGS:
        log.warning("%s more inputs have such faults", f"{len(doubts) - _MOST_WARNINGS:,}")
