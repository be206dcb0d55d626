"""Figures with units, in tables that print as Markdown and save as JSON."""

import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gdcfs.codec.kernel import library
from gdcfs.console import printable
from gdcfs.pool import cores


def _rounded(value: float) -> str:
    """To three digits, or to the unit if there are more before the point."""
    before_point = math.floor(math.log10(abs(value))) + 1 if value else 1
    return f"{value:,.{max(3 - before_point, 0)}f}"


class Seconds(float):
    def __str__(self) -> str:
        if abs(self) < 1e-3:
            return f"{_rounded(self * 1e6)} µs"
        return f"{_rounded(self * 1e3)} ms" if abs(self) < 0.1 else f"{_rounded(self)} s"


class Memory(float):
    """Bytes."""

    def __str__(self) -> str:
        return f"{self / 2**20:,.0f} MiB"


class Speed(float):
    """Bytes a second."""

    def __str__(self) -> str:
        return f"{self / 1e6:,.0f} MB/s"


class Ratio(float):
    def __str__(self) -> str:
        return f"{_rounded(self)} x"


class Share(float):
    def __str__(self) -> str:
        return f"{self:.0%}"


class Pair(NamedTuple):
    """Two times in one cell."""

    first: Seconds
    second: Seconds | None = None

    def __str__(self) -> str:
        return " / ".join(str(time) for time in self if time is not None)


Cell = float | str | Pair | None
TableRow = dict[str, Cell]


def ratio(value: float | None, other: float | None) -> Ratio | None:
    """None where either is missing, or is a difference that was lost in the noise."""
    return Ratio(value / other) if value and other and min(value, other) > 0 else None


def verdict(value: float, bound: float) -> str:
    return "yes" if value <= bound else "NO"


def percentile(samples: Iterable[float], percent: int) -> Seconds:
    """By nearest rank, so the 99th of under 100 samples is the worst."""
    ranked = sorted(samples)
    return Seconds(ranked[math.ceil(len(ranked) * percent / 100) - 1])


def spread(samples: Sequence[float]) -> Pair:
    """The median and the 99th percentile."""
    return Pair(percentile(samples, 50), percentile(samples, 99))


@dataclass
class Table:
    title: str
    notes: list[str] = field(default_factory=list)
    rows: list[TableRow] = field(default_factory=list)

    def markdown(self) -> str:
        """Columns come as the fullest row has them, and empty ones are left out."""
        names = dict.fromkeys(n for row in sorted(self.rows, key=len, reverse=True) for n in row)
        columns = [n for n in names if any(row.get(n) not in (None, "") for row in self.rows)]
        rules = ["---" if self._is_text(column) else "--:" for column in columns]
        body = ([_shown(row.get(column)) for column in columns] for row in self.rows)
        grid = "\n".join([_line(columns), f"|{'|'.join(rules)}|", *map(_line, body)])
        notes = "\n".join(f"- {note}" for note in self.notes)
        return "\n\n".join(filter(None, [f"### {self.title}", grid, notes]))

    def _is_text(self, column: str) -> bool:
        return all(isinstance(row.get(column), str | None) for row in self.rows)


class Heading:
    """A table to which each corpus adds rows."""

    def __init__(self, title: str, *notes: str) -> None:
        self.title, self.notes = title, notes


Entry = tuple[Heading, TableRow]


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _shown(cell: Cell) -> str:
    if cell is None:
        return ""
    return f"{cell:,}" if isinstance(cell, int) else printable(str(cell)).replace("|", "\\|")


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    user = "an ordinary user (who gets less readahead)" if os.geteuid() else "root"
    return (
        f"{model[1] if model else platform.machine()}, {cores()} cores in "
        f"use, {memory / 2**30:.0f} GiB, Linux {platform.release()}, Python "
        f"{platform.python_version()}, as {user}. Kernels {library.describe()}. "
        f"Load at the start: {os.getloadavg()[0]:.1f}."
    )
