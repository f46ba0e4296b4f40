"""The figures of docs/compiling.md: the processor time of a step through one block.

Each time is the least of three runs, and includes the source and the recording.
"""

import math
import time
import warnings

import numpy as np

from interturn import Diagram, FallbackWarning, simulate
from interturn.blocks import Function, Lookup, Sine

EDGES, LEVELS = np.linspace(-1, 1, 40), np.arange(41.0)


def filled(u):
    y = np.zeros(2)
    y[0] = u[1]
    return y


def flux_map(size):
    axis = np.linspace(-1, 1, size)
    return Lookup([axis, axis], np.tanh(np.add.outer(axis, axis)))


CASES = {
    "The source alone": Function(lambda u: u[0]),
    "A complex rotation": Function(lambda u, t: ((u[0] + 1j * u[1]) * np.exp(-1j * t)).real),
    "Filling `np.zeros`": Function(filled),
    "`math.sin`": Function(lambda u: math.sin(u[0])),
    "`if` and `max`": Function(lambda u: max(u[1], 0) if u[0] > 0 else -1),
    "`inv` of 2 × 2": Function(lambda u: np.linalg.inv(np.array([[3, u[0]], [u[1], 3]]))[0]),
    "`table[np.searchsorted(...)]`": Function(lambda u: LEVELS[np.searchsorted(EDGES, u[0])]),
    "`Lookup`, 41 × 41": flux_map(41),
    "`Lookup`, 200 × 200": flux_map(200),
    "`math.erf`, called back": Function(lambda u: math.erf(u[0])),
}


def seconds(diagram, steps):
    start = time.process_time()
    simulate(diagram, steps, 1, record=["f"])
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", FallbackWarning)
    seconds(Diagram({"f": Sine()}), 1)
    print("| Block | Compiling, ms | A step, ns |\n|---|---|---|")
    for name, block in CASES.items():
        diagram = Diagram({"u": Sine(1, [1e-3, 1.3e-3]), "f": block}, ["u -> f.u"])
        first, steps = seconds(diagram, 1), 20_000 if "called back" in name else 1_000_000
        step = min(seconds(diagram, steps) for _ in range(3)) / steps
        print(f"| {name} | {first * 1e3:.0f} | {step * 1e9:.0f} |")
