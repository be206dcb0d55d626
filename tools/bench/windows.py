"""Random windows of random members: `Archive.windows` beside `Archive.fetch`, on one thread."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gdcfs.api import Archive
from gdcfs.console import parse_count
from gdcfs.tools.bench import programs
from gdcfs.tools.bench.report import Table, TableRow, ratio, verdict
from gdcfs.tools.bench.running import Failure, require_same

_BATCHES = 256, 4096, 100_000
_TARGET = 250_000  # windows of 4 kb a second
_ROUNDS = 3


class Sample(NamedTuple):
    members: list[str]
    records: list[str]
    starts: list[int]


def draw(archive: Archive, count: int, length: int, seed: int) -> Sample:
    """Of all the windows that lie wholly in a record, each is as likely as any other."""
    roomy = [
        (member, record.name, record.length - length + 1)
        for member in archive.members()
        for record in {record.name: record for record in archive.records(member)[::-1]}.values()
        if record.length >= length
    ]
    if not roomy:
        raise Failure(f"no record has {length:,} bases; give a smaller --length")
    members, records, rooms = (np.array(column) for column in zip(*roomy, strict=True))
    rng = np.random.default_rng(seed)
    chosen = rng.choice(rooms.size, count, p=rooms / rooms.sum())
    starts = rng.integers(rooms[chosen])
    return Sample(members[chosen].tolist(), records[chosen].tolist(), starts.tolist())


def measure(path: Path, count: int, length: int) -> Table:
    with Archive(path) as archive:
        first, *others = (draw(archive, count, length, seed) for seed in range(1 + _ROUNDS))

    def by_fetch(archive: Archive, sample: Sample) -> None:
        for member, record, start in zip(*sample, strict=True):
            archive.fetch(member, record, start, start + length)

    def in_batches(size: int) -> Callable[[Archive, Sample], None]:
        def read(archive: Archive, sample: Sample) -> None:
            members, records, starts = sample
            for at in range(0, count, size):
                own = slice(at, at + size)
                archive.windows(members[own], records[own], starts[own], length)

        return read

    def rates(read: Callable[[Archive, Sample], None]) -> dict[str, int]:
        seconds = []
        with Archive(path) as archive:
            for sample in first, *others, others[-1]:
                began = time.process_time()
                read(archive, sample)
                seconds.append(time.process_time() - began)
        rounds = {"Cold": seconds[0], "Warm": min(seconds[1:-1]), "Repeated": seconds[-1]}
        return {name: round(count / taken) for name, taken in rounds.items()}

    _compare(path, first, length)
    notes = [
        "Windows for each second of CPU time. Cold is a first round on an archive just opened, "
        f"and warm the best of the next {_ROUNDS}. Each of those has new windows, some in pieces "
        "not yet read. Repeated is the last of them once more.",
    ]
    table = Table(f"{path.name}: rounds of {count:,} random windows of {length:,} bases", notes)
    fetched = rates(by_fetch)
    table.rows.append({"Call": "fetch", **fetched})
    for size in sorted({min(size, count) for size in _BATCHES}):
        own = rates(in_batches(size))
        row: TableRow = {"Call": f"windows, {size:,} at once", **own}
        row["Warm, over fetch"] = ratio(own["Warm"], fetched["Warm"])
        row[f"Warm reaches {_TARGET:,}"] = verdict(_TARGET, own["Warm"])
        table.rows.append(row)
    return table


def _compare(path: Path, sample: Sample, length: int) -> None:
    with Archive(path) as archive:
        rows = archive.windows(*sample, length)
        for row, member, record, start in zip(rows, *sample, strict=True):
            expected = archive.fetch(member, record, start, start + length)
            require_same(row.tobytes(), expected.encode(), "windows")


def main() -> None:
    parser = programs.parser_for("windows", __doc__)
    add = parser.add_argument
    add("archive", type=Path)
    add("--count", type=parse_count, default=100_000, help="windows a round (default: 100000)")
    add("--length", type=parse_count, default=4096, help="of a window (default: 4096)")
    programs.report(
        parser, [], lambda given, _: [measure(given.archive, given.count, given.length)]
    )


if __name__ == "__main__":
    main()
