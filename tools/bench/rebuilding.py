"""`scale budgets` and `scale appends`: other ways to build a real corpus, and what they cost."""

import itertools
import math
import mmap
from collections.abc import Callable
from pathlib import Path

from gdcfs.console import parse_size
from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.corpus import Corpus
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.report import Memory, Seconds, Table, TableRow, verdict
from gdcfs.tools.bench.running import (
    Command,
    Effort,
    Failure,
    Usage,
    digest_files,
    require_same,
    run,
)
from gdcfs.tools.bench.squeezing import advised_budget
from gdcfs.tools.native.budget import DEFAULT_MEMORY

_STEPS = 3  # budgets, from the least up to what a default build takes
_MOST_GROWTH = 1.1  # of an archive that was appended to, over one built at once
_APPENDS = 4
_FIRST_FEW, _SMALL_APPENDS = 16, 30
_ARCHIVE = "other.gdc"


def budgets(corpus: Corpus, scale: float, effort: Effort) -> Table:
    table = Table("Memory budgets", ["Builds read back. Peak memory is the highest of the runs."])
    [names] = _portions(corpus, 1, scale)

    def build(*flags: str) -> Usage:
        command = _build(corpus, names, "--force", "-r", corpus.members[0], *flags)
        return run(command, corpus.directory)

    def measure(budget: int) -> Memory:
        text = f"{budget >> 20}M"
        runs = effort.repeat(lambda: build("--memory", text))
        peak, best = max(usage.memory for usage in runs), min(runs)
        row: TableRow = {"`--memory`": text, "Time": best.seconds, "Peak memory": peak}
        row |= {"Bytes": _checked_size(corpus, names), "Holds": verdict(peak, budget)}
        table.rows.append(row | {"It says": best.messages})
        return peak

    unbound, least = measure(DEFAULT_MEMORY), _least_budget(build)
    if unbound <= least:
        table.notes.append("No budget binds: even the least is more than a default build takes.")
    step = max(int(unbound - least) // _STEPS >> 20, 0) << 20
    for budget in sorted({least + number * step for number in range(_STEPS)}, reverse=True):
        measure(budget)
    return table


def _least_budget(build: Callable[..., Usage]) -> int:
    try:
        build("--memory", "1M")
    except Failure as refusal:
        return parse_size(advised_budget(refusal))
    raise Failure("gdcfs-build: took --memory 1M, which it cannot keep to")


def appends(corpus: Corpus, scale: float) -> Table:
    table = Table("Appends against one build")
    fifths = _portions(corpus, 1 + _APPENDS, scale)
    everything, anew = list(itertools.chain(*fifths)), ("--force", "-r", corpus.members[0])
    at_once = run(_build(corpus, everything, *anew), corpus.directory).seconds
    whole = _checked_size(corpus, everything)
    table.rows.append({"Way": "one build", "Bytes": whole, "Time": at_once})
    ways = {"a fifth, then four appends": fifths}
    if len(everything) > _FIRST_FEW + _SMALL_APPENDS:
        rest = _shares(everything[_FIRST_FEW - 1 :], _SMALL_APPENDS)
        way = f"{_FIRST_FEW} members, then {_SMALL_APPENDS} appends"
        ways[way] = [everything[: _FIRST_FEW - 1], *rest]
    for way, (first, *later) in ways.items():
        steps = [run(_build(corpus, first, *anew), corpus.directory)]
        steps += [run(_build(corpus, names, "--append"), corpus.directory) for names in later]
        grown = _checked_size(corpus, everything)
        row: TableRow = {"Way": way, "Bytes": grown, "Time": Seconds(sum(s.seconds for s in steps))}
        row |= {"Size ratio": f"{grown / whole:.4f} x", "At most": f"{_MOST_GROWTH} x"}
        table.rows.append(row | {"Holds": verdict(grown / whole, _MOST_GROWTH)})
    return table


def _build(corpus: Corpus, names: list[str], *flags: str) -> Command:
    (corpus.directory / "portion.txt").write_text("".join(f"{name}\n" for name in names))
    return ["gdcfs-build", "-o", _ARCHIVE, *flags, "@portion.txt"]


def _checked_size(corpus: Corpus, names: list[str]) -> int:
    archive, names = corpus.directory / _ARCHIVE, [corpus.members[0], *names]
    with mounted(archive) as mount:
        found, expected = (
            digest_files(place / name for name in names) for place in (mount.path, corpus.directory)
        )
    require_same(found, expected, archive)
    return archive.stat().st_size


def _portions(corpus: Corpus, count: int, scale: float) -> list[list[str]]:
    """The first `scale` of the genomes, less the reference, as `count` lists of files."""
    names, scale = corpus.members[1:], min(scale, 1)
    if len(names) == 1 and (count > 1 or scale < 1):
        names = _cut_up(corpus.directory / names[0], count, scale)
    else:
        names = names[: max(math.ceil(len(names) * scale), count)]
    if len(names) < count:
        raise GdcfsError(f"{corpus.name}: too few genomes; give {count} besides the reference")
    return _shares(names, count)


def _shares(names: list[str], count: int) -> list[list[str]]:
    return [names[len(names) * n // count : len(names) * (n + 1) // count] for n in range(count)]


def _cut_up(path: Path, count: int, scale: float) -> list[str]:
    """One file of many genomes becomes several, cut between records."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as text:
        near = (int(len(text) * scale * n / count) for n in range(1, count + 1))
        cuts = sorted({0, *(text.find(b"\n>", at) + 1 or len(text) for at in near)})
        names = [f"{path.stem}.{number}.fasta" for number in range(1, len(cuts))]
        for name, (start, stop) in zip(names, itertools.pairwise(cuts), strict=True):
            path.with_name(name).write_bytes(text[start:stop])
    return names
