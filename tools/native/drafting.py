"""Writing one draft of a native archive within a budget, and reading it back."""

import argparse
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from gdcfs.allocator import return_free_memory
from gdcfs.cache import Cache
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.progress import progress
from gdcfs.tools.executors.interface import Executor
from gdcfs.tools.executors.threads import Threads
from gdcfs.tools.inputs.names import Roster
from gdcfs.tools.inputs.reference import Choice
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.native import read_back
from gdcfs.tools.native.budget import Budget
from gdcfs.tools.native.serial_steps import Build, Outcome
from gdcfs.tools.output import refuse_faults, scratch_beside, synced


class Drafter:
    """`base` is the letters that the base is known to need, and `held` the bytes of open inputs."""

    def __init__(
        self, options: argparse.Namespace, roster: Roster, opener: Opener, base: int, held: int = 0
    ) -> None:
        self._options, self._roster, self._opener = options, roster, opener
        files = [item if isinstance(item, Source) else item.file for item in roster.items]
        self._budget = budget = Budget(
            options.memory,
            members=roster.known,
            held=held + opener.memory(roster.seen),
            base=base,
            window=max((file.window for file in files), default=0),
            has_streams=roster.has_streams
            or any(one.once or one.opens or one.held for one in files),
        )
        budget.require(base, options.output)
        opener.confine(budget.input_cache, budget.window_limit, budget.least(base))
        roster.admit = lambda streamed: budget.admit(streamed, options.output)
        self.threads = min(options.threads, budget.parsers)
        self.stored: list[Source] = []  # the new members

    def create(self, draft: Path, first_record_only: bool, fraction: float) -> Outcome:
        outcome = self._write(
            draft, lambda build: build.create(self._roster, first_record_only, fraction)
        )
        self._read_back(draft, None, {})
        return outcome

    def change(
        self,
        draft: Path,
        old: NativeStore,
        sources: Iterable[Source] | None,
        kept: Callable[[], dict[int, str]],
    ) -> Outcome:
        outcome = self._write(draft, lambda build: build.change(old, sources, kept))
        self._read_back(draft, old, kept())
        return outcome

    def _write(self, draft: Path, work: Callable[[Build], Outcome]) -> Outcome:
        """All that it holds in memory is free again when it returns."""
        with (
            synced(draft) as file,
            closing(Pool(self.threads)) as pool,
            closing(self._executor(pool)) as executor,
            progress(self._roster.total_size()) as tick,
        ):
            build = Build(file, pool, executor, self._opener, self._budget, tick)
            self.stored = build.stored
            return work(build)

    def _executor(self, pool: Pool) -> Executor:
        options = self._options
        if not (options.spark and self._roster.items):
            scratch = scratch_beside(options.output)
            return Threads(pool, self._opener, self._budget, scratch)
        from gdcfs.tools.executors.spark import Spark

        return Spark(options.spark, self._roster.seen)

    def _read_back(self, draft: Path, old: NativeStore | None, kept: dict[int, str]) -> None:
        if self._options.verify:
            return_free_memory()
            with closing(Pool(self.threads)) as pool:
                cache = Cache(self._budget.read_back_cache)
                faults = read_back.faults_of(draft, self.stored, old, kept, pool, cache)
                refuse_faults(faults, Path(self._options.output), draft)


def create(
    options: argparse.Namespace,
    draft: Path,
    choice: Choice,
    fraction: float,
    opener: Opener,
    held: int = 0,
) -> tuple[Outcome, int]:
    """With the number of members."""
    roster = Roster([choice.reference, *choice.others], [], Path(options.output))
    base = 0 if choice.first_record_only else choice.reference.known_size
    drafter = Drafter(options, roster, opener, base, held)
    return drafter.create(draft, choice.first_record_only, fraction), len(drafter.stored)
