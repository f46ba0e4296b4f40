"""Time and memory of `interturn detect` on long CSV logs.

    python benchmarks/long_logs.py [SECONDS[@RATE] ...]

The rate is in Hz, and a power of ten. Each figure is for the whole command, from starting Python
to the verdict. It needs Linux.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from interturn.diagrams.drives.motor_files import load_motor
from interturn.diagrams.drives.presets import steady_voltage
from interturn.tables import text_table

MOTOR = Path(__file__).parent.parent / "examples" / "logs" / "motor.toml"
LOGS = ("60", "600", "1@1000000", "10@1000000")
OMEGA = 2 * np.pi * 50


def one_tenth(conductance, rate):
    """Rows for 0.1 s, without their times' first digits: a steady voltage, and a short in b."""
    rows = rate // 10
    theta = OMEGA * np.arange(rows)[:, None] / rate
    angles = theta - 2 * np.pi / 3 * np.arange(3)
    voltage = complex(*steady_voltage(load_motor(MOTOR), np.array([0.0, 10.0]), OMEGA))
    short = conductance * (voltage * np.exp(1j * angles[:, 1:2])).real * [-0.5, 1.0, -0.5]
    noise = np.random.default_rng(0).normal(0, 0.03, (rows, 3))
    currents = -10 * np.sin(angles) + short + noise
    voltages = (voltage * np.exp(1j * (angles + OMEGA / rate / 2))).real
    table = np.hstack([currents, voltages, theta % (2 * np.pi)])
    return [
        f"{str(rows + k)[1:]},{','.join(f'{x:.6g}' for x in row)}\n" for k, row in enumerate(table)
    ]


def measure(folder, seconds, rate=10_000):
    log, healthy, faulty = Path(folder) / "log.csv", one_tenth(0.0, rate), one_tenth(0.02, rate)
    with log.open("w") as file:
        file.write("t,i_a,i_b,i_c,v_a,v_b,v_c,theta\n")
        for tenth in range(10 * seconds):
            file.write(
                f"{tenth / 10:.1f}".join(["", *(healthy if tenth < 5 * seconds else faulty)])
            )
    command = [sys.executable, "-m", "interturn", "detect", log, "--motor", MOTOR, "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        verdict = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    elapsed = time.perf_counter() - start
    if verdict["phase"] != "b" or not 0 < verdict["onset"] - seconds / 2 < 0.03:
        sys.exit(f"Wrong verdict: {verdict}")
    return [
        f"{seconds} s at {rate / 1000:g} kHz",
        f"{log.stat().st_size / 1e6:.0f} MB",
        f"{elapsed:.2f} s",
        f"{usage.ru_utime + usage.ru_stime:.2f} s",
        f"{seconds / elapsed:.2g}",
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(folder, *map(int, log.split("@"))) for log in sys.argv[1:] or LOGS]
    print(text_table(("Log", "File", "Time", "CPU time", "Times real time", "Peak memory"), rows))
