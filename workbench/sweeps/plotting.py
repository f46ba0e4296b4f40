"""A sweep as lines or maps. Each run is one point or one cell: nothing is averaged."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import NDArray

from interturn.blocks import ParameterError
from interturn.blocks.core.parameters import checked, one_of, refusal
from interturn.diagrams.core.terminals import index_text
from interturn.diagrams.core.wires import split_element
from interturn.solvers.results.figures import add_legend, new_figure, save_figure

from .outcomes import Outcome, Sweep
from .overview import names_in
from .scales import UNSET, Scale

Element = tuple[str, tuple[int, ...]]
Chosen = NDArray[np.bool_]
# The runs that share the values of the parameters that are on no axis, under a text of those.
Groups = list[tuple[str, Chosen]]

OWNER = "Sweep.plot"
MOST_MEASURES, MOST_LINES, MOST_MAPS, MOST_ACROSS = 12, 10, 4, 6
MOST_MARKERS, MOST_AS_VECTORS = 50, 2000
# Where an axis holds names, the groups' dots stand this far apart, so that none hides another.
DODGE = 0.07
LETTER_INCHES = 0.08
FAILED: dict[str, Any] = {"marker": "x", "color": "tab:red", "linestyle": "none"}


def plot(
    study: Sweep,
    names: Sequence[str],
    against: str | Sequence[str] | None,
    path: str | os.PathLike[str] | None,
) -> Figure:
    """Draw a row of panels for each measure, as `Sweep.plot` describes."""
    runs = study.runs
    measures, count = _measures(runs, names)
    parameters = {
        name: Scale(name, [run.parameters.get(name, UNSET) for run in runs])
        for name in names_in(run.parameters for run in runs)
    }
    varied = [each for each in parameters.values() if len(each.levels) > 1]
    failed = np.array([run.status != "ok" for run in runs])
    chosen = _default_axes(varied) if against is None else _named_axes(against, parameters)
    if len(chosen) == 2 and (maps := _groups(varied, chosen, MOST_MAPS)):
        figure, grid = _panels(len(measures), len(maps), path)
        for row, measure in zip(grid, measures, strict=True):
            _draw_maps(row, chosen[0], chosen[1], measure, maps, failed)
    else:
        across = _across(chosen, varied, against is None, len(runs))
        figure, grid = _panels(len(measures), len(across), path)
        for column, x in zip(grid.T, across, strict=True):
            lines = _groups(varied, [x], MOST_LINES) if len(across) == 1 else []
            for axes, measure in zip(column, measures, strict=True):
                _draw_lines(axes, x, measure, lines, failed)
            if len(lines) > 1:
                corner, labels = column[_abreast(*grid.shape) - 1], [each for each, _ in lines]
                add_legend(corner, corner.lines[: len(lines)], labels)
                figure.set_figwidth(figure.get_figwidth() + LETTER_INCHES * max(map(len, labels)))
    if failed.any():
        title = f"A cross marks a run that failed: {failed.sum():,} of {len(runs):,}"
        figure.suptitle(title, color=FAILED["color"], fontsize="medium")
    if count > len(measures):
        note = f"These are {len(measures)} of {count:,} values. Name others to plot them."
        figure.supxlabel(note, fontsize="medium")
    if path is not None:
        save_figure(figure, path)
    return figure


def _measures(runs: Sequence[Outcome], names: Sequence[str]) -> tuple[list[Scale], int]:
    """Return the elements of the named values, or the first of all, and how many there are."""
    known = names_in(run.values for run in runs)
    if names and known:
        elements = [each for name in names for each in _elements(runs, name, known)]
        if len(elements) > MOST_MEASURES:
            remedy = f"Name up to {MOST_MEASURES} values or elements, such as 'peak[0]'."
            raise refusal(OWNER, "names", names, remedy)
    else:
        top_first = sorted(known, key=lambda name: name.count("."))
        elements = [each for name in top_first for each in _elements(runs, name, known)]
    if not elements:
        reason = next((f" The first ended with: {r.message}" for r in runs if r.message), "")
        raise ParameterError(f"{OWNER}: no run has a value to plot.{reason}")
    if len(elements) > MOST_MEASURES:  # a long array should not crowd out the numbers after it
        elements.sort(key=lambda each: bool(each[1]))
    return [
        Scale(name + index_text(at), [_at(run.values.get(name), at) for run in runs], measured=True)
        for name, at in elements[:MOST_MEASURES]
    ], len(elements)


def _elements(runs: Sequence[Outcome], given: str, known: list[str]) -> list[Element]:
    """Return the values that a name stands for, each with an index into it."""
    name, indices = (given, ()) if given in known else split_element(str(given))
    if len(index := tuple(k for k in indices if isinstance(k, int))) < len(indices):
        raise refusal(OWNER, "a value's name", given, "Name the whole value, or one element.")
    if name not in known and (parts := [k for k in known if split_element(k)[0] == given]):
        return [(each, ()) for each in parts]  # a signal's final value is kept by element
    checked(OWNER, "a value's name", name, one_of(*known))
    values = (_at(run.values.get(name), index) for run in runs)
    longest: Any = max(values, key=lambda v: len(v) if isinstance(v, list) else -(v is None))
    if longest is None and index:
        raise refusal(OWNER, "a value's name", given, f"'{name}' has no such element.")
    return [(name, index + at) for at in np.ndindex(np.shape(longest))]


def _at(value: Any, index: tuple[int, ...]) -> Any:
    for place in index:
        if not isinstance(value, list) or not -len(value) <= place < len(value):
            return None
        value = value[place]
    return value


def _named_axes(against: Any, parameters: dict[str, Scale]) -> list[Scale]:
    names = list(against) if isinstance(against, list | tuple) else [against]
    chosen = [parameters[checked(OWNER, "against", name, one_of(*parameters))] for name in names]
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise refusal(OWNER, "against", against, "Give one parameter for lines, or two for a map.")
    return chosen


def _default_axes(varied: list[Scale]) -> list[Scale]:
    """Return the two parameters with the most values, in the order of the cases."""
    richest = sorted(varied, key=lambda each: -len(each.levels))[:2]
    return [each for each in varied if each in richest]


def _across(chosen: list[Scale], varied: list[Scale], unasked: bool, count: int) -> list[Scale]:
    """Return the horizontal axis of each column of panels, where there is no map."""
    if len(chosen) < 2:
        return chosen or [Scale("run", range(count))]
    if unasked and len(varied) <= MOST_ACROSS:
        return varied
    raise ParameterError(
        f"{OWNER}: {len(varied)} parameters vary, and the runs do not fit on {MOST_MAPS} maps. "
        f"Name one parameter, as in plot(against={chosen[0].name!r})."
    )


def _groups(varied: list[Scale], on_axes: list[Scale], most: int) -> Groups:
    """Return nothing if there are too many groups, or if two runs of one would coincide."""
    others = [each for each in varied if each not in on_axes]
    count = len(on_axes[0].places)
    firsts, group = _combinations(others, count)
    if len(firsts) > most or len(_combinations([*others, *on_axes], count)[0]) < count:
        return []
    return [
        (", ".join(f"{each.name} = {each.text(each.places[run])}" for each in others), group == k)
        for k, run in enumerate(firsts)
    ]


def _combinations(scales: list[Scale], count: int) -> tuple[Any, Any]:
    """Return the first run of each combination of values, and each run's combination."""
    firsts, combination = np.zeros(1, int), np.zeros(count, int)
    for scale in scales:
        codes = combination * len(scale.levels) + scale.ranks
        _, firsts, combination = np.unique(codes, return_index=True, return_inverse=True)
    return firsts, combination


def _abreast(rows: int, columns: int) -> int:
    """A single column of many panels is folded, so that the figure fits a screen."""
    return 1 if columns > 1 or rows == 1 else 2 if rows in (2, 4) else 3


def _panels(rows: int, columns: int, path: str | os.PathLike[str] | None) -> tuple[Figure, Any]:
    across = columns * _abreast(rows, columns)
    down = math.ceil(rows * columns / across)
    figure = new_figure((min(3 + 3.5 * across, 13), 1 + 2.8 * down), path)
    panels = [figure.add_subplot(down, across, k + 1) for k in range(rows * columns)]
    return figure, np.array(panels, dtype=object).reshape(rows, columns)


def _draw_lines(axes: Axes, x: Scale, y: Scale, groups: Groups, failed: Chosen) -> None:
    """Draw a line for each group, or else dots."""
    x.lay_along(axes, "x")
    y.lay_along(axes, "y")
    axes.grid(alpha=0.3)
    many = len(failed) > MOST_AS_VECTORS
    joined = bool(groups) and x.labels is None and y.labels is None
    for count, (_, chosen) in enumerate(groups or [("", ~failed)]):
        aside = DODGE * (count - (len(groups) - 1) / 2) if groups and x.labels else 0.0
        order = np.flatnonzero(chosen)[np.argsort(x.places[chosen])]
        heights = y.places[order]
        # A point between two gaps has no line, and would not be seen without its marker.
        alone = np.isnan(np.r_[np.nan, heights[:-1]]) & np.isnan(np.r_[heights[1:], np.nan])
        axes.plot(
            x.places[order] + aside,
            heights,
            "o-" if joined else "o",
            markersize=1.5 if many and not joined else 4,
            markevery=alone if joined and len(order) > MOST_MARKERS else None,
            linewidth=1.2,
            rasterized=many,
        )
    if failed.any():
        at = np.unique(x.places[failed])
        on_axis: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "clip_on": False,
            "rasterized": many,
        }
        axes.plot(at, np.zeros(len(at)), zorder=3, **FAILED, **on_axis)


def _draw_maps(
    row: Sequence[Axes], x: Scale, y: Scale, z: Scale, groups: Groups, failed: Chosen
) -> None:
    """Draw a map for each group, in the same colours: cells on a grid, and otherwise dots."""
    shades = _shades(z)
    many = len(failed) > MOST_AS_VECTORS
    style: dict[str, Any] = {"norm": shades.norm, "cmap": shades.cmap, "rasterized": many}
    on_grid = len(x.levels) * len(y.levels) * len(groups) <= 2 * len(failed)
    for axes, (label, chosen) in zip(row, groups, strict=True):
        sides = [(x, x.lay_along(axes, "x")), (y, y.lay_along(axes, "y"))]
        if on_grid:
            cells = np.full((len(y.levels), len(x.levels)), np.nan)
            cells[y.ranks[chosen], x.ranks[chosen]] = z.places[chosen]
            axes.pcolormesh(*(scale.edges(axis) for scale, axis in sides), cells, **style)
            for scale, axis in sides:
                scale.mark_levels(axis)
        else:
            size = 3 if many else 20
            axes.scatter(x.places[chosen], y.places[chosen], size, z.places[chosen], **style)
        if (lost := chosen & failed).any():
            size = 2 if many else 6
            axes.plot(x.places[lost], y.places[lost], markersize=size, rasterized=many, **FAILED)
        axes.set_title(label.replace(", ", ",\n"), parse_math=False, fontsize="medium")
    bar = row[0].figure.colorbar(shades, ax=list(row))
    bar.set_label(z.name, parse_math=False)
    if z.labels is not None:
        z.mark_levels(bar.ax.yaxis)


def _shades(z: Scale) -> ScalarMappable:
    palette = colormaps["viridis"]
    if z.labels is not None:
        count = len(z.labels)
        return ScalarMappable(colors.Normalize(-0.5, count - 0.5), palette.resampled(count))
    kind, options = z.kind
    norms = {"linear": colors.Normalize, "log": colors.LogNorm, "symlog": colors.SymLogNorm}
    low, high = z.levels[[0, -1]] if len(z.levels) else (0, 1)
    return ScalarMappable(norms[kind](vmin=low, vmax=high, **options), palette)
