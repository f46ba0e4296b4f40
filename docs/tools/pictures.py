"""Make the pictures of the README and the manual again: python -m docs.tools.pictures."""

import contextlib
import re
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import interturn as it
from interturn.blocks import Gain
from interturn.demo import run_demo
from interturn.diagrams.detectors.indicators import sequence

from . import detections, results, switching
from .images import DOCS, keep

IMAGES = DOCS / "images"
# The other two rivals have the diagram of `eso`.
DETECTORS = (
    *("open-loop", "gpebo", "gpebo-printed", "adaptive-open-loop", "adaptive-gpebo"),
    *("conductance", "eso", "ripple"),
)


def run_page(page: str, blocks: int) -> dict:
    """Run a page's first blocks of code, so that its pictures show what it says."""
    text = (DOCS / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[:blocks]), scope := {})
    return scope


def estimates(result: it.Result, *detectors: str) -> Figure:
    figure = Figure(figsize=(8, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(result.t, result["drive.fault_current"], color="#c4c4c4", linewidth=4, label="true")
    for name, colour in zip(detectors, (results.BLUE, "#d55e00"), strict=False):
        axes.plot(result.t, result[f"{name}.fault_current"], color=colour, lw=1.2, label=name)
    axes.set(xlim=(0.05, 0.2), ylim=(-0.1, None), xlabel="t (s)", ylabel="fault current (A)")
    shown = [line.get_ydata()[result.t > 0.05].max() for line in axes.lines]
    axes.set_ylim(top=1.1 * max(shown))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def first_steps() -> None:
    run_page("guide.md", 1)["loop"].draw(IMAGES / "first_loop.svg")
    run_page("guide.md", 6)
    keep(Path("out/loop.png"), "first_result.png")

    page = run_page("first-detector.md", 2)
    page["plant"].draw(IMAGES / "ideal_drive.svg")
    # The README's picture has the drive opened, and the detector closed.
    plant = page["plant"]
    wires = [
        "motor.i_dq -> gpebo.i_dq",
        "current_pi -> gpebo.v_dq",
        "mechanics.omega -> gpebo.omega",
        "mechanics.theta -> gpebo.theta",
    ]
    shown = {"true": "motor.fault_current", "estimate": "gpebo.fault_current"}
    watched = plant.add({"gpebo": page["bench"]["gpebo"]}, wires).rewire(outputs=shown)
    unshown = [f"-> {port}" for port in plant.outputs]
    watched.draw(IMAGES / "drive.svg", hide=unshown, tags=["-> gpebo.v_dq"])
    keep(estimates(page["result"], "gpebo"), "first_detector.png")
    result = run_page("first-detector.md", 3)["result"]
    keep(estimates(result, "gpebo", "conductance"), "wrong_model.png")


def events() -> None:
    page = run_page("events.md", 1)
    coarse, fine = page["coarse"], page["fine"]
    figure = Figure(figsize=(8, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(1e6 * fine.t, fine["pwm"], step="mid", color="#e4e4e4", label="pwm")
    axes.plot(1e6 * fine.t, fine["lag"], color=results.BLUE, label="lag, dt = 1 µs")
    axes.plot(1e6 * coarse.t, coarse["lag"], "o", color="#d55e00", label="lag, dt = 75 µs")
    axes.set(xlabel="t (µs)", ylim=(-0.01, 0.3))
    figure.legend(loc="outside right upper", frameon=False)
    keep(figure, "events.png")


def how_to() -> None:
    page = run_page("drawing.md", 3)
    for name in ("loop.svg", "variant.svg", "figure.svg"):
        keep(Path(name), name)
    broken = page["loop"].replace("plant", Gain(3)).remove("ref", "sensor")
    broken.rewire("plant -> error.in2").draw(IMAGES / "broken.svg")

    run_page("realistic-drive.md", 1)["plant"].draw(IMAGES / "realistic_drive.svg")
    keep(switching.waveforms(), "switching.png")
    keep(switching.speed(), "results/switching_speed.png")
    logs = DOCS.parent / "examples" / "logs"
    verdict = it.detect(it.read_log(logs / "bench.csv"), it.load_motor(logs / "motor.toml"))
    keep(verdict.plot("verdict.png"), "verdict.png")
    keep(run_page("many-logs.md", 1)["report"].plot("trend.png"), "trend.png")


def method() -> None:
    motor, _ = it.preset("paper")
    for name in DETECTORS:
        it.detector(name, motor).draw(IMAGES / "detectors" / f"{name}.svg")
    sequence(motor).draw(IMAGES / "detectors" / "sequence.svg")
    it.monitor("conductance", motor).draw(IMAGES / "detectors" / "monitor.svg")
    keep(detections.indicators(run_page("method/indicators.md", 1)), "indicators.png")
    keep(detections.ripple(run_page("method/ripple.md", 1)), "ripple.png")
    run_demo(Path(), "default")
    for name in ("flux_current_d", "fault_current", "theta_1"):
        keep(Path(f"{name}.png"), f"paper/{name}.png")
    for name, figure in results.figures():
        keep(figure, f"results/{name}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        first_steps()
        events()
        how_to()
        method()
