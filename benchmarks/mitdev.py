"""`detect` on measured faults: python benchmarks/mitdev.py FOLDER.

The folder holds runs of the Generators-Dataset (docs/method/real-machine.md gives its credit), a
motor.toml, and an index.csv with each run's file, kind, onset, end, phase and eta.
"""

import math
import sys
from pathlib import Path

import pandas

from interturn import detect, read_log
from interturn.diagrams.core.output_files import replacing
from interturn.diagrams.drives.motor_files import load_motor
from interturn.tables import text_table

COLUMNS = (
    "t=Time,theta=Ang_enc_cur,i_a=Ia_gen,i_b=Ib_gen,i_c=Ic_gen,"
    "v_a=Va_conv_gen,v_b=Vb_conv_gen,v_c=Vc_conv_gen"
)
RESULTS = Path(__file__).parent / "results" / "mitdev.csv"
BASELINE = (0.0, 0.35)
HEADER = ("Run", "Turns", "Phase", "Delay", "Named", "Amplitude", "Threshold", "Stray alarms")


def row(folder, run, motor):
    recording = read_log(folder / run.file, COLUMNS, angle_offset=-math.pi / 2)
    verdict = detect(recording, motor, baseline=BASELINE)
    during = [alarm for alarm in verdict.alarms if run.onset <= alarm.start <= run.end]
    found = ["missed", "", ""]
    if during:
        start, _, phase, amplitude = during[0]
        found = [f"{1e3 * (start - run.onset):.0f} ms", phase, f"{amplitude:.2f} A"]
    kind, _, rest = run.file.removeprefix("FAULT_GER_TYPE_").partition("_POS_")
    name = f"{kind} {rest.partition('_ZF')[0]} {rest.rpartition('_')[2].partition('.')[0]}"
    truth = [f"{100 * run.eta:.1f} %", run.phase] if run.kind == "inter-turn" else ["", ""]
    threshold = "not judged" if verdict.threshold is None else f"{verdict.threshold:.3f} A"
    return [name, *truth, *found, threshold, str(len(verdict.alarms) - len(during))], verdict


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    motor = load_motor(folder / "motor.toml")
    index = pandas.read_csv(folder / "index.csv")
    rows, verdicts = zip(*(row(folder, run, motor) for run in index.itertuples()), strict=True)
    with replacing(RESULTS) as file:
        pandas.DataFrame(rows, columns=HEADER).to_csv(file, index=False)
    print(text_table(HEADER, rows))
    print("Detectors:", ", ".join(sorted({verdict.detector for verdict in verdicts})))
