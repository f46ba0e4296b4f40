"""Random stiff loops with limits and switches, against SciPy's Radau."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    return import_module("benchmarks.guard")


@pytest.mark.parametrize("seed", [*range(6), 34, 49])
def test_a_run_is_right_or_says_that_it_is_not(study, seed):
    stiff, *others = study.judge(seed, ("rodas3", None, "rk4", "heun"))
    assert stiff[0] <= study.TOLERANCE
    assert stiff[1] == "quiet"
    for error, said in others:
        assert error <= study.TOLERANCE or said != "quiet"


def test_the_interpreter_is_right_too(study, monkeypatch):
    monkeypatch.setattr(study, "TICKS", 6)
    ((error, said),) = study.judge(0, ["rodas3"], engine="interpreter")
    assert error <= study.TOLERANCE
    assert said == "quiet"
