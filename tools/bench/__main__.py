"""The benchmark's command line. Tables go to stdout, and progress to stderr."""

import argparse
import dataclasses
import json
import math
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from gdcfs import console
from gdcfs.codec.kernel import library
from gdcfs.errors import GdcfsError
from gdcfs.pool import cores
from gdcfs.tools.bench import centromeres, intake, rebuilding, scale, squeezing
from gdcfs.tools.bench.corpus import stage
from gdcfs.tools.bench.entrants import PEERS
from gdcfs.tools.bench.report import Section, hardware
from gdcfs.tools.bench.running import Effort, find, keep_to_cores

_PROGRAM = "python -m gdcfs.tools.bench"
_USUAL_PARTS = ["build", "unpack", "mount", "warm", "region", "cold", "start-up"]
_SLOW_PARTS = ["crowd", "fractions", "first-run"]
_CASES = {
    "human": "a 3.1 Gb reference and 3 haplotypes, under --memory 4G",
    "members": "100,000 small members",
    "viral": "1,000,000 viral genomes in one file, under --memory 2G",
    "growth": "ten times the members, records and letters",
    "memory": "a million short records, and zstd --long=31, under the least --memory",
    "centromeres": "ten collections whose chromosomes have a satellite array",
}
_CORPUS_CASES = {
    "budgets": "a directory of genomes at three --memory budgets",
    "appends": "a directory of genomes grown by appends, against one build",
    "containers": "a directory of genomes packed as tar, zip and AGC, against plain files",
    "edits": "--update, --remove and --rename on a directory of genomes, against one build",
}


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
        "command": shlex.join([*_PROGRAM.split(), *sys.argv[1:]]),
        "hardware": hardware(),
        "rules": "Inputs are in the page cache. A repeated job counts as its best of "
        f"{effort.repeats}, or of those that start within {effort.patience:g} s.",
    }
    print(f"`{console.printable(head['command'])}`\n\n{head['hardware']} {head['rules']}")
    sections: list[Section] = []

    def save() -> None:
        if options.json:
            saved = {**head, "sections": list(map(dataclasses.asdict, sections))}
            options.json.write_text(json.dumps(saved, indent=1))

    save()  # early and often, so that a fault loses little
    with ExitStack() as stack:
        work = options.work or Path(stack.enter_context(tempfile.TemporaryDirectory("-bench")))
        work.mkdir(parents=True, exist_ok=True)
        for section in options.action(options, effort, work.resolve()):
            print(f"\n{section.markdown()}", flush=True)
            sections.append(section)
            save()


def _race(options: argparse.Namespace, effort: Effort, work: Path) -> Iterator[Section]:
    try:
        from gdcfs.tools.bench import plots, race
        from gdcfs.tools.bench.arena import Rules
    except ModuleNotFoundError as error:
        raise GdcfsError(f"{error.name} is missing; install gdcfs[bench]") from None

    corpora = [stage(directory, options.reference, work) for directory in options.directories]
    present = [name for name in options.peers if find(PEERS[name].program)]
    if absent := [name for name in options.peers if name not in present]:
        print(f"bench: not on PATH, so left out: {', '.join(absent)}", file=sys.stderr)
    rules = Rules(
        effort, cores(), present, options.sample, options.earlier and options.earlier.absolute()
    )
    sections = []
    for section in race.race(corpora, rules, options.parts, work):
        sections.append(section)
        yield section
    if options.plots:
        plots.draw(sections, options.plots)


def _scale(options: argparse.Namespace, effort: Effort, work: Path) -> Iterator[Section]:
    case, factor = options.case, options.scale
    with tempfile.TemporaryDirectory(dir=work) as own:
        work = Path(own)
        if case in _CORPUS_CASES:
            corpus = stage(options.directory, options.reference, work)
            about = f"{corpus.name}: {len(corpus.members):,} members, {corpus.digest.size:,} bytes."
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
    yield Section(case, about + f" Scaled by {factor:g}." * (factor != 1), [table])


def _parser() -> argparse.ArgumentParser:
    parser = console.CommandParser(
        prog=_PROGRAM, description="Measure gdcfs, and print Markdown tables."
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    race = commands.add_parser("race", help="set gdcfs beside its peers, on your genomes")
    race.set_defaults(action=_race)
    add = race.add_argument
    add("directories", nargs="+", type=Path, metavar="DIR", help="FASTA files, at any depth")
    _add_reference(race)
    add(
        "--parts",
        type=_some_of(_USUAL_PARTS + _SLOW_PARTS),
        default=_USUAL_PARTS,
        metavar="LIST",
        help=f"default: {','.join(_USUAL_PARTS)}; there are also {','.join(_SLOW_PARTS)}",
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
    add("--earlier", type=Path, metavar="BIN", help="another gdcfs, to set beside cold reads")
    add("--plots", type=Path, metavar="DIR", help="draw regions.svg and fractions.svg, if measured")
    _add_common(race)

    cases = commands.add_parser("scale", help="try very large collections, and ways of building")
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
    return parser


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


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


if __name__ == "__main__":
    main()
