"""The default executor: a pool of threads, which the kernels let run at once."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gdcfs.codec.format.group import StoredGroup
from gdcfs.codec.level1.stowing import Stowed
from gdcfs.pool import Pool
from gdcfs.tools.executors.backlog import Backlog
from gdcfs.tools.executors.interface import Executor, GroupTask
from gdcfs.tools.inputs.batches import SPAN, Batch, Span, runs_of, spans_of
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.native import parallel_steps
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.native.parallel_steps import Context, Filing, Report, Summary, Work

_UNPACKED_AT_ONCE = SPAN // 8  # stored bytes, which seldom come to more than a span
_MOST_GROUPS = 256  # being coded or waiting to be written, however small they are


class Threads(Executor):
    def __init__(self, pool: Pool, opener: Opener, budget: Budget, scratch: Path) -> None:
        self._budget = budget
        self._pool, self._opener = pool, opener
        self._backlog = Backlog(budget.backlog, scratch)
        self._work = array("q")  # tickets, as are the values of the next
        self._shares: dict[int, array[int]] = defaultdict(lambda: array("q"))

    def close(self) -> None:
        self._pool.close()  # before the backlog, which its threads use
        self._backlog.close()

    def keep(self, work: Work) -> None:
        self._work.append(self._backlog.put(work))

    def spans(self, sources: Iterable[Source]) -> Iterator[Span]:
        """The first span of each compressed file is unpacked ahead, in the pool."""

        def begin(run: list[Source]) -> Iterator[Span]:
            members, size = [spans_of(source, self._opener) for source in run], 0
            for index, spans in enumerate(members):
                if size < SPAN:
                    first = next(spans)
                    members[index], size = itertools.chain([first], spans), size + first.size
            return itertools.chain.from_iterable(members)

        for direct, alike in itertools.groupby(sources, _is_read_in_turn):
            if direct:
                begun: Iterable[Iterator[Span]] = (spans_of(one, self._opener) for one in alike)
            else:
                begun = self._pool.ordered(begin, runs_of(alike, _UNPACKED_AT_ONCE))
            yield from itertools.chain.from_iterable(begun)

    def parse(
        self, context: Context, batches: Iterable[Batch], tick: Callable[[int], None]
    ) -> Iterator[Report]:
        def parse(batch: Batch) -> list[tuple[int, int, int]]:
            put, parts = self._backlog.put, parallel_steps.parse_batch(context, batch)
            return [(put(work), put(report), report.size) for work, report in parts]

        reports = []
        for work, report, size in itertools.chain.from_iterable(self._pool.ordered(parse, batches)):
            self._work.append(work)
            reports.append(report)
            tick(size)
        return map(self._backlog.take, reports)

    def settle(self, context: Context, file: Callable[[Summary], Filing]) -> None:
        def settle(ticket: int) -> tuple[Stowed, Summary]:
            return parallel_steps.settle(context, self._backlog.take(ticket))

        for pieces, summary in self._pool.ordered(settle, self._work):
            for group, share in parallel_steps.distribute(pieces, file(summary)):
                self._shares[group].append(self._backlog.put(share))

    def code(self, fraction: float, tasks: list[GroupTask]) -> Iterator[StoredGroup]:
        def code(task: GroupTask) -> StoredGroup:
            shares = list(map(self._backlog.take, self._shares.pop(task.group, [])))
            reopened = task.reopened() if task.reopened else None
            return parallel_steps.code_group(fraction, task.window, reopened, shares)

        def load(task: GroupTask) -> float:
            return max(task.weight / self._budget.coding_edits, 1 / _MOST_GROUPS)

        return self._pool.ordered(code, tasks, load)


def _is_read_in_turn(source: Source) -> bool:
    """Whether a worker cannot take it, or would have nothing to unpack."""
    return source.once or source.plain or source.held is not None
