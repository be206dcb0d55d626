"""The benchmark's command line. Tables go to stdout, and progress to stderr."""

import argparse
import dataclasses
import json
import math
import shlex
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, NoReturn

from gdcfs import console
from gdcfs.codec.kernel import library
from gdcfs.errors import GdcfsError
from gdcfs.pool import cores
from gdcfs.tools.bench import centromeres, intake, rebuilding, scale, squeezing
from gdcfs.tools.bench.corpus import stage
from gdcfs.tools.bench.entrants import PEERS
from gdcfs.tools.bench.programs import BENCH, PROGRAMS, absolute
from gdcfs.tools.bench.report import Table, hardware
from gdcfs.tools.bench.running import Effort, Failure, find, keep_to_cores

_USUAL_PARTS = ["build", "unpack", "mount", "warm", "region", "cold", "start-up"]
_OTHER_PARTS = ["crowd", "fractions", "gdc2"]
_PARTS = _USUAL_PARTS + _OTHER_PARTS
_CASES = {
    "human": "a 3.1 Gb reference and 3 haplotypes, under --memory 4G",
    "members": "100,000 small members",
    "viral": "1,000,000 viral genomes in one file, under --memory 2G",
    "growth": "ten times the members, records and letters",
    "memory": "a million short records, and zstd --long=31, under the least --memory",
    "centromeres": "ten collections whose chromosomes have a satellite array",
}
_CORPUS_CASES = {
    "budgets": "a directory of genomes under budgets below what it takes by default",
    "appends": "a directory of genomes grown by appends, against one build",
    "containers": "a directory of genomes packed as tar, zip and AGC, against plain files",
    "edits": "--update, --remove and --rename on a directory of genomes, against one build",
}
_Show = Callable[[Table], None]


class _Choice(NamedTuple):
    """One `--parts`."""

    parts: list[str]
    corpora: list[str]  # by name; none stands for all


def main() -> NoReturn:
    options = _parser().parse_args()
    console.unwind_on_sigterm()
    console.run("bench", lambda: _run(options))


def _run(options: argparse.Namespace) -> None:
    if not library.target():
        raise GdcfsError(f"kernels would be {library.describe()}; install gdcfs again to time it")
    keep_to_cores(options.threads)
    effort = Effort(options.repeats, options.patience)
    head = {
        "command": shlex.join([*BENCH.split(), *sys.argv[1:]]),
        "hardware": hardware(),
        "rules": "Inputs are in the page cache. A repeated job counts as its best of "
        f"{effort.repeats}, or of those that start within {effort.patience:g} s.",
    }
    print(f"`{console.printable(head['command'])}`\n\n{head['hardware']} {head['rules']}")
    tables: list[Table] = []

    def save() -> None:
        if options.json:
            saved = {**head, "tables": list(map(dataclasses.asdict, tables))}
            options.json.write_text(json.dumps(saved, indent=1))

    def show(table: Table) -> None:
        print(f"\n{table.markdown()}", flush=True)
        tables.append(table)
        save()

    save()  # so that a wrong path is found before the work
    with ExitStack() as stack:
        work = options.work or Path(stack.enter_context(tempfile.TemporaryDirectory("-bench")))
        work.mkdir(parents=True, exist_ok=True)
        options.action(options, effort, work.resolve(), show)


def _race(options: argparse.Namespace, effort: Effort, work: Path, show: _Show) -> None:
    try:
        from gdcfs.tools.bench import plots
        from gdcfs.tools.bench.arena import Rules
        from gdcfs.tools.bench.race import Race
    except ModuleNotFoundError as error:
        raise GdcfsError(f"{error.name} is missing; install gdcfs[bench]") from None

    choices = options.parts or [_Choice(_USUAL_PARTS, [])]
    names = [directory.resolve().name for directory in options.directories]
    if unknown := {name for choice in choices for name in choice.corpora}.difference(names):
        raise GdcfsError(f"--parts: no DIR is called {min(unknown)!r}; give its last component")
    corpora = [stage(directory, options.reference, work) for directory in options.directories]
    present = [name for name in options.peers if find(PEERS[name].program)]
    if absent := [name for name in options.peers if name not in present]:
        print(f"bench: not on PATH, so left out: {', '.join(absent)}", file=sys.stderr)
    race = Race(Rules(effort, cores(), present, options.sample, options.limit, options.earlier))
    try:
        for corpus in corpora:
            race.run(corpus, _parts_for(corpus.name, choices))
    finally:
        for table in race.tables():
            show(table)
    if options.plots:
        plots.draw(race.tables(), options.plots)
    if race.faults:
        raise Failure(race.faults[0])


def _parts_for(name: str, choices: list[_Choice]) -> list[str]:
    own = [choice for choice in choices if name in choice.corpora or not choice.corpora]
    return [part for part in _PARTS if any(part in choice.parts for choice in own)]


def _scale(options: argparse.Namespace, effort: Effort, work: Path, show: _Show) -> None:
    case, factor = options.case, options.scale
    with tempfile.TemporaryDirectory(dir=work) as own:
        work = Path(own)
        if case in _CORPUS_CASES:
            corpus = stage(options.directory, options.reference, work)
            name, size = console.printable(corpus.name), corpus.digest.size
            about = f"{name}: {len(corpus.members):,} members, {size:,} bytes."
        else:
            about = "The genomes are simulated."
        match case:
            case "budgets":
                table = rebuilding.budgets(corpus, factor, effort)
            case "appends":
                table = rebuilding.appends(corpus, factor)
            case "containers":
                table = intake.containers(corpus, effort)
            case "edits":
                table = intake.edits(corpus, effort)
            case "memory":
                table = squeezing.memory(work, factor)
            case "centromeres":
                table = centromeres.ten_seeds(work, factor)
            case "growth":
                table = scale.growth(work, factor, effort)
            case _:
                simple = {"human": scale.human, "members": scale.members, "viral": scale.viral}
                table = simple[case](work, factor)
    table.notes.append(about + f" Scaled by {factor:g}." * (factor != 1))
    show(table)


def _parser() -> argparse.ArgumentParser:
    others = "".join(f"\n  .{name:<11}{what}" for name, what in PROGRAMS.items())
    parser = console.CommandParser(
        prog=BENCH,
        description="Measure gdcfs, and print Markdown tables. This may change in any release.",
        epilog=f"other programs, as in `{BENCH}.genes --help`:{others}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    _add_race(commands.add_parser("race", help="set gdcfs beside its peers, on your genomes"))
    _add_scale(commands.add_parser("scale", help="try very large collections, and ways to build"))
    return parser


def _add_race(race: argparse.ArgumentParser) -> None:
    race.set_defaults(action=_race)
    add = race.add_argument
    add("directories", nargs="+", type=Path, metavar="DIR", help="FASTA files, at any depth")
    _add_reference(race)
    add(
        "--parts",
        type=_choice,
        action="append",
        metavar="LIST[=NAMES]",
        help=f"default: {','.join(_USUAL_PARTS)}; there are also {','.join(_OTHER_PARTS)}. With "
        "NAMES, only for the DIRs that are called so, as in mount,warm=a,b. May be repeated.",
    )
    add(
        "--peers",
        type=_some_of(list(PEERS)),
        default=list(PEERS),
        metavar="LIST",
        help=f"may be empty (default: those on PATH of {','.join(PEERS)})",
    )
    add(
        "--sample",
        type=console.parse_size,
        default=128 << 20,
        metavar="SIZE",
        help="how much of the members bgzip gets and regions are drawn from (default: 128M)",
    )
    add(
        "--limit",
        type=console.parse_count,
        default=300,
        metavar="SECONDS",
        help="stop gdc2, agc or mbgc after this long, and say so in its cell (default: 300)",
    )
    add("--earlier", type=absolute, metavar="BIN", help="another gdcfs, to set beside cold reads")
    add("--plots", type=Path, metavar="DIR", help="draw regions.svg and fractions.svg, if measured")
    _add_common(race)


def _add_scale(cases: argparse.ArgumentParser) -> None:
    cases.set_defaults(action=_scale)
    choices = cases.add_subparsers(dest="case", metavar="CASE", required=True)
    for name, what in (_CASES | _CORPUS_CASES).items():
        case = choices.add_parser(name, help=what, description=f"Try {what}.")
        if name in _CORPUS_CASES:
            case.add_argument("directory", type=Path, metavar="DIR")
            _add_reference(case)
        case.set_defaults(scale=1)
        if name not in ("containers", "edits"):
            case.add_argument("--scale", type=_positive, metavar="F", help="multiply the size by F")
        _add_common(case)


def _add_reference(command: argparse.ArgumentParser) -> None:
    command.add_argument("-r", "--reference", help="default: DIR/ref.fa, or as gdcfs-build chooses")


def _add_common(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--repeats",
        type=console.parse_count,
        default=3,
        metavar="N",
        help="take the best of N (default: 3)",
    )
    add(
        "--patience",
        type=_positive,
        default=5,
        metavar="SECONDS",
        help="start no more repeats of a job after this long (default: 5)",
    )
    add(
        "--threads",
        type=console.parse_count,
        default=2,
        metavar="N",
        help="and cores, for all (default: 2)",
    )
    add("--json", type=Path, metavar="FILE", help="save the tables too, in seconds and bytes")
    add(
        "--work",
        type=Path,
        metavar="DIR",
        help="for scratch files; a later race reuses the peers' archives (default: temporary)",
    )


def _some_of(known: list[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        chosen = set(filter(None, text.split(",")))
        if unknown := chosen.difference(known):
            raise argparse.ArgumentTypeError(f"{min(unknown)!r} is not one of {','.join(known)}")
        return [name for name in known if name in chosen]

    return parse


def _choice(text: str) -> _Choice:
    parts, _, names = text.partition("=")
    return _Choice(_some_of(_PARTS)(parts), list(filter(None, names.split(","))))


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


if __name__ == "__main__":
    main()
