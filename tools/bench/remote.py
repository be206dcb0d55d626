"""What reading an archive at a URL costs, from nginx on loopback behind a fixed delay.

Each figure is taken three ways in turn: from the local file, from the URL with nothing cached, and
from the URL again with the disk cache that this left. All three must give the same bytes.
"""

import argparse
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from gdcfs import Archive
from gdcfs.console import parse_count
from gdcfs.tools.bench import programs
from gdcfs.tools.bench.remote_servers import Proxy, drop_network_settings, nginx
from gdcfs.tools.bench.report import Seconds, Table, TableRow, ratio, verdict
from gdcfs.tools.bench.running import Digest, digest_output, require_same, run

_REGION = 1000  # bases, as in a gene
_Read = Callable[[str], tuple[Seconds, Digest]]  # from a path or a URL


class Cost(NamedTuple):
    seconds: Seconds
    requests: int
    round_trips: int
    share: float  # of the archive's bytes


class Task(NamedTuple):
    name: str
    archive: Path
    read: _Read
    target: str
    miss: Callable[[Cost], float]  # above 1 if the target is missed


def _tasks(large: Path, many: Path, places: int, scratch: Path) -> list[Task]:
    with Archive(large) as archive:
        member = archive.members()[-1]
        [region] = _regions(archive, member, 1)
    with Archive(many) as archive:
        genes = _regions(archive, archive.members()[0], places)
    return [
        Task(
            f"`get` of 1 kb, {large.stem}",
            large,
            lambda where: _timed(["gdcfs", "get", where, member, region]),
            "6 requests, 4 round trips, 3%",
            lambda cost: max(cost.requests / 6, cost.round_trips / 4, cost.share / 0.03),
        ),
        Task(
            f"`cat` of a member from a mount, {large.stem}",
            large,
            lambda where: _from_mount(where, member, scratch),
            "1.2 s",
            lambda cost: cost.seconds / 1.2,
        ),
        *(_locus(many, gene, number) for number, gene in enumerate(genes, 1)),
    ]


def _locus(archive: Path, region: str, number: int) -> Task:
    return Task(
        f"`locus` of 1 kb, {archive.stem}, place {number}",
        archive,
        lambda where: _timed(["gdcfs", "locus", where, region]),
        "1 s",
        lambda cost: cost.seconds / 1.0,
    )


def _regions(archive: Archive, member: str, count: int) -> list[str]:
    """Evenly spaced in its longest record."""
    record = max(archive.records(member), key=lambda record: record.length)
    starts = (record.length * place // (count + 1) for place in range(1, count + 1))
    return [f"{record.name}:{start + 1}-{start + _REGION}" for start in starts]


def _timed(command: list[str]) -> tuple[Seconds, Digest]:
    digest = Digest()
    return run(command, sink=digest.add).seconds, digest


def _from_mount(archive: str, member: str, scratch: Path) -> tuple[Seconds, Digest]:
    """The time is that of `cat` alone, but the requests of mounting are counted too."""
    mountpoint = scratch / "mount"
    mountpoint.mkdir(exist_ok=True)
    run(["gdcfs", "mount", archive, mountpoint, "-o", f"log={scratch}/mount.log"])
    try:
        seconds = run(["cat", mountpoint / member]).seconds
        return seconds, digest_output(["cat", mountpoint / member])
    finally:
        run(["gdcfs", "unmount", mountpoint])


def _rows(task: Task, proxy: Proxy, scratch: Path, repeats: int) -> Iterator[TableRow]:
    served = scratch / "files" / "archive.gdc"
    shutil.copyfile(task.archive, served)
    local, cold, warm = list[Seconds](), list[Cost](), list[Cost]()
    for _ in range(repeats):
        seconds, expected = task.read(str(served))
        local.append(seconds)
        shutil.rmtree(scratch / "cache", ignore_errors=True)
        for costs in cold, warm:
            proxy.reset()
            seconds, digest = task.read(f"{proxy.url}/{served.name}")
            require_same(digest, expected, task.name)
            time.sleep(2 * proxy.delay)  # for what was read ahead in vain, which counts too
            share = proxy.bytes_sent / served.stat().st_size
            costs.append(Cost(seconds, len(proxy.exchanges), proxy.round_trips, share))
    for name, costs, target, miss in [
        (task.name, cold, task.target, task.miss),
        ("again, from the disk cache", warm, "1 request", lambda cost: cost.requests),
    ]:
        times, *counts = zip(*costs, strict=True)
        cost = Cost(min(times), *map(max, counts))
        yield {
            "Read": name,
            "Time": cost.seconds,
            "Local file": min(local),
            "Against local": ratio(cost.seconds, min(local)),
            "Requests": cost.requests,
            "Round trips": cost.round_trips,
            "Of the archive": f"{cost.share:.1%}",
            "Target": target,
            "Met": verdict(miss(cost), 1),
        }


def _measure(options: argparse.Namespace, scratch: Path) -> list[Table]:
    notes = [
        f"{options.delay} ms of delay on each request; the targets are for 50 ms",
        f"Of {options.repeats} runs, the shortest time and the highest counts",
    ]
    table = Table("Archives at URLs", notes)
    drop_network_settings()
    os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
    with nginx(scratch) as port, Proxy(port, options.delay / 1e3) as proxy:
        for task in _tasks(options.large, options.many, options.places, scratch):
            table.rows += _rows(task, proxy, scratch, options.repeats)
    return [table]


def main() -> None:
    parser = programs.parser_for("remote", __doc__)
    add = parser.add_argument
    add("large", type=Path, help="an archive of long chromosomes, for get and cat")
    add("many", type=Path, help="an archive of many genomes, for locus")
    # A gene in a repeat or a mobile element costs far more than others, so one would not tell.
    add("--places", type=parse_count, default=5, help="for locus (default: 5)")
    add("--delay", type=parse_count, default=50, help="in ms (default: 50)")
    add("--repeats", type=parse_count, default=5, help="default: 5")
    programs.report(parser, [], _measure)


if __name__ == "__main__":
    main()
