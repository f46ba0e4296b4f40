import numpy as np
import pytest
from scipy import stats
from support.block_runs import assert_close, run_block

from interturn import Diagram, simulate
from interturn.blocks import Constant, Integrator, Noise, Pulse, Ramp, Sine, Step, Table

T = np.arange(11) / 10
TIMES, VALUES = [0.15, 0.3, 0.32, 0.8], [1.0, -2.0, 4.0, 0.5]
SOURCES = [
    (Constant([[1, 2]]), np.tile([[1, 2]], (11, 1, 1))),
    (Step(), np.ones(11)),
    (Step(0.1 + 0.2, [1, 2], 5), [[1, 2]] * 3 + [[5, 5]] * 8),
    (Step(0.25), [0] * 3 + [1] * 8),
    (Ramp(2, time=0.35, initial=1), 1 + 2 * np.maximum(T - 0.35, 0)),
    (Sine(2, [1, 3], 0.5, -1), 2 * np.sin(2 * np.pi * np.outer(T, [1, 3]) + 0.5) - 1),
    (Pulse(0.2, 0.3, 4), [0, 0, 4, 4, 4, 0, 0, 0, 0, 0, 0]),
    (Pulse(0.3, 0.1, period=0.3), [0, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0]),
    (Table(TIMES, VALUES), np.interp(T, TIMES, VALUES)),
    (Table(TIMES, VALUES, hold=True), [1, 1, 1, -2, 4, 4, 4, 4, 0.5, 0.5, 0.5]),
    (Table([0, 1], [[0, 1], [2, 5]]), np.outer(T, [2, 4]) + np.array([0, 1])),
    (Noise(0, mean=[1, 2]), np.tile([1, 2], (11, 1))),
]


@pytest.mark.parametrize("block, expected", SOURCES, ids=[repr(case[0]) for case in SOURCES])
def test_closed_form(run, block, expected):
    assert_close(run(block, 1, 0.1)["b"], expected)


@pytest.mark.parametrize("hold, area", [(False, 0.7 + 0.4), (True, 0.3 + 1.2 + 0.4)])
def test_a_table_is_right_between_ticks(run, hold, area):
    table = Table([0, 0.3, 0.6], [1, 4, 1] if hold else [1, 4 / 3, 1], hold)
    assert_close(run(Integrator(), 1, 0.1, u=table)["b"][-1], area)


def test_noise_is_white_and_gaussian():
    draws = run_block(Noise([2, 0.5], seed=1, mean=[1, -1]), 1, 2e-5)["b"]
    normal = (draws - [1, -1]) / [2, 0.5]
    assert min(stats.kstest(column, "norm").pvalue for column in normal.T) > 1e-3
    lagged = np.hstack([np.roll(normal, lag, axis=0) for lag in range(4)])
    assert_close(np.cov(lagged.T), np.eye(8), 0.025)


def test_noise_depends_on_its_seed_alone(run):
    draws = run_block(Noise(seed=3), 1, 0.1)["b"]
    assert_close(run(Noise(seed=3), 1, 0.1)["b"], draws)
    assert_close(run(Noise(seed=3, period=0.1), 1, 0.05)["b"], np.repeat(draws, 2)[:-1])
    assert not np.isin(run(Noise(seed=4), 1, 0.1)["b"], draws).any()


def test_unseeded_noises_differ_from_each_other_and_repeat():
    pair = simulate(Diagram(blocks={"a": Noise(), "b": Noise()}), 1, 0.1)
    assert not np.isin(pair["a"], pair["b"]).any()
    assert_close(pair["b"], run_block(Noise(), 1, 0.1)["b"])
