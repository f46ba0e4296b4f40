"""The diagrams that the benchmarks time are the workload that the peers run."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp


# Φ is still large after the short run, and the loops have settled after the long one.
@pytest.mark.parametrize("steps", [200, 20_000])
@pytest.mark.parametrize("form", ["from_library", "from_functions"])
def test_the_workload_reaches_scipys_final_state(form, steps, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    workload = import_module("benchmarks.speed.workload")
    diagrams = import_module("benchmarks.speed.diagrams")
    span = (0.0, steps * workload.DT)
    exact = solve_ivp(workload.rates, span, workload.START, "DOP853", rtol=1e-11, atol=1e-12)

    state = diagrams.final_state(getattr(diagrams, form)(), steps)

    np.testing.assert_allclose(state, exact.y[:, -1], rtol=1e-7, atol=1e-9)
