"""interturn and C taking turns in one process, so that a drifting machine slows both alike."""

from ..accuracy import TOLERANCE, final_error
from ..diagrams import FORMS
from ..peers import in_c, in_interturn
from ..processes import Failed, isolated
from ..tables import Table, at_most, duration, figure
from ..timing import best_of_each
from ..workload import STEPS

MOST_OVER_C = 1.5


def measure(steps, seconds):
    """Return the time of a step in C, and then in each of our forms."""
    runs = [in_c.build(steps), *(in_interturn.build(steps, form) for form in FORMS)]
    if not all(final_error(run()()[1], steps) <= TOLERANCE for run in runs):
        raise Failed("A final state differs from the reference.")
    return [each / steps for each in best_of_each(runs, seconds)]


def report(quick):
    header = ["Workload from", "Steps", "Per step", "C, `-O2`", "× C", "Target"]
    table = Table("In turns with C", header)
    for steps in (STEPS, STEPS * (10 if quick else 100)):
        c, *ours = isolated(measure, steps=steps, seconds=0.3 if quick else 10.0)
        for form, step in zip(FORMS, ours, strict=True):
            target = at_most(step / c, MOST_OVER_C, " × C")
            table.add(form, f"{steps:,}", duration(step), duration(c), figure(step / c), target)
    yield table
