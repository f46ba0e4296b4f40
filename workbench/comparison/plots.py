"""The report's pictures: size against delay, and for each group the faults found and one run."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from interturn.blocks.display.markup import shortened

from .results import Section
from .summary import Summary
from .trials import Trial

BLUE, RED, GREY = "#0072b2", "#d55e00", "#8a8a8a"
# A row of the right panel spans scores up to this many thresholds, in this share of its height.
CEILING, ROW = 2.0, 0.8
LONGEST_NAME = 28
# A delay of 0 has no place on a logarithmic axis, in ms.
SHORTEST_DELAY = 0.01
# Points within this natural logarithm of each other share a label. Their key has lines this long.
NEAR, KEY_WIDTH = 0.25, 141
STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "interturn",
}


def _svg(height: float, draw: Callable[[Figure], None]) -> bytes:
    with rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # The text stays text, and the browser's fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(figure := Figure(figsize=(10.5, height)))
        figure.savefig(
            content := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None}
        )
    return content.getvalue()


def trade_off_plot(groups: Mapping[str, Sequence[Summary]], scale: float, unit: str) -> bytes:
    """Return an SVG file with a panel for each group. Sizes are multiplied by `scale`."""
    clusters = {group: _clusters(rows) for group, rows in groups.items()}
    width = KEY_WIDTH // len(groups)
    keys = {group: _key(clusters[group], rows, width) for group, rows in groups.items()}
    below = 0.6 + 0.155 * max(map(len, keys.values()))
    height = 3.2 + below

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
        figure.subplots_adjust(0.06, below / height, 0.99, 1 - 0.3 / height, wspace=0.08)
        for axes, group in zip(panels, groups, strict=True):
            axes.set_title(shortened(group, 30), loc="left", weight="bold")
            _trade_off(axes, clusters[group], scale)
            key = "\n".join(keys[group])
            axes.annotate(key, (0, 0), (0, -38), "axes fraction", "offset points", va="top")
        (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
        axes.set(xlim=(left / 2, right * 2), ylim=(low / 2, high * 2))
        panels[0].set_ylabel(f"Smallest fault found ({unit})")

    return _svg(height, draw)


def is_placed(row: Summary) -> bool:
    """Whether a detector has a point in the picture of size against delay."""
    return row.smallest_fault is not None and row.delay is not None


def _ms(seconds: float | None) -> float:
    return max(1e3 * (seconds or 0.0), SHORTEST_DELAY)


def _clusters(rows: Sequence[Summary]) -> list[list[Summary]]:
    """Gather the detectors whose points are too close to label apart, the best first."""

    def point(row: Summary) -> tuple[float, float]:
        return math.log(row.smallest_fault or 1.0), math.log(_ms(row.delay))

    clusters: list[list[Summary]] = []
    for row in sorted(filter(is_placed, rows), key=point):
        near = [each for each in clusters if math.dist(point(each[0]), point(row)) < NEAR]
        if near:
            near[0].append(row)
        else:
            clusters.append([row])
    return clusters


def _key(clusters: Sequence[Sequence[Summary]], rows: Sequence[Summary], width: int) -> list[str]:
    entries = {f"{number}": each for number, each in enumerate(clusters, 1)}
    entries["Missed a large fault"] = [row for row in rows if not is_placed(row)]
    texts = (
        f"{mark}: {', '.join(shortened(row.detector, LONGEST_NAME) for row in members)}"
        for mark, members in entries.items()
        if members
    )
    wrapper = textwrap.TextWrapper(width, subsequent_indent="\u00a0" * 4, break_on_hyphens=False)
    return [line for text in texts for line in wrapper.wrap(text)]


def _trade_off(axes: Axes, clusters: Sequence[Sequence[Summary]], scale: float) -> None:
    for number, cluster in enumerate(clusters, 1):
        for row in reversed(cluster):
            delay, size = _ms(row.delay), scale * (row.smallest_fault or 0.0)
            colour = RED if row.false_alarms else BLUE
            axes.plot(delay, size, "o", color=colour, zorder=3 + bool(row.false_alarms))
            if row.largest_miss:
                axes.plot([delay] * 2, [scale * row.largest_miss, size], color=colour, lw=1)
            if row.delay_low is not None:
                axes.plot([_ms(row.delay_low), _ms(row.delay_high)], [size] * 2, color=colour, lw=1)
        axes.annotate(f"{number}", (delay, size), (4, 4), textcoords="offset points")
    axes.set(xscale="log", yscale="log", xlabel="Delay for large faults (ms)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3), numticks=20))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.minorticks_off()
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)


def group_plot(names: Sequence[str], trials: Sequence[Trial], section: Section) -> bytes:
    """Return a group's picture as an SVG file's content."""

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        figure.subplots_adjust(0.2, 0.5 / height, 0.99, 1 - 0.5 / height, wspace=0.05)
        _found(left, names, trials)
        _scores(right, names, section)
        left.set_yticks(range(len(names)), [shortened(name, LONGEST_NAME) for name in names])
        right.set_yticks([])
        for axes in (left, right):
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(axis="y", length=0)

    height = 1.1 + 0.3 * len(names)
    return _svg(height, draw)


def _found(axes: Axes, names: Sequence[str], trials: Sequence[Trial]) -> None:
    sized = [each for each in trials if each.true_amplitude and each.onset is not None]
    axes.set_title("Faults found (dots) and missed (crosses)", loc="left")
    if not sized:
        axes.text(0.5, 0.5, "No fault of known size", ha="center", transform=axes.transAxes)
        axes.set_xticks([])
        return
    for found, marker, colour in ((True, "o", BLUE), (False, "x", RED)):
        chosen = [each for each in sized if each.found == found]
        sizes = [each.true_amplitude or 0.0 for each in chosen]
        rows = [names.index(each.detector) + (-0.13 if found else 0.13) for each in chosen]
        axes.plot(sizes, rows, marker, color=colour, markersize=5, alpha=0.8)
    sizes = [each.true_amplitude or 0.0 for each in sized]
    axes.set(xscale="log", xlabel="Amplitude of (2η/3) i_f (A)")
    axes.set_xlim(min(sizes) / 3.2, max(sizes) * 3.2)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.minorticks_off()
    axes.grid(axis="y", color="#e4e4e4")


def _scores(axes: Axes, names: Sequence[str], section: Section) -> None:
    title = f"Score, threshold (dashed) and alarm (shaded)\nin '{shortened(section.example, 50)}'"
    axes.set_title(title, loc="left")
    axes.set_xlabel("Time (s)")
    axes.margins(x=0)
    for row, name in enumerate(names):
        if (trace := section.traces.get(name)) is None:
            axes.text(0.02, row, "failed", color=RED, transform=axes.get_yaxis_transform())
            continue
        floor = row + ROW / 2
        axes.fill_between(
            trace.t, floor, floor - ROW, where=trace.alarm > 0, color=RED, alpha=0.15, linewidth=0
        )
        axes.axhline(floor - ROW / CEILING, color=GREY, linewidth=0.6, dashes=(4, 3))
        level = np.minimum(trace.level, CEILING) / CEILING
        axes.plot(trace.t, floor - ROW * level, color=BLUE, linewidth=1)
    if section.onset is not None:
        axes.axvline(section.onset, color="black", linewidth=0.8)
        axes.set_xlabel("Time (s); the fault begins at the vertical line")
