"""A group's picture: which faults each detector found, and its score through one run."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from interturn.blocks.display.markup import shortened

from .results import Section
from .trials import Trial

BLUE, RED, GREY = "#0072b2", "#d55e00", "#8a8a8a"
# A row of the right panel spans scores up to this many thresholds, in this share of its height.
CEILING, ROW = 2.0, 0.8
LONGEST_NAME = 24
STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "interturn",
}


def group_plot(names: Sequence[str], trials: Sequence[Trial], section: Section) -> bytes:
    """Return the picture as an SVG file's content."""
    with rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # The text stays text, and the browser's fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        height = 1.1 + 0.36 * len(names)
        figure = Figure(figsize=(10.5, height))
        left, right = figure.subplots(1, 2, sharey=True)
        figure.subplots_adjust(0.17, 0.5 / height, 0.99, 1 - 0.5 / height, wspace=0.05)
        _found(left, names, trials)
        _scores(right, names, section)
        left.set_yticks(range(len(names)), [shortened(name, LONGEST_NAME) for name in names])
        left.set_ylim(len(names) - 0.5, -0.5)
        for axes in (left, right):
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(axis="y", length=0)
        content = io.BytesIO()
        figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return content.getvalue()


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
    axes.xaxis.set_minor_formatter(NullFormatter())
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
