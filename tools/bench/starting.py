"""The part of a race that times short commands, against the time it takes to import numpy."""

import os
import sys
import tempfile
from collections.abc import Callable
from unittest.mock import patch

from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.report import Table, ratio
from gdcfs.tools.bench.running import Command, Usage, run

_YARDSTICK = '`python -c "import numpy"`'
_RUNS_A_REPEAT = 5  # these times are so short that a few runs would be mostly noise
_PLACES = "HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "TMPDIR"


def start_up(arena: Arena) -> Table:
    return _timed(arena, Table("Start-up"), run)


def first_run(arena: Arena) -> Table:
    note = "Each run has a new, empty directory as its home and for caches and temporary files."
    return _timed(arena, Table("Start-up, on the first run ever", [note]), _run_with_empty_home)


def _run_with_empty_home(command: Command) -> Usage:
    with (
        tempfile.TemporaryDirectory() as home,
        patch.dict(os.environ, dict.fromkeys(_PLACES, home)),
    ):
        return run(command)


def _timed(arena: Arena, table: Table, run_once: Callable[[Command], Usage]) -> Table:
    """The commands take turns, so that a change in the machine's speed meets them all."""
    commands, effort = _commands(arena), arena.rules.effort
    rounds = [
        [run_once(command) for command, _ in commands.values()]
        for _ in range(_RUNS_A_REPEAT * effort.repeats)
    ]
    best = dict(zip(commands, map(min, zip(*rounds, strict=True)), strict=True))
    for what, (_, target) in commands.items():
        table.rows.append(
            {
                "Command": what,
                "Time": best[what].seconds,
                "Over numpy's": ratio(best[what].seconds, best[_YARDSTICK].seconds),
                "Peak memory": best[what].memory,
                "Target": target,
            }
        )
    return table


def _commands(arena: Arena) -> dict[str, tuple[Command, str]]:
    """With their targets."""
    archive, tiny = arena.archive(), arena.tiny.corpus
    genome, output = tiny.directory / tiny.members[0], tiny.directory / "one.gdc"
    commands: dict[str, tuple[Command, str]] = {
        _YARDSTICK: ([sys.executable, "-c", "import numpy"], ""),
        "`gdcfs ls`": (["gdcfs", "ls", archive], ""),
        "`gdcfs-build` of one genome of 20 kb": (
            ["gdcfs-build", "--force", "-o", output, genome],
            "2 x",
        ),
        "`gdcfs run A -- true`": (["gdcfs", "run", archive, "--", "true"], "3.5 x"),
    }
    if arena.indexed:
        get = arena.gdcfs.fetch(*arena.regions(1, list(arena.indexed)[-1:]))
        commands["`gdcfs get` of 1 kb"] = get, "1.4 x, in 50 MB"
    return commands
