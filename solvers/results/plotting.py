"""Plots of a result against time."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from interturn.blocks.core.parameters import ParameterError

from .figures import add_legend, new_figure, save_figure
from .result import Result, Samples

MOST_AXES = 12
MOST_POINTS = 4000


def plot(
    result: Result, names: Sequence[str | list[str]], path: str | os.PathLike[str] | None
) -> Figure:
    """Draw one axes for each name or list of names. With none, draw the top level's signals."""
    top_level = [name for name in result if "." not in name]
    chosen = names or (list(result) if len(result) <= MOST_AXES else top_level)
    if not chosen or (not names and len(chosen) > MOST_AXES):
        raise ParameterError(f"The result has {len(result)} signals. Name those to plot.")
    groups = [[each] if isinstance(each, str) else each for each in chosen]
    curves = [dict(result._columns(*group)) for group in groups]

    figure = new_figure((8.0, 1.2 + 1.8 * len(groups)), path)
    column = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, named in zip(column, curves, strict=True):
        units = {name: result.unit(name) for name in named}
        shared = len(set(units.values())) == 1
        lines = [axes.plot(result.t, samples, linewidth=1.2)[0] for samples in named.values()]
        labels = [
            name if shared or not unit else f"{name} ({unit})" for name, unit in units.items()
        ]
        add_legend(axes, lines, labels)
        axes.set_ylabel(next(iter(units.values())) if shared else "", parse_math=False)
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    column[-1].set_xlabel("t (s)")
    if path is not None:
        save_figure(figure, path)
    return figure


def outline(t: Samples, values: Samples) -> tuple[Samples, Samples]:
    """Thin a long curve to the extremes of each stretch, so that no peak is lost."""
    if len(t) <= 2 * MOST_POINTS:
        return t, values
    starts = np.linspace(0, len(t), MOST_POINTS, endpoint=False).astype(int)
    extremes = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
    return np.repeat(t[starts], 2), np.column_stack(extremes).ravel()
