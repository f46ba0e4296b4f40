"""`detect` with no hints, on the realistic drive: python benchmarks/verdicts.py [RUNS].

RUNS healthy runs of each motor, by default 500, and a tenth as many with each flaw. The method was
developed on other seeds.
"""

import math
import sys
from collections import Counter

import numpy as np

from interturn import detect, recording_from
from interturn.comparison.generator import REALISTIC, random_scenario
from interturn.diagrams.drives.presets import PRESETS, preset
from interturn.tables import text_table

HEALTHY = ("Motor", "False alarms", "Median threshold, % of rated")
SHORTS = (
    "Motor",
    "Short, % of rated",
    "Log",
    "Found",
    "In two periods",
    "Right phase",
    "Median delay, periods",
    "Amplitude over true (5 % to 95 %)",
    "Within the range",
)
LOOK_ALIKES = ("Motor", "Flaw", "Listed", "Likeliest cause")
ONSET = 0.18
FLAWS = {
    "connection": lambda k: {"connection": np.eye(3)[k] * (0.3 + k), "onset": ONSET},
    "sensor": lambda k: {"current_drift": np.eye(3)[k] * 0.3, "onset": ONSET},
    "angle": lambda k: {"encoder_ripple": 0.01 * (1 + k)},
}


def without(recording, voltages):
    """The log with no angle, and with or without its voltages."""
    turn = np.exp(1j * recording.angles)
    axes = np.exp(-2j * np.pi / 3 * np.arange(3))
    i = recording.currents @ [1, 1j] * turn
    v = recording.voltages @ [1, 1j] * turn * np.exp(0.5j * recording.speeds * recording.period)
    signals = {f"i_{p}": (i * axis).real for p, axis in zip("abc", axes, strict=True)}
    if voltages:
        signals |= {f"v_{p}": (v * axis).real for p, axis in zip("abc", axes, strict=True)}
    return recording_from(t=recording.period * np.arange(len(i)), **signals)


VIEWS = {
    "whole": lambda log: log,
    "no angle": lambda log: without(log, voltages=True),
    "currents only": lambda log: without(log, voltages=False),
}


def healthy(name, count):
    motor, rating = preset(name)
    runs = (random_scenario(motor, seed, rating=rating).run() for seed in range(count))
    verdicts = [(v.fault, v.threshold) for v in (detect(run.recording, motor) for run in runs)]
    faults, thresholds = zip(*verdicts, strict=True)
    alarms = sum(fault is not False for fault in faults)
    return [name, f"{alarms} of {count}", f"{100 * np.median(thresholds) / rating.current:.2f}"]


def shorts(name, count, severity, view):
    motor, rating = preset(name)
    outcomes = []
    for seed in range(10_000, 10_000 + count):
        scenario = random_scenario(motor, seed, severity, rating=rating)
        run = scenario.run()
        log = run.recording
        verdict = detect(VIEWS[view](log), motor)
        if verdict.fault and verdict.onset > scenario.onset - log.period:
            rows = (round(time / log.period) for time in (scenario.onset, verdict.onset))
            delay = np.ptp(log.angles[list(rows)]) / math.tau
            low, high = verdict.fault_current_range or (0, 0)
            ratio = verdict.fault_current / run.amplitude
            right = verdict.phase == scenario.phase and verdict.causes[0].kind == "short"
            outcomes.append((delay, right, ratio, low <= run.amplitude <= high))
    delays, right, ratios, within = np.transpose(outcomes or [[np.nan, 0, np.nan, 0]])
    return [
        name,
        f"{100 * severity:g}",
        view,
        f"{len(outcomes)} of {count}",
        *(f"{n:.0f}" for n in (np.sum(delays <= 2), right.sum())),
        f"{np.median(delays):.2f}",
        "{:.2f} to {:.2f}".format(*np.percentile(ratios, [5, 95])),
        f"{within.sum():.0f}",
    ]


def look_alikes(name, count, kind):
    motor, rating = preset(name)
    listed, likeliest = 0, Counter()
    for seed in range(count):
        flaw = FLAWS[kind](seed % 3) | {"encoder_ripple_order": 2 * motor.pole_pairs}
        hardware = REALISTIC.imperfections.with_parameters(**flaw)
        conditions = REALISTIC.with_parameters(imperfections=hardware)
        scenario = random_scenario(motor, 50_000 + seed, rating=rating, conditions=conditions)
        causes = detect(scenario.run().recording, motor).causes
        listed += (kind, None if kind == "angle" else "abc"[seed % 3]) in causes
        likeliest[causes[0].kind if causes else "nothing"] += 1
    tally = ", ".join(f"{cause} {n}" for cause, n in likeliest.most_common())
    return [name, kind, f"{listed} of {count}", tally]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    few = max(count // 10, 1)
    cases = [(0.03, "whole"), *((0.15, view) for view in VIEWS)]
    for header, rows in (
        (HEALTHY, (healthy(name, count) for name in PRESETS)),
        (SHORTS, (shorts(name, few, *case) for name in PRESETS for case in cases)),
        (LOOK_ALIKES, (look_alikes(name, few, kind) for name in PRESETS for kind in FLAWS)),
    ):
        print(text_table(header, list(rows)), end="\n\n", flush=True)
