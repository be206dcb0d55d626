"""`scale budgets` and `scale appends`: other ways to build a real corpus, and what they cost."""

import functools
import itertools
import math
import mmap
from pathlib import Path

from gdcfs.console import parse_size
from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.corpus import Corpus
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.report import Seconds, Table, TableRow, verdict
from gdcfs.tools.bench.running import (
    Command,
    Effort,
    Failure,
    digest_files,
    require_same,
    run,
)

_BUDGETS = "512M", "1G", "4G"
_APPENDS = 4
_FIRST_FEW, _SMALL_APPENDS = 16, 30
_ARCHIVE = "other.gdc"


def budgets(corpus: Corpus, scale: float, effort: Effort) -> Table:
    table = Table("Three budgets", ["Peak memory is the highest of the runs."])
    [names] = _portions(corpus, 1, scale)
    for budget in _BUDGETS:
        row: TableRow = {"`--memory`": budget}
        table.rows.append(row)
        command = _build(corpus, names, "--force", "-r", corpus.members[0], "--memory", budget)
        try:
            runs = effort.repeat(functools.partial(run, command, corpus.directory))
        except Failure as failure:
            row["Note"] = str(failure)
            continue
        peak = max(usage.memory for usage in runs)
        row |= {"Bytes": _checked_size(corpus, names), "Time": min(runs).seconds}
        row |= {"Peak memory": peak, "Holds": verdict(peak, parse_size(budget))}
        row["Note"] = min(runs).messages
    return table


def appends(corpus: Corpus, scale: float) -> Table:
    table = Table("Appends against one build")
    fifths = _portions(corpus, 1 + _APPENDS, scale)
    everything, anew = list(itertools.chain(*fifths)), ("--force", "-r", corpus.members[0])
    at_once = run(_build(corpus, everything, *anew), corpus.directory).seconds
    whole = _checked_size(corpus, everything)
    table.rows.append({"Way": "one build", "Bytes": whole, "Time": at_once})
    ways = {"a fifth, then four appends": (fifths, 1.05)}
    if len(everything) > _FIRST_FEW + _SMALL_APPENDS:
        rest = _shares(everything[_FIRST_FEW - 1 :], _SMALL_APPENDS)
        way = f"{_FIRST_FEW} members, then {_SMALL_APPENDS} appends"
        ways[way] = [everything[: _FIRST_FEW - 1], *rest], 1.1
    for way, ((first, *later), bound) in ways.items():
        steps = [run(_build(corpus, first, *anew), corpus.directory)]
        steps += [run(_build(corpus, names, "--append"), corpus.directory) for names in later]
        grown = _checked_size(corpus, everything)
        row: TableRow = {"Way": way, "Bytes": grown, "Time": Seconds(sum(s.seconds for s in steps))}
        row |= {"Size ratio": f"{grown / whole:.4f} x", "At most": f"{bound} x"}
        table.rows.append(row | {"Holds": verdict(grown / whole, bound)})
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
