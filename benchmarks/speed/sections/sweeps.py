"""Sweeps on one core and on two, beside the scalar C loop."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np

from interturn import simulate, sweep

from ..diagrams import RECORD, from_library, paper
from ..peers import in_c
from ..processes import Failed, Skipped, isolated
from ..tables import Table, at_least, duration, figure
from ..timing import best
from ..workload import DT, STEPS

LEAST_SPEED_UP, LEAST_OVER_C = 1.7, 2


def peak_current(result):
    return result["motor.i_dq[1]"].max()


def peak_estimate(result):
    return result["gpebo.fault_current"].max()


def _on_one_and_two(call, rounds):
    """Return one core's time, and how many times faster two cores are.

    Only the two cores are timed by the wall clock alone, so noise can only lower the gain.
    """
    call(1)  # compiles
    one = best(partial(call, 1), 0.0, rounds)
    if joblib.cpu_count() < 2:
        return one, None
    return one, one / best(partial(call, 2), 0.0, rounds, wall=True)


def in_scalar_c(rounds):
    """Time the C loop likewise. Its gain from a second thread is what the machine allows."""
    steps, repeats = 2 * STEPS, 50
    runs = [in_c.build(steps) for _ in range(2)]

    def call(workers):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda run: [run() for _ in range(repeats)], runs))

    _, speed_up = _on_one_and_two(call, rounds)
    return best(runs[0], 0.5) / steps, speed_up


def in_sweep(subject, count, steps, measured, rounds):
    """Return the time of one step of one case on one core, and the gain from a second core."""
    if subject == "workload":
        diagram, record, measure = from_library(), RECORD, peak_current
        path, values = "speed_pi.kp", np.linspace(0.1, 0.3, count)
    else:
        diagram, record, measure = paper(printed=False), ["gpebo.fault_current"], peak_estimate
        path, values = "drive.motor.fault.eta", np.linspace(0.1, 0.4, count)
    setting = {"t_end": steps * DT, "dt": DT, "record": record}
    alone = simulate(diagram.with_parameters({path: values[-1]}), **setting)
    expected = [measure(alone)] if measured else np.hstack([each[-1] for each in alone.values()])

    def call(workers):
        cases = {path: values}
        runs = sweep(
            diagram, cases, measure=measure if measured else None, workers=workers, **setting
        ).runs
        last = list(runs[-1].values.values())
        if any(run.status != "ok" for run in runs) or not np.allclose(last, expected, rtol=1e-9):
            raise Failed("A sweep's case differs from the same run alone.")

    seconds, speed_up = _on_one_and_two(call, rounds)
    return seconds / count / steps, speed_up


def report(quick):
    rounds, share = (1, 8) if quick else (3, 1)
    one_core = ["Per step, one core", "Throughput / C", "Target"]
    table = Table("Sweeps", ["Sweep", "Cases × steps", *one_core, "Two cores / one", "Target"])
    try:
        c_step, c_gain = isolated(in_scalar_c, rounds=rounds)
        busy = c_gain is not None and c_gain < LEAST_SPEED_UP
        note = "the second core is not free: run again" if busy else ""
        table.add("Scalar C", "", duration(c_step), "", "", figure(c_gain) if c_gain else "", note)
    except Skipped as reason:
        c_step = None
        table.add("Scalar C", f"skipped: {reason}")
    for subject, count, steps, measured in [
        ("workload", 1024 // share, STEPS, False),
        ("workload", 1024 // share, STEPS, True),
        ("workload", 256 // share, 10 * STEPS, False),
        ("workload", 256 // share, 10 * STEPS, True),
        ("paper's experiment", 128 // share, STEPS, True),
    ]:
        step, speed_up = isolated(
            in_sweep, subject=subject, count=count, steps=steps, measured=measured, rounds=rounds
        )
        over_c = c_step / step if c_step and subject == "workload" else None
        table.add(
            f"The {subject}, {'`measure=`' if measured else 'final values'}",
            f"{count:,} × {steps:,}",
            duration(step),
            *_judged(over_c, LEAST_OVER_C),
            *_judged(speed_up, LEAST_SPEED_UP),
        )
    yield table


def _judged(ratio, least):
    return ("", "") if ratio is None else (figure(ratio), at_least(ratio, least))
