"""The counterparts of the paper's five result figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from interturn import Result
from interturn.diagrams.drives.paper import DETECTORS, FAULT, OBSERVER_START

ZOOM_SECONDS = 6e-3
# Curves lie on top of each other, so each is thinner or more broken than the one below it.
STYLES: dict[str, dict[str, Any]] = {
    "true": {"color": "#b8b8b8", "linewidth": 4.0},
    "gpebo": {"color": "#0072b2", "linewidth": 1.5},
    "open-loop": {"color": "#d55e00", "linewidth": 1.3, "dashes": (4, 3)},
    "gpebo-printed": {"color": "#000000", "linewidth": 1.1, "dashes": (1, 2.5)},
}

Curves = dict[str, Any]


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its file's name."""

    def observed(signal: str) -> Curves:
        return {"true": result[f"drive.{signal}"]} | {n: result[f"{n}.{signal}"] for n in DETECTORS}

    for index, axis in enumerate("dq"):
        curves = observed(f"i_flux[{index}]")
        title = f"The {axis}-axis flux current and its estimates"
        label = rf"$i_{{\mathrm{{flux}},{axis}}}$ (A)"
        yield f"flux_current_{axis}", _figure(result.t, curves, title, label, with_error=True)
    title = "The fault current and its estimates"
    yield (
        "fault_current",
        _figure(result.t, observed("fault_current"), title, r"$(2\eta/3)\,|i_f|$ (A)"),
    )
    for index, true in enumerate(OBSERVER_START):
        curves = {"true": np.full(len(result.t), true)}
        curves |= {name: result[f"{name}.Theta[{index}]"] for name in ("gpebo", "gpebo-printed")}
        symbol = rf"$\Theta_{index + 1}$"
        title = f"{symbol} and its estimates (gpebo-printed lacks excitation and stays at 0)"
        yield f"theta_{index + 1}", _figure(result.t, curves, title, f"{symbol} (A)")


def _figure(t: Any, curves: Curves, title: str, label: str, with_error: bool = False) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    figure.subplots_adjust(
        left=0.075, right=0.985, top=0.82, bottom=0.22, wspace=0.36 if with_error else 0.2
    )
    panels = figure.subplots(1, 2 + with_error, width_ratios=[2.2, 1, 1][: 2 + with_error])
    early = t <= ZOOM_SECONDS
    for name, style in STYLES.items():
        if name in curves:
            panels[0].plot(t, curves[name], label=name, **style)
            panels[1].plot(1e3 * t[early], curves[name][early], **style)
            if with_error:
                panels[2].plot(1e3 * t[early], (curves[name] - curves["true"])[early], **style)
    panels[0].axvline(FAULT.time, color="#009e73", linewidth=0.9, label="fault begins", zorder=0)
    zoom = f"First {ZOOM_SECONDS * 1e3:g} ms"
    texts = [
        ("Whole run", "t (s)", label),
        (zoom, "t (ms)", label),
        (f"{zoom}: error", "t (ms)", "estimate − true (A)"),
    ]
    for axes, (heading, across, upward) in zip(panels, texts, strict=False):
        axes.set(xlabel=across, ylabel=upward, xmargin=0)
        axes.set_title(heading, fontsize="medium")
        axes.grid(alpha=0.25)
    figure.suptitle(title)
    figure.legend(loc="lower center", ncols=5, frameon=False)
    return figure
