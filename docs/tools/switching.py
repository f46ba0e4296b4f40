"""The pictures of the switching drive."""

import pandas
from matplotlib.figure import Figure

import interturn as it
from interturn.blocks import Fault

from .results import BLUE, GREY, RESULTS

PERIOD, ROWS, RED = 1e-4, 400, "#d55e00"


def waveforms() -> Figure:
    """Two periods near the peak of phase a's voltage, for a fast and a slow fault loop."""
    motor, _ = it.preset("paper")
    shorts = {
        "A fast loop: the paper's short": Fault(0.4, 5.0),
        "A slow loop: a hard short with leakage": Fault(0.1, 0.2).with_leakage(motor, coils=4),
    }
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(1, 2))
    for (top, bottom), (title, short) in zip(panels.T, shorts.items(), strict=True):
        drive = it.realistic_drive(motor, short, speed=300, load=10, switching=True)
        record = ["inverter.v", "to_phases", "i_f"]
        result = it.simulate(drive, 0.0158, PERIOD / ROWS, record=record)
        t, v, i, i_f = (each[-2 * ROWS - 1 :] for each in (result.t, *map(result.get, record)))
        t, i, healthy = 1e6 * (t - t[0]), i[:, 0], i[:, 0] + 2 * short.eta / 3 * i_f
        top.plot(t, v[:, 0], color="black", lw=1)
        top.set_title(title, size=10, loc="left")
        bottom.plot(t, healthy, color=GREY, lw=3, label="without the short's share")
        bottom.plot(t, i, color=BLUE, lw=1.2, label="at the terminal")
        bottom.plot(t[::ROWS], i[::ROWS], "o", color=RED, label="the controller's samples")
        bottom.set_xlabel("t (µs)")
    panels[0, 0].set_ylabel("$v_a$ (V)")
    panels[1, 0].set_ylabel("$i_a$ (A)")
    for axes in panels.flat:
        axes.grid(alpha=0.3)
    figure.legend(handles=bottom.lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def speed() -> Figure:
    table = pandas.read_csv(RESULTS / "switching.csv")
    ours = table.target.notna()
    labels = [
        f"{row.seconds_per_second:.3g} s" + f", {row.ratio} times as fast" * mine
        for row, mine in zip(table.itertuples(), ours, strict=True)
    ]
    figure = Figure(figsize=(8, 1.9), layout="constrained")
    axes = figure.subplots()
    seconds = table.seconds_per_second
    bars = axes.barh(table.drive, seconds, color=[BLUE if mine else GREY for mine in ours])
    axes.bar_label(bars, labels, padding=3, size=9)
    axes.set(xscale="log", xlim=(seconds.min() / 3, seconds.max() * 3))
    axes.set_xlabel("processor time for one simulated second (s)")
    axes.invert_yaxis()
    axes.tick_params(left=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
