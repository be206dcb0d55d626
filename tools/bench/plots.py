"""Size against access time, from the tables of a race: a panel for each corpus."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import cast

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from gdcfs.tools.bench.by_fraction import FRACTIONS
from gdcfs.tools.bench.entrants import PEERS, Gdcfs
from gdcfs.tools.bench.packing import SIZE
from gdcfs.tools.bench.regions import BY_MOUNT, COLD, WARM
from gdcfs.tools.bench.report import Cell, Heading, Pair, Table, TableRow

_TOOLS = BY_MOUNT, Gdcfs.label, *(peer.label for peer in PEERS.values())
_MARKERS = "os^DvPX"
_COLUMNS = 3
_Panels = dict[str, list[TableRow]]  # by corpus


def draw(tables: list[Table], directory: Path) -> None:
    """Writes the plots for which there are figures."""
    sizes, cold, warm = (_by_corpus(tables, heading) for heading in (SIZE, COLD, WARM))
    regions = {name: [*sizes[name], *cold[name], *warm[name]] for name in cold if name in sizes}
    caption = "One region of 1 kb, median: cold (filled) and warm (hollow)"
    _save(regions, _regions, caption, directory / "regions.svg")
    caption = "Cold 1 kb read by --fraction: median (filled), 99th (hollow)"
    _save(_by_corpus(tables, FRACTIONS), _fractions, caption, directory / "fractions.svg")


def _by_corpus(tables: list[Table], heading: Heading) -> _Panels:
    panels = defaultdict(list)
    for table in tables:
        if table.title == heading.title:
            for row in table.rows:
                panels[str(row["Corpus"]).strip("`")].append(row)
    return panels


def _save(
    panels: _Panels, panel: Callable[[Axes, list[TableRow]], None], caption: str, path: Path
) -> None:
    if panels:
        path.parent.mkdir(parents=True, exist_ok=True)
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gdcfs"}):
            _figure(panels, panel, caption).savefig(path, metadata={"Date": None})


def _figure(panels: _Panels, panel: Callable[[Axes, list[TableRow]], None], caption: str) -> Figure:
    across, down = min(len(panels), _COLUMNS), -(-len(panels) // _COLUMNS)
    figure = Figure((max(4 * across, 7.5), 3.2 * down + 1), layout="constrained")
    legend: dict[str, Artist] = {}
    for number, (name, rows) in enumerate(panels.items(), 1):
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


def _number(cell: Cell) -> float:
    """Of two times, the median. 0 if it was not measured."""
    if isinstance(cell, Pair):
        return cell.first
    return cell if isinstance(cell, int | float) else 0


def _regions(axes: Axes, rows: list[TableRow]) -> None:
    sizes, cold_times, warm_times = rows
    for number, tool in enumerate(_TOOLS):
        size = _number(sizes.get(Gdcfs.label if tool == BY_MOUNT else tool))
        cold, warm = _number(cold_times.get(tool)), _number(warm_times.get(tool))
        colour, marker = f"C{number}", _MARKERS[number]
        if warm and cold:
            axes.plot([warm, cold], [size, size], color=colour, linewidth=0.6, alpha=0.5)
            axes.plot(warm, size, marker, color=colour, markerfacecolor="white", zorder=3)
        if cold:
            axes.plot(cold, size, marker, color=colour, label=tool, zorder=3)
    axes.set(xscale="log", yscale="log", xlabel="time")
    axes.margins(0.08)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axes.minorticks_off()


def _fractions(axes: Axes, rows: list[TableRow]) -> None:
    sizes = [_number(row["Bytes"]) for row in rows]
    medians, tails = zip(*(cast(Pair, row["Region"]) for row in rows), strict=True)
    axes.plot(medians, sizes, "-", tails, sizes, ":", color="grey", linewidth=0.8)
    for row, size, median, tail in zip(rows, sizes, medians, tails, strict=True):
        colour = matplotlib.colormaps["viridis"](0.9 * _number(row["Fraction"]))
        axes.plot(median, size, "o", color=colour, label=f"{row['Fraction']:g}")
        axes.plot(tail, size, "o", color=colour, markerfacecolor="white")
    axes.margins(0.08)
    axes.set(xlim=(0, None), xlabel="time")
    axes.locator_params(nbins=5)
