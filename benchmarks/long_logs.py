"""Time and memory of `interturn detect` on long CSV logs: python benchmarks/long_logs.py [S...].

Each figure is for the whole command, from starting Python to the verdict. It needs Linux.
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
RATE = 10_000
OMEGA = 2 * np.pi * 50


def one_second(conductance):
    """Rows without their times: a steady voltage, and a short in phase b."""
    theta = OMEGA * np.arange(RATE)[:, None] / RATE
    angles = theta - 2 * np.pi / 3 * np.arange(3)
    voltage = complex(*steady_voltage(load_motor(MOTOR), np.array([0.0, 10.0]), OMEGA))
    short = conductance * (voltage * np.exp(1j * angles[:, 1:2])).real * [-0.5, 1.0, -0.5]
    noise = np.random.default_rng(0).normal(0, 0.03, (RATE, 3))
    currents = -10 * np.sin(angles) + short + noise
    voltages = (voltage * np.exp(1j * (angles + OMEGA / RATE / 2))).real
    table = np.hstack([currents, voltages, theta % (2 * np.pi)])
    return [f".{k:04d}," + ",".join(f"{x:.6g}" for x in row) + "\n" for k, row in enumerate(table)]


def measure(seconds, folder):
    log, healthy, faulty = Path(folder) / "log.csv", one_second(0.0), one_second(0.02)
    with log.open("w") as file:
        file.write("t,i_a,i_b,i_c,v_a,v_b,v_c,theta\n")
        for second in range(seconds):
            file.write(str(second).join(["", *(healthy if second < seconds // 2 else faulty)]))
    command = [sys.executable, "-m", "interturn", "detect", log, "--motor", MOTOR, "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        verdict = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    elapsed = time.perf_counter() - start
    if verdict["phase"] != "b" or not 0 < verdict["onset"] - seconds // 2 < 0.03:
        sys.exit(f"Wrong verdict: {verdict}")
    return [
        f"{seconds} s",
        f"{log.stat().st_size / 1e6:.0f} MB",
        f"{elapsed:.2f} s",
        f"{usage.ru_utime + usage.ru_stime:.2f} s",
        f"{seconds / elapsed:.0f}",
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(int(seconds), folder) for seconds in sys.argv[1:] or (60, 600)]
    print(text_table(("Log", "File", "Time", "CPU time", "Times real time", "Peak memory"), rows))
