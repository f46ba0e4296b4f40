"""What a second call costs, with the same parameter values and with new ones."""

import itertools
from unittest import mock

from interturn import simulate

from ..diagrams import FORMS, RECORD
from ..processes import Failed, Skipped, isolated
from ..tables import Table, duration, verdict
from ..timing import best, timed
from ..workload import DT, STEPS

CHANGED = {
    "library blocks": {"speed_pi.kp": 0.2, "motor.motor.R_s": 1.5, "load.value": 10.0},
    "ODE and Function blocks": {"speed_ref.value": 300.0, "load.value": 10.0},
}


def measure(form, seconds):
    """Return the time of each kind of call, and how often all calls of that kind reached LLVM."""
    try:
        from llvmlite import binding
    except ImportError:
        raise Skipped("llvmlite is not installed") from None
    diagram, factors = FORMS[form](), itertools.count(1.001, 1e-4)

    def run(diagram=diagram):
        return simulate(diagram, STEPS * DT, DT, method="rk4", record=RECORD)

    def run_changed():
        factor = next(factors)
        return run(diagram.with_parameters({k: factor * v for k, v in CHANGED[form].items()}))

    timings = {
        "first": lambda: timed(run)[0],
        "repeated": lambda: best(run, seconds),
        "`with_parameters`, new values each time": lambda: best(run_changed, seconds),
    }
    rows = []
    for kind, timing in timings.items():
        create = binding.create_mcjit_compiler
        with mock.patch.object(binding, create.__name__, wraps=create) as compilations:
            rows.append((kind, timing(), compilations.call_count))
    if not rows[0][2]:
        raise Failed("The first call's compilation was not seen, so the count means nothing.")
    if run_changed()["observer"][-1, 1] == run()["observer"][-1, 1]:
        raise Failed("New parameter values gave the old result.")
    return rows


def report(quick):
    table = Table("Calling again", ["Workload from", "Call", "Time", "Compilations", "Target"])
    for form in FORMS:
        for kind, seconds, count in isolated(measure, form=form, seconds=0.1 if quick else 0.5):
            target = "" if kind == "first" else verdict(count == 0, "none")
            table.add(form, kind, duration(seconds), str(count), target)
    yield table
