"""Detectors run sampled, on a recording."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from interturn import Diagram, ParameterError, SimulationWarning, detector, drive, replay, simulate
from interturn.blocks import Integrator, Recording
from interturn.diagrams.drives.paper import FAULT, MOTOR

ROWS = np.arange(5.0)
PAIRS = np.column_stack([ROWS, -ROWS])


@pytest.mark.parametrize(("held", "area"), [(True, 0.6), (False, 0.8)])
def test_rows_are_joined_by_lines_and_a_voltage_may_be_held(run, held, area):
    recording = Recording(0.1, PAIRS, PAIRS, ROWS, 2 * ROWS % (2 * np.pi), held_voltage=held)
    result = run(Diagram({"log": recording, "area": Integrator()}, ["log.v_dq -> area"]), 0.4, 0.05)
    assert_allclose(result["log.i_dq[1]"], -10 * result.t)
    assert_allclose(result["log.theta"], 20 * result.t)
    assert_allclose(result["area"][-1], [area, -area])


def test_running_past_the_end_is_not_silent():
    with pytest.warns(SimulationWarning, match=r"ends at t = 0\.4 s"):
        simulate(Diagram({"log": Recording(0.1, PAIRS, PAIRS, ROWS, ROWS)}), 1, 0.1)


def test_columns_of_another_length_are_refused():
    with pytest.raises(ParameterError, match=r"speeds = .* shape \(5,\)"):
        Recording(0.1, PAIRS, PAIRS, ROWS[1:], ROWS)


def test_a_detector_at_ten_kilohertz_finds_the_fault_current():
    run = simulate(
        drive(MOTOR, FAULT, speed=300, load=10, current_limit=30), 0.2, 1e-5, decimate=10
    )
    signals = (run[name] for name in ("i_dq", "v_dq", "omega", "theta"))
    result = replay(detector("open-loop", MOTOR), Recording(1e-4, *signals, False, start=7))
    assert_allclose(result.t, run.t + 7)
    assert_allclose(result["fault_current"][1100:], run["fault_current"][1100:], atol=2e-3)
