"""Write a simulated drive's log, such as bench.csv: python make_log.py FILE [SECONDS [RATE]].

The speed ramps, the load steps at 0.2 s, and at 0.3 s a tenth of phase c is shorted.
"""

import sys

import numpy as np

from interturn import preset, realistic_drive, simulate
from interturn.blocks import Fault, Step, Table


def write_log(path, duration=0.45, rate=5000.0, onset=0.3):
    motor, rating = preset("paper")
    drive = realistic_drive(
        motor,
        Fault(eta=0.1, resistance=0.3, phase="c", time=onset),
        speed=Table([0.05, 0.15], [300.0, 400.0]),
        load=Step(0.2, before=3.0, after=7.0),
        rating=rating,
        period=1 / rate,
    )
    run = simulate(drive, duration, 0.25 / rate, record=list(drive.outputs), decimate=4)

    def phases(dq, angle):
        angles = angle[:, None] - 2 * np.pi / 3 * np.arange(3)
        return dq[:, :1] * np.cos(angles) - dq[:, 1:] * np.sin(angles)

    # A row's voltage is held until the next row, so it belongs to the angle half-way there.
    theta, halfway = run["theta"], run["theta"] + run["omega"] / rate / 2
    columns = [run.t, phases(run["i_dq"], theta), phases(run["v_dq"], halfway), theta % (2 * np.pi)]
    np.savetxt(
        path,
        np.column_stack(columns),
        fmt="%.10g,%.3f,%.3f,%.3f,%.2f,%.2f,%.2f,%.4f",
        header="t,i_a,i_b,i_c,v_a,v_b,v_c,theta",
        comments="",
    )
    return run


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    write_log(sys.argv[1], *map(float, sys.argv[2:]))
