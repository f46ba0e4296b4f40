"""False alarms and delays of `ripple`: python benchmarks/ripple.py.

Each run is simulated once, and thinned to each sample rate. The seeds take the presets, and
measured voltages and gate signals, in turn. The detector was developed on other seeds.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas

from interturn import SimulationWarning, monitor, preset, random_scenario, replay
from interturn.blocks import Fault, Gain, Recording
from interturn.comparison.generator import Conditions
from interturn.diagrams.core.output_files import replacing
from interturn.diagrams.drives.presets import PRESETS, Imperfections

RESULTS = Path(__file__).parent / "results" / "ripple.csv"
ETA, COILS = 0.01, (1, 8)
# The contact's resistance over that of the shorted turns, and the sensors' bandwidth in Hz.
CONTACT, BANDWIDTH = (0.1, 3.0), (50e3, 300e3)
MOST_IRON_LOSS = 0.02
DURATION, ONSETS = 0.06, (0.03, 0.05)
OVERSAMPLING, THINNING = 80, (1, 2, 4, 8)
HEALTHY, FAULTY = range(300_000, 300_500), range(400_000, 400_300)
SCORED = ["faulty", "coils", "false", "judged", "delay"]
STAGES = {name: monitor("ripple", preset(name)[0]) for name in PRESETS}


def drawn(seed, faulty):
    """Return what a run is, and its oversampled log."""
    name, gates = PRESETS[seed % 2], bool(seed // 2 % 2)
    (motor, rating), rng = preset(name), np.random.default_rng([seed, 1])
    contact, bandwidth = (np.exp(rng.uniform(*np.log(each))) for each in (CONTACT, BANDWIDTH))
    hardware = Imperfections(
        sensor_bandwidth=2 * np.pi * bandwidth, iron_loss=MOST_IRON_LOSS * rng.uniform()
    )
    conditions = Conditions(
        switching=True, oversampling=OVERSAMPLING, duration=DURATION, imperfections=hardware
    )
    scenario = random_scenario(motor, seed, rating=rating, conditions=conditions)
    drive, onset, phase = scenario.source, np.inf, int(rng.integers(3))
    coils = int(rng.integers(*COILS, endpoint=True))
    if faulty:
        true, onset = drive["motor"].motor, round(rng.uniform(*ONSETS), 4)
        fault = Fault(ETA, contact * ETA * true.R_s, "abc"[phase], onset).with_leakage(true, coils)
        drive = drive.with_parameters({"motor.fault": fault})
    if gates:
        wire = "inverter.gates -> rails -> scope.v_abc"
        drive = drive.add({"rails": Gain(rating.dc_voltage)}, [wire])
    log = scenario.with_parameters(source=drive).run(oversampled=True).recording
    return {"motor": name, "gates": gates, "coils": coils, "onset": onset, "phase": phase}, log


def thinned(log, every):
    """Keep one row in so many, with the mean voltage until the next."""
    rows = slice(0, len(log.angles) // every * every, every)
    voltages = log.voltages[: rows.stop].reshape(-1, every, 2).mean(axis=1)
    signals = log.currents[rows], voltages, log.speeds[rows], log.angles[rows]
    return Recording(log.period * every, *signals)


def trials(seed, faulty):
    run, log = drawn(seed, faulty)
    for every in THINNING:
        result = replay(STAGES[run["motor"]], thinned(log, every))
        alarm, after = result["alarm"] > 0, result.t >= run["onset"]
        first = np.argmax(alarm)
        found = alarm[first] and after[first] and result["phase"][first] == run["phase"]
        yield run | {
            "faulty": faulty,
            "kHz": round(1e-3 / (log.period * every)),
            "false": alarm[~after].any(),
            "judged": result["judged"][result.t > 0.01].mean(),
            "delay": result.t[first] - run["onset"] if found else np.inf,
        }


def summary(runs):
    healthy, faulty = runs[~runs.faulty], runs[runs.faulty]
    few = faulty[faulty.coils <= 4]
    return pandas.Series(
        {
            "healthy": len(healthy),
            "false alarms": healthy.false.sum(),
            "judged, %": round(100 * healthy.judged.mean(), 1),
            "shorts": len(faulty),
            "within 1 ms": (faulty.delay <= 1e-3).sum(),
            "of up to 4 coils": len(few),
            "of those within 1 ms": (few.delay <= 1e-3).sum(),
            "within 10 ms": (faulty.delay <= 1e-2).sum(),
            "median, ms": round(1e3 * faulty.delay.median(), 2),
        }
    )


def report(rows):
    runs = pandas.DataFrame(rows)
    table = runs.groupby(["kHz", "motor", "gates"])[SCORED].apply(summary)
    with replacing(RESULTS) as file:
        table.to_csv(file, float_format="%g")
    print(table.to_string(), runs.groupby("kHz")[SCORED].apply(summary).to_string(), sep="\n\n")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*cannot tell", SimulationWarning)
    report([row for seed in (*HEALTHY, *FAULTY) for row in trials(seed, seed in FAULTY)])
