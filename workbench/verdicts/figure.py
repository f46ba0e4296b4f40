"""The picture of a verdict."""

import os

import numpy as np
from matplotlib.figure import Figure

from interturn.blocks import ParameterError
from interturn.solvers.results.figures import new_figure, save_figure
from interturn.solvers.results.plotting import outline

from .verdict import Verdict

CURVES = {
    "amplitude": {"color": "tab:blue", "label": r"amplitude of $(2\eta/3)\,i_f$"},
    "score": {"color": "tab:orange", "label": "score: less the\nallowance for transients"},
    "threshold": {"color": "black", "linestyle": "--", "label": "threshold"},
}


def plot(verdict: Verdict, path: str | os.PathLike[str] | None) -> Figure:
    """Draw the amplitude, the score and the threshold, over the stretches of each kind."""
    signals = verdict.signals
    if signals is None:
        raise ParameterError("There is nothing to plot: the log does not fit the motor.")
    figure = new_figure((9, 3.8), path)
    axes = figure.subplots()
    shown = signals["judged"] > 0
    for name, style in CURVES.items():
        values = np.where(shown, signals[name], np.nan)
        axes.plot(*outline(signals.t, values), linewidth=1.2, **style)  # type: ignore[arg-type]
    for label, colour, stretches in (
        ("alarm", "tab:red", [alarm[:2] for alarm in verdict.alarms]),
        ("baseline", "tab:green", [verdict.baseline] if verdict.baseline else []),
        ("not judged", "tab:gray", verdict.unjudged),
    ):
        if stretches:
            axes.broken_barh(
                [(start, end - start) for start, end in stretches],
                (0, 1),
                transform=axes.get_xaxis_transform(),
                facecolor=colour,
                alpha=0.15,
                label=label,
            )
    peaks = [np.max(signals[name], where=shown, initial=0.0) for name in CURVES]
    axes.set(xlim=verdict.span, ylim=(0, 1.1 * max(peaks) or 1.0), xlabel="t (s)", ylabel="A")
    axes.set_title(verdict.headline.replace(". ", ".\n"), loc="left")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    if path is not None:
        save_figure(figure, path)
    return figure
