"""Plots of the runs on the pages about indicators and about the ripple detector."""

import numpy as np
from matplotlib.figure import Figure

from .results import BLUE, GREY, ORANGE


def _panels(count: int, onset: float, label: str):
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = figure.subplots(count, sharex=True)
    for axes in panels:
        axes.axvline(onset, color=GREY, ls=":", label="the short begins")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel(label)
    return figure, panels


def indicators(page: dict) -> Figure:
    figure, panels = _panels(2, page["scenario"].onset, "t (s)")
    for axes, (name, result) in zip(panels, page["results"].items(), strict=True):
        judged = result["judged"] > 0
        for signal, colour in (("amplitude", BLUE), ("threshold", ORANGE)):
            axes.plot(result.t[judged], result[signal][judged], color=colour, label=signal)
        axes.set(ylabel=f"{name} (A)", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def ripple(page: dict) -> Figure:
    log, result = page["log"], page["result"]
    t = 1e3 * (result.t - page["short"].time)
    shown = np.abs(t) < 1.5
    i_b = (log.currents @ [1, 1j] * np.exp(1j * (log.angles - 2 * np.pi / 3))).real
    figure, (current, found) = _panels(2, 0.0, "time since the short (ms)")
    current.plot(t[shown], i_b[shown], color="#444444", lw=0.8)
    for signal, colour in (("amplitude", BLUE), ("threshold", ORANGE)):
        found.plot(t[shown], 1e3 * result[signal][shown], color=colour, label=signal)
    found.axvspan(t[result["alarm"].argmax()], 1.5, color=BLUE, alpha=0.1, lw=0, label="alarm")
    current.set(ylabel="$i_b$ (A)")
    found.set(ylabel="short's ripple (mA)", ylim=(0, None), xlim=(-1.5, 1.5))
    figure.legend(
        loc="outside right upper", frameon=False, handles=found.get_legend_handles_labels()[0]
    )
    return figure
