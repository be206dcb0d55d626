"""What the parts of a race on one corpus share: settings, archives and regions."""

import functools
import json
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import pysam

from gdcfs.tools.bench.corpus import LIST, Corpus, spaced
from gdcfs.tools.bench.entrants import PEERS, Entrant, Gdcfs, MbgcSmallest, MemberRegion
from gdcfs.tools.bench.report import Seconds
from gdcfs.tools.bench.running import Command, Effort, Failure, TooSlow, Usage, run

T = TypeVar("T")
REGION_SIZE = 1000
_MOST_INDEXED = 32


@dataclass(frozen=True)
class Rules:
    effort: Effort
    threads: int
    peers: list[str]
    sample_size: int
    limit: int  # seconds, for one run of a peer
    earlier: Path | None = None  # where another gdcfs has its commands and its Python


class Built(NamedTuple):
    command: Command
    note: str
    size: int


class Arena:
    def __init__(self, corpus: Corpus, rules: Rules) -> None:
        self.corpus, self.rules = corpus, rules
        self.sample = corpus.sample(rules.sample_size)
        self.gdcfs = Gdcfs(corpus, rules.threads, self.sample, timeout=0)
        self.peers = {
            name: PEERS[name](corpus, rules.threads, self.sample, rules.limit)
            for name in rules.peers
        }
        self.remarks: dict[str, list[str]] = {}  # what must be said of each tool, by its label
        self._outcomes: dict[str, Built | Failure] = {}

    @property
    def readers(self) -> list[Entrant]:
        """MBGC's smallest archives read about as fast as its usual ones, so they are left out."""
        return [self.gdcfs, *(p for p in self.peers.values() if not isinstance(p, MbgcSmallest))]

    def best(self, command: Command, timeout: int = 0) -> Usage:
        return self.rules.effort.best(command, self.corpus.directory, timeout)

    @functools.cached_property
    def md5sum(self) -> Seconds:
        return self.best(["xargs", "-a", LIST, "md5sum"]).seconds

    def remark(self, label: str, text: str) -> None:
        if text and text not in self.remarks.setdefault(label, []):
            self.remarks[label].append(text)

    def attempt(self, label: str, measure: Callable[..., T], *arguments: object) -> T | str:
        """The figures of a tool, or else what its cell is to say. A failure of gdcfs is raised."""
        try:
            return measure(*arguments)
        except Failure as failure:
            if label == Gdcfs.label:
                raise
            self.remark(label, str(failure))
            return f"over {self.rules.limit} s" if isinstance(failure, TooSlow) else "failed"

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
                if isinstance(failure, TooSlow):
                    break
            else:
                stamp.write_text(json.dumps([note, entrant.members]))
                return usage
        raise last

    def built(self, entrant: Entrant) -> Built:
        """Builds if need be. What a peer left in an earlier run will do; gdcfs may have changed."""
        if entrant.name not in self._outcomes and entrant is not self.gdcfs:
            with suppress(FileNotFoundError, KeyError, Failure):
                note, members = json.loads(self._stamp(entrant).read_text())
                if members == entrant.members:
                    command = entrant.builds()[note]
                    self._outcomes[entrant.name] = Built(command, note, self._size(entrant))
        if entrant.name not in self._outcomes:
            self.build(entrant)
        outcome = self._outcomes[entrant.name]
        if isinstance(outcome, Failure):
            raise outcome
        self.remark(entrant.label, outcome.note)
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

    def letters(self, region: MemberRegion) -> str:
        return self.indexed[region.member].fetch(region.record, region.start, region.stop)

    def regions(self, count: int, members: list[str]) -> list[MemberRegion]:
        """Seeded, and spread evenly over the letters of these `indexed` members."""
        records = [
            (member, record, length)
            for member, file in self.indexed.items()
            if member in members
            for record, length in zip(file.references, file.lengths, strict=True)
        ]
        rng, regions, lengths = random.Random(0), [], [length for *_, length in records]
        for member, record, length in rng.choices(records, lengths, k=count):
            start = rng.randint(0, max(length - REGION_SIZE, 0))
            regions.append(MemberRegion(member, record, start, min(start + REGION_SIZE, length)))
        return regions
