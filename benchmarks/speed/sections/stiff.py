"""The paper's experiment: what a stiff step costs, and how long the first call compiles."""

import importlib
from functools import partial

from ..processes import isolated
from ..tables import Table, at_most, duration, figure
from ..timing import best, best_of_each, import_clock, timed

DT, STEPS = 1e-5, 20_000
DIAGRAMS = {"`open-loop`, `gpebo`": False, "and `gpebo-printed`": True}
RECORD = ("drive.fault_current", "open-loop.fault_current", "gpebo.fault_current")
MOST_RK4_STEPS, MOST_COMPILE_SECONDS = 5, 1


def step_times(printed, seconds):
    """Return a step's time with RK4 and the stiff method before the fault, and across it."""
    from interturn import simulate

    from ..diagrams import paper

    faulty = paper(printed)
    # RK4 diverges once the shorted loop closes. The equations stay, and are all evaluated.
    waiting = faulty.with_parameters({"drive.motor.fault.time": 2 * STEPS * DT})
    record = [*RECORD, "gpebo-printed.fault_current"] if printed else RECORD
    calls = [
        partial(simulate, diagram, STEPS * DT, DT, method=method, record=record)
        for diagram, method in ((waiting, "rk4"), (waiting, "stiff"), (faulty, "stiff"))
    ]
    return [call / STEPS for call in best_of_each(calls, seconds)]


def cold_start(printed):
    """Split the time to a first result. Imports count as such wherever they happen."""
    importing, diagrams = timed(lambda: importlib.import_module("..diagrams", __package__))
    with import_clock() as in_building:
        building, diagram = timed(lambda: diagrams.paper(printed))
    run = partial(diagrams.simulate, diagram, STEPS * DT, DT)
    with import_clock() as in_first_call:
        first, _ = timed(run)
    running = best(run, 0.0)
    return {
        "Imports": importing + in_building.seconds + in_first_call.seconds,
        "Building": building - in_building.seconds,
        "Running": running,
        "Compiling": first - in_first_call.seconds - running,
    }


def report(quick):
    header = ["Detectors", "RK4 step", "Stiff step", "Stiff step, with the fault", "Stiff / RK4"]
    table = Table("The paper's experiment: a step", [*header, "Target"])
    for name, printed in DIAGRAMS.items():
        steps = isolated(step_times, printed=printed, seconds=0.0 if quick else 2.5)
        ratio = max(steps[1:]) / steps[0]
        table.add(name, *map(duration, steps), figure(ratio), at_most(ratio, MOST_RK4_STEPS))
    yield table

    parts = ["Imports", "Building", "Running", "Compiling"]
    table = Table("The paper's experiment: a fresh process", ["Detectors", *parts, "Target"])
    for name, printed in DIAGRAMS.items():
        starts = [isolated(cold_start, printed=printed) for _ in range(1 if quick else 3)]
        times = [min(start[part] for start in starts) for part in parts]
        table.add(name, *map(duration, times), at_most(times[-1], MOST_COMPILE_SECONDS, " s"))
    yield table
