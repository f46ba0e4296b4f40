"""A report's pictures: the trend, and a log's signals."""

import os

from matplotlib import dates, ticker
from matplotlib.figure import Figure

from interturn.solvers.results.figures import new_figure, save_figure

from .entries import Entry
from .trend import Timeline

MARKS = {
    "no fault": ("o", "tab:green"),
    "standing": ("s", "tab:orange"),
    "fault": ("^", "tab:red"),
}


def plot_trend(line: Timeline, path: str | os.PathLike[str] | None) -> Figure:
    """Draw each log's reading and threshold, over its operating point."""
    figure = new_figure((9, 4.6), path)
    top, *below = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    top.plot(line.times, line.levels, color="0.7", linewidth=1)
    for outcome, (marker, colour) in MARKS.items():
        if rows := [k for k, each in enumerate(line.entries) if each.outcome == outcome]:
            points = [line.times[k] for k in rows], [line.levels[k] for k in rows]
            top.plot(*points, marker, color=colour, label=outcome, clip_on=False)
    limits = [each.verdict.threshold for each in line.entries if each.verdict is not None]
    top.plot(line.times, limits, "k_", markersize=10, label="threshold")
    top.set(ylabel="reading (A)", ylim=(0, None))
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for axes, name, unit in zip(below, ("speed", "current"), ("rad/s", "A"), strict=True):
        values = [getattr(each, name) for each in line.entries]
        axes.plot(line.times, values, ".-", linewidth=1)
        axes.set(ylabel=f"{name}\n({unit})", ylim=(0, 1.2 * max(values) or 1))
    clock = below[-1].xaxis
    clock.set_label_text(line.label)
    if line.label == "date":
        concise = dates.ConciseDateFormatter(clock.get_major_locator())  # type: ignore[no-untyped-call]
        clock.set_major_formatter(concise)
    elif isinstance(line.times[0], int):
        clock.set_major_locator(ticker.MaxNLocator(integer=True))
    return _finished(figure, path)


def plot_signals(entry: Entry, path: str | os.PathLike[str]) -> Figure:
    """Draw the currents, the voltages and the speed, with the alarms shaded."""
    figure = new_figure((9, 0.6 + 1.3 * len(entry._curves)), path)
    column = figure.subplots(len(entry._curves), sharex=True)
    alarms = entry.verdict.alarms if entry.verdict is not None else ()
    for axes, (label, curves) in zip(column, entry._curves.items(), strict=True):
        for name, curve in curves.items():
            axes.plot(*curve, linewidth=0.8, label=name)
        axes.broken_barh(
            [(each.start, each.end - each.start) for each in alarms],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor="tab:red",
            alpha=0.15,
        )
        axes.set_ylabel(label)
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    column[-1].set_xlabel("t (s)")
    return _finished(figure, path)


def _finished(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.align_ylabels()
    if path is not None:
        save_figure(figure, path)
    return figure
