"""The table of docs/method/rivals.md: how well each rival finds a fault's amplitude."""

import sys
from pathlib import Path

from interturn import detector, replay

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.steady_rig import FAULTY_MOTORS, amplitude_error, steady_log

RIVALS = ("eso", "sliding-mode", "kalman")

print("| Rate | Speeds, rad/s |", " | ".join(f"`{name}`" for name in RIVALS), "|")
print("|---" * 5 + "|")
for period in (1e-5, 1e-4, 2.5e-4):
    for speeds in ((30, 300), (1000,), (3000,)):
        worst = dict.fromkeys(RIVALS, 0.0)
        for motor, fault in FAULTY_MOTORS.values():
            for omega in (*speeds, *(-speed for speed in speeds)):
                recording, truth = steady_log(motor, fault, omega, 0.2, period)
                for name in RIVALS:
                    run = replay(detector(name, motor), recording)
                    error = amplitude_error(run.t, run["fault_current"], truth)
                    worst[name] = max(worst[name], error)
        cells = [f"{1e-3 / period:.0f} kHz", ", ".join(f"±{speed}" for speed in speeds)]
        print("|", " | ".join(cells + [f"{100 * each:.1f} %" for each in worst.values()]), "|")
