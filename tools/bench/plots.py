"""Size against access time, from the tables of a race: a panel for each corpus."""

from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from gdcfs.tools.bench.entrants import PEERS
from gdcfs.tools.bench.regions import FRACTIONS, REGIONS
from gdcfs.tools.bench.report import Section, TableRow

_TOOLS = "gdcfs mount", "gdcfs get", *PEERS
_MARKERS = "os^DvPX"
_COLUMNS = 3


def draw(sections: list[Section], directory: Path) -> None:
    """Writes the plots for which there are figures."""
    for name, title, panel, caption in [
        (
            "regions",
            REGIONS,
            _regions,
            "One region of 1 kb, median: cold (filled) and warm (hollow)",
        ),
        (
            "fractions",
            FRACTIONS,
            _fractions,
            "Cold 1 kb read by --fraction: median (filled), 99th (hollow)",
        ),
    ]:
        panels = [
            (section.name, table.rows)
            for section in sections
            for table in section.tables
            if table.title == title and table.rows
        ]
        if panels:
            directory.mkdir(parents=True, exist_ok=True)
            with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gdcfs"}):
                figure = _figure(panels, panel, caption)
                figure.savefig(directory / f"{name}.svg", metadata={"Date": None})


def _figure(
    panels: list[tuple[str, list[TableRow]]],
    panel: Callable[[Axes, list[TableRow]], None],
    caption: str,
) -> Figure:
    across, down = min(len(panels), _COLUMNS), -(-len(panels) // _COLUMNS)
    figure = Figure((max(4 * across, 7.5), 3.2 * down + 1), layout="constrained")
    legend: dict[str, Artist] = {}
    for number, (name, rows) in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, number)
        panel(axes, rows)
        axes.set_title(name, parse_math=False)
        axes.set_ylabel("archive size")
        axes.xaxis.set_major_formatter(EngFormatter("s"))
        axes.yaxis.set_major_formatter(EngFormatter("B"))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.suptitle(caption)
    figure.legend(
        legend.values(),
        list(legend),
        loc="outside lower center",
        ncols=max(4 * across, 6),
        frameon=False,
    )
    return figure


def _number(row: TableRow, column: str) -> float:
    """0 if it was not measured."""
    cell = row.get(column)
    return cell if isinstance(cell, int | float) else 0


def _regions(axes: Axes, rows: list[TableRow]) -> None:
    for row in rows:
        size, cold, warm = (_number(row, name) for name in ("Bytes", "Cold median", "Warm median"))
        number = _TOOLS.index(str(row["Tool"]))
        colour, marker = f"C{number}", _MARKERS[number]
        if warm and cold:
            axes.plot([warm, cold], [size, size], color=colour, linewidth=0.6, alpha=0.5)
            axes.plot(warm, size, marker, color=colour, markerfacecolor="white", zorder=3)
        if cold:
            axes.plot(cold, size, marker, color=colour, label=row["Tool"], zorder=3)
    axes.set(xscale="log", yscale="log", xlabel="time")
    axes.margins(0.08)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axes.minorticks_off()


def _fractions(axes: Axes, rows: list[TableRow]) -> None:
    sizes = [_number(row, "Bytes") for row in rows]
    medians, tails = ([_number(row, name) for row in rows] for name in ("Cold median", "Cold 99th"))
    axes.plot(medians, sizes, "-", tails, sizes, ":", color="grey", linewidth=0.8)
    for row, size, median, tail in zip(rows, sizes, medians, tails, strict=True):
        colour = matplotlib.colormaps["viridis"](0.9 * _number(row, "Fraction"))
        axes.plot(median, size, "o", color=colour, label=f"{row['Fraction']:g}")
        axes.plot(tail, size, "o", color=colour, markerfacecolor="white")
    axes.margins(0.08)
    axes.set(xlim=(0, None), xlabel="time")
    axes.locator_params(nbins=5)
