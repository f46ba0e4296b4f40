"""A switching drive beside motulator's, for docs/realistic-drive.md.

Both start the paper's motor from rest against a load, under sensored vector control that runs once
in each period of the same carrier, with the same dead time. motulator has no faulty machine, so
our faulty drives are set against its healthy one. Each runs at its default accuracy.
"""

import codecs
import csv
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from motulator.drive import model
from motulator.drive.control import sm
from speed.timing import best_of_each, timed

from interturn import preset, realistic_drive, simulate
from interturn.blocks import Fault
from interturn.diagrams.core.output_files import replacing

RESULTS = Path(__file__).parent / "results" / "switching.csv"
MOTOR, RATING = preset("paper")
PERIOD, DEAD_TIME, DURATION, SPEED, LOAD = 1e-4, 1e-6, 0.3, 300.0, 10.0
# Each with the least ratio that it should reach.
DRIVES = {
    "healthy": (None, 100),
    "the paper's short": (Fault(0.4, 5.0), 30),
    "a short with leakage": (Fault(0.1, 0.2).with_leakage(MOTOR, coils=4), 30),
    # The costliest kind: the solver follows a loop of 1 ns through every edge.
    "a tiny short with none": (Fault(0.01, 5.0), 30),
}


def in_motulator():
    pairs = MOTOR.pole_pairs
    machine = sm.SynchronousMachinePars(
        n_p=pairs, R_s=MOTOR.R_s, L_d=MOTOR.L_d, L_q=MOTOR.L_q, psi_f=MOTOR.flux
    )
    plant = model.Drive(
        model.SynchronousMachine(machine),
        model.MechanicalSystem(J=MOTOR.inertia),
        model.VoltageSourceConverter(u_dc=RATING.dc_voltage, t_d=DEAD_TIME),
        pwm=True,
        delay=2,
        single_update=True,
    )
    plant.mechanics.set_external_load_torque(LOAD)
    settings = sm.CurrentVectorControllerCfg(
        i_s_max=1.5 * RATING.current, sensorless=False, T_s=PERIOD
    )
    control = sm.VectorControlSystem(
        sm.CurrentVectorController(machine, settings), sm.SpeedController(MOTOR.inertia, 30.0)
    )
    control.set_speed_ref(SPEED / pairs)
    run = model.Simulation(plant, control, show_progress=False).simulate(DURATION).mdl
    return pairs * run.mechanics.w_M[-1]


def in_interturn(fault):
    drive = realistic_drive(MOTOR, fault, speed=SPEED, load=LOAD, running=False, switching=True)
    return simulate(drive, DURATION, PERIOD / 4, progress=False)["omega"][-1]


def rows():
    calls = [in_motulator, *(partial(in_interturn, fault) for fault, _ in DRIVES.values())]
    firsts, speeds = zip(*map(timed, calls), strict=True)
    np.testing.assert_allclose(speeds, SPEED, rtol=0.02)
    theirs, *ours = best_of_each(calls, seconds=0)
    yield f"motulator {version('motulator')}, healthy", theirs, firsts[0], 1.0, None
    for (name, (_, target)), seconds, first in zip(DRIVES.items(), ours, firsts[1:], strict=True):
        yield f"interturn, {name}", seconds, first, theirs / seconds, target


if __name__ == "__main__":
    table = [["drive", "seconds_per_second", "first_run_seconds", "ratio", "target"]]
    for name, seconds, first, ratio, target in rows():
        table.append([name, f"{seconds / DURATION:.3g}", f"{first:.2g}", f"{ratio:.0f}", target])
        missed = f", which misses {target}" if ratio < (target or 0) else ""
        print(f"{name}: {seconds / DURATION:.3g} s for each second, {ratio:.0f} times{missed}")
    with replacing(RESULTS) as file:
        csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n").writerows(table)
