"""What the project aims for in a race, on two cores.

Most aims hold for one of the corpora of docs/performance.md, which is known by its directory's
name. Those of `scale` and of the other programs stand beside their measurements.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from gdcfs.tools.bench.report import Entry, Heading, TableRow, verdict

TARGETS = Heading("Targets")
_ANY = "*"  # stands for every corpus


@dataclass(frozen=True)
class Target:
    what: str
    bounds: dict[str, float]  # by corpus
    at_least: bool = False  # or else at most

    def judge(self, corpus: str, value: float) -> Iterator[Entry]:
        """A row for the table of targets, if that corpus has this one."""
        bound = self.bounds.get(corpus, self.bounds.get(_ANY))
        if bound is not None:
            side = "At least" if self.at_least else "At most"
            holds = verdict(bound, value) if self.at_least else verdict(value, bound)
            row: TableRow = {"What": self.what, "Measured": value}
            row |= dict.fromkeys(["At most", "At least"])
            yield TARGETS, {**row, side: type(value)(bound), "Holds": holds}


SIZE = Target(
    "Archive bytes",
    {
        "pneumococcus": 3_100_000,
        "sarscov2": 2_550_000,
        "haplotypes": 859_000,
        "gonorrhoeae": 840_000,
        "staph": 1_065_000,
        "klebsiella": 2_485_000,
        "cohort": 762_000,
        "chromosome": 14_820_000,
        "masked": 5_450_000,
        "outbreak": 230_000,
        "centromere": 6_800_000,
        "divergent": 18_200_000,
    },
)
BUILD = Target(
    "`--no-verify`, over `md5sum`",
    {
        "pneumococcus": 1.5,
        "sarscov2": 1.1,
        "gonorrhoeae": 1.4,
        "haplotypes": 0.35,
        "cohort": 0.3,
        "centromere": 5,
    },
)
READING_BACK = Target("A default build, over `--no-verify`", {_ANY: 1.4})

GET = Target("`gdcfs get`, over importing numpy", {_ANY: 1.4})
GET_MEMORY = Target("`gdcfs get`, peak memory", {_ANY: 50e6})
TINY_BUILD = Target("A tiny build, over importing numpy", {_ANY: 2})
RUN = Target("`gdcfs run`, over importing numpy", {_ANY: 3.5})

_STREAMED = dict.fromkeys(["haplotypes", "chromosome", "gonorrhoeae", "outbreak"], 0.8)
STREAMING = Target("Streaming, of no work's speed", _STREAMED, at_least=True)
MANY_REGIONS = Target("5,000 regions, over bgzip's time", {"outbreak": 1})

COLD_OPEN = Target(
    "Cold open, over that of gdcfs 1.0",
    {"pneumococcus": 1 / 6, "outbreak": 1 / 10, "sarscov2": 1 / 6, "haplotypes": 1 / 2},
)
LATE_MEMBER = Target(
    "A cold member's speed at fraction 0.1, over 1",
    {"cohort": 1.5, "pneumococcus": 1.8},
    at_least=True,
)
LATE_MEMBER_CACHED = Target("... and its bytes cached", {"cohort": 0.5, "pneumococcus": 0.5})

_CROWDED = ["divergent", "pneumococcus"]
SMALL_CACHE = Target("32 readers, `--cache 32M` over 256M", dict.fromkeys(_CROWDED, 3))
BEYOND_THE_CACHE = Target("... memory beyond the cache and base", dict.fromkeys(_CROWDED, 150e6))
