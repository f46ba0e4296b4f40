"""The guard on the step: how it judges random stiff loops against SciPy's Radau, and what it costs.

python -m benchmarks.guard [number of loops]
"""

import sys
import time
import warnings
from collections import Counter
from functools import partial
from typing import NamedTuple

import control as ct
import numpy as np
from scipy.integrate import solve_ivp

from interturn import (
    Diagram,
    SimulationError,
    SimulationWarning,
    experiment,
    preset,
    realistic_drive,
    simulate,
)
from interturn.blocks import LTI, ODE, PI, Fault, Filter, Gain, Saturation, Sine, Sum, Switch

from .speed.diagrams import RECORD, from_library

TICKS, TOLERANCE = 200, 0.01
SIGNALS = ("actuator", "plant", "rectifier")


class Loop(NamedTuple):
    """A limited PI, a gain that a clock switches, an actuator, a resonance and a diode."""

    dt: float
    frequency: float
    kp: float
    ki: float
    limit: float
    clock: float
    low_gain: float
    actuator: float
    resonance: float
    damping: float
    diode: float
    blocking: float

    @classmethod
    def draw(cls, seed):
        """Return a loop whose poles lie from far below to far above 1/dt. Some are unstable."""
        random = np.random.default_rng(seed)

        def between(low, high):
            return float(10 ** random.uniform(np.log10(low), np.log10(high)))

        dt = between(1e-5, 1e-2)
        return cls(
            dt=dt,
            frequency=between(0.002, 0.03) / dt,
            kp=between(0.1, 10),
            ki=between(0.003, 0.3) / dt,
            limit=between(0.3, 3),
            clock=between(0.003, 0.05) / dt,
            low_gain=between(0.1, 1),
            actuator=between(0.03, 1e3) / dt,
            resonance=between(0.01, 3) / dt,
            damping=between(0.02, 3),
            diode=between(0.03, 30) / dt,
            blocking=between(1, 1e5),
        )

    def diagram(self):
        w, rate, blocking = self.resonance, self.diode, self.blocking
        return Diagram(
            {
                "reference": Sine(1, self.frequency),
                "error": Sum("+-"),
                "pi": PI(self.kp, self.ki, anti_windup="none"),
                "limit": Saturation(-self.limit, self.limit),
                "clock": Sine(1, self.clock),
                "low": Gain(self.low_gain),
                "switch": Switch(0.3),
                "actuator": Filter(self.actuator),
                "plant": LTI(ct.tf(w**2, [1, 2 * self.damping * w, w**2])),
                "rectifier": ODE(
                    lambda t, x, u: rate * (u - np.where(x > 0, 1, blocking) * x), 0.0
                ),
            },
            [
                "reference -> error.in1",
                "error -> pi -> limit -> low -> switch.below",
                "limit -> switch.above",
                "clock -> switch.control",
                "switch -> actuator -> plant -> error.in2",
                "plant -> rectifier",
            ],
        )

    def by_radau(self, times):
        """Return the signals from equations written apart from the diagram."""

        def rates(t, x):
            integral, actuator, y, speed, current = x
            error = np.sin(2 * np.pi * self.frequency * t) - y
            command = min(max(self.kp * error + integral, -self.limit), self.limit)
            gain = 1 if np.sin(2 * np.pi * self.clock * t) > 0.3 else self.low_gain
            return [
                self.ki * error,
                self.actuator * (gain * command - actuator),
                self.resonance * speed,
                self.resonance * (actuator - y - 2 * self.damping * speed),
                self.diode * (y - (1 if current > 0 else self.blocking) * current),
            ]

        span = (0, times[-1])
        options = {"rtol": 1e-6, "atol": 1e-9, "max_step": self.dt, "t_eval": times}
        return solve_ivp(rates, span, np.zeros(5), "Radau", **options).y[[1, 2, 4]]


def judge(seed, methods, engine="native"):
    """Yield for each method its error as a share of a signal's peak, and what the run said."""
    loop = Loop.draw(seed)
    exact = loop.by_radau(np.arange(TICKS + 1) * loop.dt)
    for method in methods:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SimulationWarning)
            try:
                result = simulate(
                    loop.diagram(), TICKS * loop.dt, loop.dt, method=method, engine=engine
                )
            except SimulationError:
                yield np.inf, "stopped"
                continue
        gaps = np.abs(np.array([result[name] for name in SIGNALS]) - exact).max(axis=1)
        yield (gaps / np.abs(exact).max(axis=1)).max(), "warned" if caught else "quiet"


def cost(run, repeats=30):
    """Return the median of the time with the guard over the time without, taken in turns."""
    times = np.zeros((repeats + 1, 2))
    for row in times:
        for k, tolerance in enumerate((TOLERANCE, None)):
            began = time.thread_time()
            run(tolerance=tolerance)
            row[k] = time.thread_time() - began
    return np.median(times[1:, 0] / times[1:, 1])


def main(count):
    np.seterr(over="ignore")  # within SciPy's differences
    methods = (None, "rodas3", "rk4")
    counts, worst = Counter(), Counter()
    for seed in range(count):
        for method, (error, said) in zip(methods, judge(seed, methods), strict=True):
            counts[method, said, "right" if error <= TOLERANCE else "wrong"] += 1
            worst[method] = max(worst[method], error * (said == "quiet") if error < np.inf else 0)
    for method in methods:
        listed = {f"{said}, {was}": n for (own, said, was), n in counts.items() if own == method}
        print(f"{method or 'default'}: {listed}; the worst quiet run is {worst[method]:.2%} off")
    warnings.simplefilter("ignore", SimulationWarning)
    workload = partial(simulate, from_library(), 0.2, 1e-5, method="rk4", record=RECORD)
    print(f"Cost on the workload: {cost(workload, 200) - 1:+.1%}")
    paper = partial(simulate, experiment(), 0.2, 1e-5)
    print(f"Cost on the paper's experiment: {cost(paper) - 1:+.1%}")
    for label, fault in (("healthy", None), ("faulty", Fault(0.05, 0.5, time=0.1))):
        drives = [
            realistic_drive(motor, fault, speed=share * rating.speed, load=load)
            for motor, rating in map(preset, ("paper", "traction"))
            for share, load in ((1, 0), (0.5, 0), (1, 5), (0.5, 10))
        ]
        costs = [cost(partial(simulate, each, 0.5, 2.5e-5, record="i_dq"), 3) for each in drives]
        print(f"The realistic drive, {label}: {min(costs):.1f} to {max(costs):.1f} times as long")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
