"""What the parts of a race on one corpus share: settings, archives and the table of targets."""

import functools
import json
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pysam

from gdcfs.tools.bench.corpus import LIST, Corpus, spaced
from gdcfs.tools.bench.entrants import PEERS, Entrant, Gdcfs, MemberRegion
from gdcfs.tools.bench.report import Seconds, Table, TableRow, ratio
from gdcfs.tools.bench.running import Command, Effort, Failure, Usage, run

REGION_SIZE = 1000
_MOST_INDEXED = 32


@dataclass(frozen=True)
class Rules:
    effort: Effort
    threads: int
    peers: list[str]
    sample_size: int
    earlier: Path | None = None  # where another gdcfs has its commands and its Python


class Built(NamedTuple):
    command: Command
    note: str
    size: int


class Arena:
    """`tiny` is the same race on next to no data."""

    def __init__(self, corpus: Corpus, rules: Rules, tiny: "Arena | None") -> None:
        self.corpus, self.rules, self.tiny = corpus, rules, tiny or self
        self.sample = corpus.sample(rules.sample_size)
        self.gdcfs = Gdcfs(corpus, rules.threads, self.sample)
        peers = {name: PEERS[name](corpus, rules.threads, self.sample) for name in rules.peers}
        self.entrants: dict[str, Entrant] = {"gdcfs": self.gdcfs, **peers}
        self.targets = Table("Targets")
        self._outcomes: dict[str, Built | Failure] = {}

    def best(self, command: Command, timeout: int = 0) -> Usage:
        return self.rules.effort.best(command, self.corpus.directory, timeout)

    @functools.cached_property
    def md5sum(self) -> Seconds:
        return self.best(["xargs", "-a", LIST, "md5sum"]).seconds

    def record(
        self, what: str, value: float, target: str, beside: str = "", other: float | None = None
    ) -> None:
        """Add a row to the table of targets."""
        row: TableRow = {"What": what, "gdcfs": value, "Beside": None if other is None else beside}
        row |= {"Theirs": other, "Ratio": ratio(value, other), "Target": target}
        self.targets.rows.append(row)

    @contextmanager
    def row(self, table: Table, entrant: Entrant, label: str = "") -> Iterator[TableRow]:
        """A peer that fails is shown as such. If gdcfs does, the race is over."""
        row: TableRow = {"Tool": label or entrant.name}
        table.rows.append(row)
        try:
            yield row
        except Failure as failure:
            if entrant is self.gdcfs:
                raise
            row["Note"] = f"failed: {failure}"

    def build(self, entrant: Entrant) -> Usage:
        """Once, in the first of its ways that works."""
        stamp = self._stamp(entrant)
        stamp.unlink(missing_ok=True)
        known = self._outcomes.get(entrant.name)
        ways = {known.note: known.command} if isinstance(known, Built) else entrant.builds()
        for note, command in ways.items():
            for name in entrant.files():
                (self.corpus.directory / name).unlink(missing_ok=True)
            try:
                # With a sink, as gdc2 explains a refusal on its standard output.
                usage = run(command, self.corpus.directory, lambda _: None, entrant.timeout)
                self._outcomes[entrant.name] = Built(command, note, self._size(entrant))
            except Failure as failure:
                self._outcomes[entrant.name] = last = failure
            else:
                stamp.write_text(json.dumps([note, entrant.members]))
                return usage
        raise last

    def built(self, entrant: Entrant) -> Built:
        """Builds if need be. What a peer left in an earlier run will do; gdcfs may have changed."""
        if entrant.name not in self._outcomes and entrant is not self.gdcfs:
            with suppress(FileNotFoundError, Failure):
                note, members = json.loads(self._stamp(entrant).read_text())
                if members == entrant.members:
                    command = entrant.builds()[note]
                    self._outcomes[entrant.name] = Built(command, note, self._size(entrant))
        if entrant.name not in self._outcomes:
            self.build(entrant)
        outcome = self._outcomes[entrant.name]
        if isinstance(outcome, Failure):
            raise outcome
        return outcome

    def archive(self) -> Path:
        self.built(self.gdcfs)
        return self.gdcfs.archive

    def _stamp(self, entrant: Entrant) -> Path:
        return self.corpus.directory / f"{entrant.name}.built"

    def _size(self, entrant: Entrant) -> int:
        paths = [self.corpus.directory / name for name in entrant.files()]
        if not all(path.exists() and path.stat().st_size for path in paths):
            raise Failure(f"{entrant.program} wrote no archive")
        return round(sum(path.stat().st_size for path in paths) * entrant.scale)

    @functools.cached_property
    def indexed(self) -> dict[str, pysam.FastaFile]:
        """Some of the sample, as htslib reads the plain files. The reference is too easy."""
        files = {}
        others = [member for member in self.sample if member != self.corpus.members[0]]
        for member in spaced(others or self.sample, len(others) / _MOST_INDEXED):
            with suppress(OSError, ValueError):  # not every FASTA file can be indexed
                files[member] = pysam.FastaFile(str(self.corpus.directory / member))
        return files

    def regions(self, count: int, members: list[str]) -> list[MemberRegion]:
        """Seeded, and spread evenly over the letters of these `indexed` members."""
        records = [
            (member, record, length)
            for member, file in self.indexed.items()
            if member in members
            for record, length in zip(file.references, file.lengths, strict=True)
        ]
        rng, regions = random.Random(0), []
        for member, record, length in rng.choices(records, [r[2] for r in records], k=count):
            start = rng.randint(0, max(length - REGION_SIZE, 0))
            regions.append(MemberRegion(member, record, start, min(start + REGION_SIZE, length)))
        return regions
