"""The part of a race that times short commands, against the time it takes to import numpy."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from unittest.mock import patch

from gdcfs.tools.bench import targets
from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.report import Entry, Heading, Ratio, TableRow
from gdcfs.tools.bench.running import Command, Usage, run
from gdcfs.tools.bench.simulate import Population, write_fasta

_YARDSTICK = '`python -c "import numpy"`'
_GET = "`gdcfs get` of 1 kb"
_BUILD = "`gdcfs-build` of one genome of 20 kb"
_RUN = "`gdcfs run A -- true`"
_TARGETS = {_GET: targets.GET, _BUILD: targets.TINY_BUILD, _RUN: targets.RUN}
_RUNS_A_REPEAT = 5  # these times are so short that a few runs would be mostly noise
_PLACES = "HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "TMPDIR"

START_UP = Heading(
    "Start-up",
    "The first run ever has a new, empty directory as its home and for caches and temporary "
    "files. A target is judged by the worse of the two ratios.",
)


def start_up(arena: Arena) -> Iterator[Entry]:
    commands, rounds = _commands(arena), _RUNS_A_REPEAT * arena.rules.effort.repeats
    usual, first = (_best(commands, rounds, way) for way in (run, _run_with_empty_home))
    for what, usage in usual.items():
        later, at_first = (Ratio(b[what].seconds / b[_YARDSTICK].seconds) for b in (usual, first))
        row: TableRow = {"Command": what, "Time": usage.seconds, "Over numpy's": later}
        yield START_UP, row | {"On the first run ever": at_first, "Peak memory": usage.memory}
        if what in _TARGETS:
            yield from _TARGETS[what].judge(arena.corpus.name, max(later, at_first))
        if what == _GET:
            yield from targets.GET_MEMORY.judge(arena.corpus.name, usage.memory)


def _run_with_empty_home(command: Command) -> Usage:
    with (
        tempfile.TemporaryDirectory() as home,
        patch.dict(os.environ, dict.fromkeys(_PLACES, home)),
    ):
        return run(command)


def _best(
    commands: dict[str, Command], rounds: int, run_once: Callable[[Command], Usage]
) -> dict[str, Usage]:
    """The commands take turns, so that a change in the machine's speed meets them all."""
    turns = [{what: run_once(command) for what, command in commands.items()} for _ in range(rounds)]
    return {what: min(turn[what] for turn in turns) for what in commands}


def _commands(arena: Arena) -> dict[str, Command]:
    archive, genome = arena.archive(), arena.corpus.directory / "tiny.fasta"
    write_fasta(genome, Population({"chr": 20_000}).records(0))
    commands: dict[str, Command] = {_YARDSTICK: [sys.executable, "-c", "import numpy"]}
    if arena.indexed:
        commands[_GET] = arena.gdcfs.fetch(*arena.regions(1, list(arena.indexed)[-1:]))
    commands[_BUILD] = ["gdcfs-build", "--force", "-o", genome.with_suffix(".gdc"), genome]
    commands[_RUN] = ["gdcfs", "run", archive, "--", "true"]
    return commands
