"""By every route, a comparison gives what it gives in this process."""

import importlib
import math
import os
import threading
from pathlib import Path

import joblib
import numpy as np
import pytest

from interturn import Diagram, Scenario, compare, preset
from interturn.blocks import Function, Gain, Norm, Recording
from interturn.solvers.kernel import plan

MOTOR, _ = preset("paper")


def log(amperes):
    t = np.arange(3000) * 1e-4
    currents = np.outer(np.ones_like(t), [0, amperes])
    return Recording(1e-4, currents, 20 * currents, np.full_like(t, 500), 500 * t)


RUNS = [Scenario(f"{amperes} A", log(amperes), onset=0.2) for amperes in (1, 2, 3)]


def amplitudes(backend, block):
    """The detector gives what the block makes of the current, and the monitor its amplitude."""
    mine = Diagram(
        {"size": Norm(), "block": block},
        ["size -> block"],
        {"i_dq": "size"},
        {"fault_current": "block"},
    )
    with joblib.parallel_config(backend=backend):
        trials = compare({"mine": mine}, MOTOR, RUNS, workers=2).trials
    assert [each.scenario for each in trials] == ["1 A", "2 A", "3 A"]
    return pytest.approx([each.amplitude / np.sqrt(2) for each in trials], rel=0.02)


@pytest.mark.filterwarnings("error:.*run in this process")
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_workers_see_a_module_as_it_is_in_memory(backend, helpers):
    helpers.k = 5.0
    assert amplitudes(backend, Function(helpers.f)) == [5, 10, 15]
    file = Path(helpers.__file__)
    file.write_text(file.read_text().replace("1.0", "7.00"))
    importlib.reload(helpers)
    assert amplitudes(backend, Function(helpers.f)) == [7, 14, 21]


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
def test_what_workers_would_see_otherwise_runs_here(monkeypatch):
    def stays(reason, block):
        with pytest.warns(
            UserWarning, match=f"3 scenarios run in this process.*{reason}"
        ) as caught:
            found = amplitudes("loky", block)
        assert caught[-1].filename == __file__
        return found

    assert amplitudes("loky", Gain(2)) == [2, 4, 6]  # so the workers start before anything changes
    monkeypatch.setenv("GAIN", "4")
    assert stays("environ", Function(lambda u: float(os.environ["GAIN"]) * u)) == [4, 8, 12]
    monkeypatch.setattr(plan, "_kept", type(plan._kept)())
    monkeypatch.setattr(Gain, "y", lambda self, u: 9 * u)
    assert stays("another diagram", Gain(1)) == [9, 18, 27]


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
def test_a_block_that_runs_in_python_is_not_shared_among_threads():
    threads = set()

    def noting(u):
        threads.add(threading.get_ident())
        return u + 0 * math.erf(u)  # erf keeps it in Python

    assert amplitudes("threading", Function(noting)) == [1, 2, 3]
    assert threads == {threading.get_ident()}
