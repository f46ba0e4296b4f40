"""The workload in interturn: one whole `simulate` call."""

import numpy as np

from interturn import simulate

from ..diagrams import FORMS, RECORD, final_state
from ..workload import DT


def build(steps, form):
    diagram = FORMS[form]()

    def run():
        result = simulate(diagram, steps * DT, DT, method="rk4", record=RECORD)
        # A result holds only what was recorded, so the other states take a second run.
        return lambda: (np.column_stack([result[n] for n in RECORD]), final_state(diagram, steps))

    return run
