import math

import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close, run_block

from interturn import DiagramError, ParameterError, SimulationWarning
from interturn.blocks import (
    Noise,
    OpenLoopObserver,
    ParameterGuard,
    Sine,
    Table,
    TrackingLS,
    Transition,
    WiredObserver,
    WiredTransition,
)

DT = 1e-3


def rows(values):
    return Table(DT * np.arange(len(values)), values, hold=True)


@pytest.mark.parametrize("size", [1, 3, 5])
def test_it_is_exponentially_weighted_least_squares(size):
    random = np.random.default_rng(size)
    Psi = random.normal(0, 1, (200, size))
    y = Psi @ random.normal(0, 1, size) + random.normal(0, 0.1, 200)
    result = run_block(TrackingLS(size, 0.05, 10), 0.2, DT, Psi=rows(Psi), y=rows(y))
    weights = np.sqrt(1 - DT / 0.05) ** np.arange(200)[::-1]
    expected = np.linalg.lstsq(Psi * weights[:, None], y * weights, rcond=None)[0]
    assert_close(result["b.Theta"][-1], expected)


def test_an_entry_that_the_data_do_not_determine_keeps_its_value():
    def Psi(t):
        return np.stack([np.sin(50 * t), np.cos(50 * t), np.sin(50 * t + 1)])

    fit = TrackingLS(3, 0.1, 0.1, initial=[0, 0, 3])
    result = run_block(fit, 0.5, DT, Psi=Psi, y=lambda t: Psi(t) @ [1, 2, 3])
    assert_close(result["b.Theta"][-1], [1, 2, 3], 1e-9)
    assert result["b.fitted"][-1].tolist() == [1, 1, 0]


def test_a_later_entry_makes_up_for_one_that_would_leave_its_range():
    fit = TrackingLS(2, 0.1, 0.1, initial=1, lower=0, upper=[2, 9])
    assert_close(run_block(fit, 0.2, DT, Psi=[1, 1], y=6)["b.Theta"][-1], [1, 5])


@pytest.mark.parametrize("std", [0, 1])
def test_neither_silence_nor_noise_is_excitation(std):
    Psi, y = Noise(std, seed=1, shape=2), Noise(std, seed=2)
    result = run_block(TrackingLS(2, 0.1, 0.2, initial=1), 5, DT, Psi=Psi, y=y)
    assert not result["b.excited"].any()
    assert (result["b.Theta"] == 1).all()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"tolerance": [1, 2, 3]}, "Give one value, or 2"),
        ({"tolerance": 0}, "above 0"),
        ({"tolerance": [1, math.inf], "needed": 2}, "Only 1 entries"),
        ({"tolerance": 1, "lower": 1}, "between lower and upper"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        TrackingLS(2, 0.1, **options)


def test_a_regressor_of_the_wrong_size_is_refused():
    with pytest.raises(DiagramError, match="Psi needs 2 rows"):
        run_block(TrackingLS(2, 0.1, 1), 1, DT, Psi=[1, 2, 3], y=1)


@pytest.mark.parametrize(
    "wired, fixed, output, inputs",
    [
        (WiredObserver, OpenLoopObserver, "b.i_flux", {"v_dq": Sine([9, 40], 70)}),
        (WiredTransition, Transition, "b.Phi", {}),
    ],
)
def test_wired_values_act_as_the_motor_they_describe(wired, fixed, output, inputs):
    motor = SLOW_SALIENT.with_parameters(flux=0.1)
    values = [motor.R_s, motor.L_d, motor.L_q, motor.flux]
    expected = run_block(fixed(motor), 0.02, 1e-4, omega=300, **inputs)[output]
    for block, wire in ((wired(ROUND), {"values": values}), (wired(motor), {})):
        assert_close(run_block(block, 0.02, 1e-4, omega=300, **inputs, **wire)[output], expected)


def test_the_guard_passes_only_what_is_excited_and_plausible():
    nominal = np.array([ROUND.R_s, ROUND.L_d, ROUND.L_q, ROUND.flux])
    factors = [[2, 1, 1, 1], [1.3, 1, 1, 1], [-1, 1, 1, 1], [1, 0, 1, 1], [1, 1, 9, 1], [1] * 4]
    estimate, excited = rows(factors * nominal), rows([0, 1, 1, 1, 1, 0])
    result = run_block(ParameterGuard(ROUND), 6 * DT, DT, estimate=estimate, excited=excited)
    assert_close(result["b.values"], nominal * np.array([[1] * 4] * 2 + [factors[1]] * 5))
    assert result["b.adapting"].tolist() == [0, 0, 1, 0, 0, 0, 0]
    with pytest.warns(SimulationWarning, match="kept the nominal parameters"):
        run_block(ParameterGuard(ROUND), 6 * DT, DT, estimate=-nominal, excited=1)
