import numpy as np
import pytest
from scipy import stats
from support.block_runs import ROUND, SLOW_SALIENT, assert_close, run_block

from interturn import ParameterError
from interturn.blocks import (
    MTPA,
    CurrentPI,
    Inverter,
    MeanVoltage,
    Ramp,
    Sensor,
    SpeedEstimate,
    Step,
)

T = 1e-4


def test_a_sensor_scales_shifts_rounds_and_holds():
    sensor = Sensor(T, gain_error=0.1, offset=0.26, resolution=0.5)
    result = run_block(sensor, 3 * T, T / 2, u=Ramp(1 / T))
    assert_close(result["b"], [0.5, 0.5, 1.5, 1.5, 2.5, 2.5, 3.5])


def test_sensor_noise_is_gaussian_white_and_its_own_for_each_element_and_seed():
    draws = np.hstack(
        [run_block(Sensor(T, noise=2.0, seed=s), 0.5, T, u=np.zeros(3))["b"] for s in (0, 1)]
    )
    assert stats.kstest(draws.ravel() / 2, "norm").pvalue > 0.01
    with_next = np.hstack([draws[1:], draws[:-1]])
    assert_close(np.corrcoef(with_next.T), np.eye(12), 0.06)


def test_sensor_noise_is_the_same_on_every_engine():
    sensor = Sensor(T, noise=1.0, seed=5)
    runs = [run_block(sensor, 9 * T, T, engine, u=0.0)["b"] for engine in ("native", "interpreter")]
    assert_close(*runs)


def test_the_speed_estimate_starts_right_and_lags_a_ramp_as_stated():
    result = run_block(SpeedEstimate(T, 1e-3, 50.0), 0.03, T, theta=lambda t: 50 * t + 500 * t**2)
    assert result["b"][0] == pytest.approx(50)
    assert result["b"][-1] == pytest.approx(50 + 1000 * (0.03 - 1e-3 - T / 2))


def test_dead_time_takes_a_voltage_of_four_thirds_along_the_largest_current():
    inverter = Inverter(T, 300.0, 2e-6, 0.01)
    result = run_block(inverter, T, T, command=[50.0, 20.0], i_abc=[10.0, -5.0, -5.0])
    assert_close(result["b"][0], [50 - 4 / 3 * 6, 20])


@pytest.mark.parametrize("omega", [0.0, 3000.0, -8000.0])
def test_the_mean_voltage_is_the_mean_of_the_turning_vector(omega):
    result = run_block(MeanVoltage(T), T, T, command=[3.0, 4.0], omega=omega, theta=0.7)
    mean = np.mean((3 + 4j) * np.exp(-1j * (0.7 + omega * T * (np.arange(2000) + 0.5) / 2000)))
    assert_close(result["b"][0], [mean.real, mean.imag], 1e-6)


@pytest.mark.parametrize("motor", [ROUND, SLOW_SALIENT])
def test_no_current_of_the_same_size_gives_more_torque_than_mtpa(motor):
    i_dq = MTPA(motor).i_dq(80.0, 0.0)
    angles = np.linspace(0, np.pi, 20001)
    others = np.hypot(*i_dq) * np.stack([np.cos(angles), np.sin(angles)])
    assert motor.torque(i_dq) == pytest.approx(motor.torque(others).max(), rel=1e-7)


def test_the_current_pi_keeps_its_direction_at_the_limit_and_leaves_it_at_once():
    error = Step(0.05, [30.0, 40.0], [-0.3, -0.4])
    result = run_block(
        CurrentPI(1.0, 500.0, 10.0, T), 0.051, T, error=error, feedforward=[0.0, 0.0]
    )
    assert_close(result["b"][499], [6, 8])
    assert_close(result["b"][500], [5.7, 7.6], 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Inverter(T, 300.0, dead_time=1.0), "Give seconds"),
        (lambda: CurrentPI(0.0, 1.0, 1.0, T), "kp = 0.0"),
        (lambda: CurrentPI([1, 2, 3], 1.0, 1.0, T), "pair"),
        (lambda: MTPA(ROUND.with_parameters(flux=0)), "magnet"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
