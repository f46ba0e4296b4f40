"""`detect` with no hints, on recorded logs: python benchmarks/recordings.py FOLDER.

Each folder within FOLDER is one of these. docs/method/real-machine.md credits the measured data.
  mitdev, mitdev-grid   runs of the Generators-Dataset, with an index.csv of onsets and phases,
                        and mitdev/motor.toml
  any other             simulated logs, with a truth.json that gives each one's motor and cause
"""

import json
import math
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas

from interturn import detect, load_motor, read_log
from interturn.diagrams.core.output_files import replacing
from interturn.tables import text_table
from interturn.verdicts import learn_reference

RESULTS = Path(__file__).parent / "results" / "mitdev.csv"
DRIVE = {
    "columns": "t=Time,theta=Ang_enc_cur,i_a=Ia_gen,i_b=Ib_gen,i_c=Ic_gen,"
    "v_a=Va_conv_gen,v_b=Vb_conv_gen,v_c=Vc_conv_gen",
    "angle_offset": -math.pi / 2,
}
GRID = {
    "columns": "i_a=IGERAT,i_b=IGERBT,i_c=IGERCT,v_a=VGERA,v_b=VGERB,v_c=VGERC",
    "scales": "i=-1",
    "held_voltage": False,
}
# In s: how far a cut keeps from the onset, and the delay within which a short on the grid counts.
CLEAR, IN_TIME = 0.005, 0.06


def delay(verdict, onset):
    return f"{1e3 * (verdict.onset - onset):.1f} ms" if verdict.fault and onset else ""


def simulated(folder):
    rows = []
    for file, truth in json.loads((folder / "truth.json").read_text()).items():
        verdict = detect(read_log(folder / file), load_motor(folder / truth["motor"]))
        cause = truth.get("cause") or ("short" if truth.get("fault") else "healthy")
        size = truth.get("final_fault_current") or truth.get("fault_current")
        causes = ", ".join(" ".join(filter(None, each)) for each in verdict.causes)
        rows.append(
            [
                file.partition(".")[0],
                f"{cause} {truth.get('phase', '')}",
                str(verdict.fault) + ", standing" * verdict.standing,
                causes,
                delay(verdict, truth.get("onset")),
                f"{verdict.fault_current / size:.2f}" if verdict.fault and size else "",
            ]
        )
    print(text_table(("Log", "Truth", "Fault", "Causes", "Delay", "Size over true"), rows))


def drive(folder, motor, runs):
    header = ("Run", "Turns", "Phase", "Delay", "Named", "Amplitude", "Threshold", "Stray alarms")
    rows = []
    for run in runs:
        verdict = detect(read_log(folder / run.file, **DRIVE), motor)
        during = [alarm for alarm in verdict.alarms if run.onset <= alarm.start <= run.end]
        found = ["missed", "", ""]
        if during:
            start, _, phase, amplitude = during[0]
            found = [f"{1e3 * (start - run.onset):.0f} ms", phase or "", f"{amplitude:.2f} A"]
        kind, _, rest = run.file.removeprefix("FAULT_GER_TYPE_").partition("_POS_")
        name = f"{kind} {rest.partition('_ZF')[0]} {rest.rpartition('_')[2].partition('.')[0]}"
        truth = [f"{100 * run.eta:.1f} %", run.phase] if run.kind == "inter-turn" else ["", ""]
        strays = str(len(verdict.alarms) - len(during))
        rows.append([name, *truth, *found, f"{verdict.threshold:.3f} A", strays])
    with replacing(RESULTS) as file:
        pandas.DataFrame(rows, columns=header).to_csv(file, index=False)
    print(text_table(header, rows))


def counted(folder, motor, runs, reading):
    """Judge whole runs, their currents alone, and their parts against a reference from others."""

    def log(run, start=None, end=None, **changes):
        return read_log(folder / run.file, time_range=(start, end), **reading | changes)

    # Each half of the faults' positions is judged by the other's healthy parts.
    places = sorted({place(run) for run in runs})
    halves = [[run for run in runs if places.index(place(run)) % 2 == k] for k in (0, 1)]
    tallies, delays = {}, []
    for half, other in (halves, halves[::-1]):
        reference = learn_reference((log(run, end=run.onset - CLEAR) for run in other), motor)
        for run in half:
            whole = detect(log(run), motor)
            alone = detect(log(run, columns=reading["columns"].split(",v_a")[0] + ",v=none"))
            healthy = log(run, end=run.onset - CLEAR)
            before = detect(healthy, motor)
            after = detect(
                log(run, run.onset + CLEAR, getattr(run, "end", None)), reference=reference
            )
            outcomes = {
                "runs": True,
                "found": in_time(whole, run, math.inf),
                "within 60 ms, in the right phase": in_time(whole, run)
                and whole.phase == run.phase,
                "early onsets": bool(whole.fault) and whole.onset < run.onset,
                "healthy part: a change": before.fault and not before.standing,
                "healthy part: standing": before.fault and before.standing,
                "currents only: found": in_time(alone, run, math.inf),
                "reference: found": after.fault,
                "reference: in the right phase": after.phase == run.phase,
                "reference: alarm on the healthy part": detect(healthy, reference=reference).fault,
            }
            size = "7.4 % and above" if run.eta > 0.05 else "below 3 %"
            tallies.setdefault(size, Counter()).update(
                {k: int(bool(v)) for k, v in outcomes.items()}
            )
            delays += [whole.onset - run.onset] if whole.fault else []
    rows = [[name, *(str(tally[name]) for tally in tallies.values())] for name in outcomes]
    print(text_table(("Inter-turn shorts", *tallies), rows))
    print("Delay: median {:.1f} ms, longest {:.1f} ms".format(*1e3 * np.quantile(delays, [0.5, 1])))


def place(run):
    return run.file.partition("_ZF" if "_ZF" in run.file else "-P")[0]


def in_time(verdict, run, longest=IN_TIME):
    return bool(verdict.fault) and 0 <= verdict.onset - run.onset <= longest


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")  # what reading a log remarks on
    root = Path(sys.argv[1])
    for folder in sorted(path for path in root.iterdir() if path.is_dir()):
        print(f"\n{folder.name}", flush=True)
        if not folder.name.startswith("mitdev"):
            simulated(folder)
            continue
        motor = load_motor(root / "mitdev" / "motor.toml")
        runs = list(pandas.read_csv(folder / "index.csv").itertuples())
        if folder.name == "mitdev":
            drive(folder, motor, runs)
            counted(folder, motor, [run for run in runs if run.kind == "inter-turn"], DRIVE)
        else:
            counted(folder, motor, runs, GRID)
