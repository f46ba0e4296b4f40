"""Each test is a situation that goes wrong without one safeguard of `conductance`."""

import numpy as np
import pytest
from support.dictated_logs import AXES, OMEGA, PERIOD, dictated_log, pulse, ramp

from interturn import detector, monitor, replay
from interturn.blocks import Flywheel
from interturn.diagrams.drives.paper import MOTOR

SMOOTH = detector("conductance", MOTOR, smooth_angle=True)
INDUCTIVE = MOTOR.with_parameters(R_s=0.1, L_d=5e-3, L_q=5e-3)


def watched(motor=MOTOR, given=None, **situation):
    return replay(monitor("conductance", given or motor), dictated_log(motor, **situation))


def amplitude_of_a_late_short(motor=MOTOR, given=None, duration=0.6, **situation):
    """What a short of 1 A reads as under tight control, where that depends on the fitted Z."""
    short = ramp(0, 1, duration - 0.1)
    result = watched(motor, given, short=short, controlled=True, duration=duration, **situation)
    return result["amplitude"][-1]


# The equation and its window


def test_the_phasor_points_at_its_phase_with_few_samples_a_revolution():
    log = dictated_log(MOTOR, short=1.0, controlled=True, dt=PERIOD / 16.3)
    phasor = replay(monitor("conductance", MOTOR), log, record=["detector.detector.unbalance"])
    found = phasor["detector.detector.unbalance"][-1] @ [1, 1j]
    assert np.degrees(np.angle(found * np.exp(1j * AXES[1]))) == pytest.approx(0, abs=3)


def test_a_fast_load_step_leaks_nothing_if_the_parameters_are_right():
    result = watched(INDUCTIVE, current=ramp(0, 10j, 0.3, 3e-4))
    assert result["amplitude"][1000:].max() < 0.005


def test_a_revolution_need_not_be_a_whole_number_of_samples():
    assert watched(short=1.0, dt=PERIOD / 40.5)["amplitude"][100:] == pytest.approx(1.0, rel=0.02)


def test_the_noise_of_the_currents_slope_is_averaged_too():
    # Sharp edges would leave 4 / 2π of the noise, which is 0.064 A.
    result = watched(INDUCTIVE, noise=0.1)
    assert np.sqrt(np.mean(result["amplitude"][1000:] ** 2)) < 0.03


def test_the_rounded_edge_of_the_window_is_no_transient_at_the_start():
    result = watched(short=1.0)
    assert result["amplitude"][round(1.05 * PERIOD / 1e-4)] == pytest.approx(1.0, rel=0.15)


# The fit


def test_a_lasting_short_is_not_taken_for_wrong_parameters():
    assert watched(short=4.0, controlled=True)["amplitude"][-1] == pytest.approx(4.0, rel=0.01)


def test_a_short_off_its_phases_axis_does_not_spoil_the_fit():
    # It lies 36° off, so the fit leaves out the share of a short in another phase.
    result = watched(short=4.0, phase=0.3, controlled=True, duration=2.0)
    assert result["amplitude"][-1] == pytest.approx(4.0, rel=0.15)


def test_a_small_error_of_the_model_is_not_blamed_on_the_impedance():
    found = amplitude_of_a_late_short(
        current=lambda t: 1j + 0.05j * np.sin(19 * t),
        voltage_error=lambda t, i, v: 0.002 * v * np.sin(19 * t),
    )
    assert found == pytest.approx(1.0, rel=0.1)


@pytest.mark.parametrize("factor", [2.0, 0.3], ids=["high", "low"])
def test_a_flux_that_is_far_off_leaves_the_amplitude_within_a_factor_of_two(factor):
    found = amplitude_of_a_late_short(given=MOTOR.with_parameters(flux=factor * MOTOR.flux))
    assert 0.45 < found < 2.2


def test_the_fit_follows_a_winding_that_warms_up():
    def warming(t, i, v):
        return ramp(0, 0.4, 100, 20)(t) * MOTOR.R_s * i

    def duty(t):
        return 10j + 5j * np.sin(t)

    found = amplitude_of_a_late_short(
        current=duty, voltage_error=warming, duration=200.0, dt=2e-3, speed=100.0
    )
    assert found == pytest.approx(1.0, rel=0.05)


@pytest.mark.parametrize(
    ("motor", "situation"),
    [
        (MOTOR, {"voltage_error": lambda t, i, v: 3j, "speed": 100.0}),
        (INDUCTIVE, {"angle_error": lambda theta: 0.03, "speed": 100.0}),
        (INDUCTIVE, {"voltage_error": lambda t, i, v: 5e-4j * OMEGA * v, "dt": 5e-4}),
    ],
    ids=["dead time", "angle", "delay"],
)
def test_other_errors_are_not_all_taken_for_the_impedance(motor, situation):
    # One operating point cannot tell them apart, so some of the error remains.
    found = amplitude_of_a_late_short(motor, current=3j, duration=3.0, **situation)
    assert found == pytest.approx(1.0, rel=0.2)


def test_changes_of_load_and_speed_tell_a_wrong_flux_from_the_impedance():
    found = amplitude_of_a_late_short(
        given=MOTOR.with_parameters(flux=0.92 * MOTOR.flux),
        current=lambda t: 6j + 5j * np.sin(10 * t),
        speed=lambda t: OMEGA * (1 + 0.6 * np.sin(3 * t)),
        duration=3.0,
    )
    assert found == pytest.approx(1.0, rel=0.02)


# The phasor


def test_a_hard_short_is_in_the_right_phase_though_l_0_is_overstated():
    result = watched(given=MOTOR.with_parameters(L_0=0.02), short=25.0)
    assert result["phase"][-1] == 1


def test_the_conductance_is_that_of_the_shorted_phases_own_voltage():
    log = dictated_log(short=10.0, controlled=True)
    name = "detector.detector.conductance"
    found = replay(monitor("conductance", MOTOR), log, record=[name])[name][-1]
    middle = log.angles + OMEGA * log.period / 2
    v_b = (log.voltages @ [1, 1j] * np.exp(1j * (middle - AXES[1]))).real
    assert found[1] == pytest.approx(10.0 / v_b.max(), rel=0.01)


# The allowance for transients


def test_a_small_short_is_found_before_its_phasor_has_come_to_rest():
    result = watched(short=ramp(0, 0.35, 0.3))
    assert 0.3 < result.t[np.argmax(result["alarm"])] < 0.3 + 1.5 * PERIOD


def test_a_short_in_a_very_salient_machine_is_found_despite_its_mirror():
    salient = MOTOR.with_parameters(R_s=0.05, L_d=0.5e-3, L_q=5e-3)
    assert watched(salient, short=ramp(0, 1, 0.3))["score"][-1] == pytest.approx(1.0, rel=0.05)


@pytest.mark.parametrize("smooth", [False, True])
def test_balanced_steps_and_pulses_of_any_length_score_nothing(smooth):
    rng = np.random.default_rng(0)
    starts = np.arange(1, 41) * 0.1 + rng.uniform(0, PERIOD, 40)
    lengths, sizes = np.geomspace(1e-4, 0.04, 40), rng.normal(0, 5, (40, 2)) @ [1, 1j]

    def pulses(t, i, v):
        return sum(pulse(0, *each)(t) for each in zip(sizes, starts, lengths, strict=True))

    log = dictated_log(current=0.0, voltage_error=pulses, duration=4.2, dt=2e-4)
    result = replay(monitor(SMOOTH if smooth else "conductance", MOTOR), log)
    assert result["score"].max() < 0.01 * result["amplitude"][500:].max()


def test_a_transient_that_rings_a_little_is_no_fault():
    def ringing(t, i, v):
        return (t > 0.3) * 20 * np.exp(-(100 + 30j) * np.abs(t - 0.3))

    assert not watched(current=0.0, voltage_error=ringing)["alarm"].any()


def test_a_long_window_still_knows_a_transient():
    log = dictated_log(current=0.0, voltage_error=lambda t, i, v: ramp(0, 20, 0.3)(t))
    result = replay(monitor(detector("conductance", MOTOR, turns=4), MOTOR), log)
    assert result["judged"][-1]
    assert result["score"].max() < 0.01 * result["amplitude"][3000:].max()


# The flywheel


def test_the_flywheels_lag_at_the_start_of_a_ramp_scores_nothing():
    log = dictated_log(current=0.0, speed=ramp(OMEGA, 1.4 * OMEGA, 0.3, 0.05))
    assert replay(monitor(SMOOTH, MOTOR), log)["score"].max() < 0.01


def test_nothing_is_judged_until_the_flywheel_has_locked():
    log = dictated_log(short=0.5)
    log = log.with_parameters(speeds=np.r_[1.1 * OMEGA, log.speeds[1:]])
    result = replay(monitor(SMOOTH, MOTOR), log)
    assert result["amplitude"][result["judged"] > 0] == pytest.approx(0.5, rel=0.2)


def test_a_short_is_found_after_a_start_too_fast_for_the_flywheel():
    log = dictated_log(speed=ramp(0, 4 * OMEGA, 0.05, 0.01), short=1.0)
    result = replay(monitor(SMOOTH, MOTOR), log)
    assert result["alarm"][2000:].all()
    assert result["amplitude"][-1] == pytest.approx(1.0, rel=0.02)


@pytest.mark.parametrize(
    ("speed", "bandwidth"),
    [(ramp(50, -50, 0, 2.0), 1 / 3), (ramp(300, 750, 0, 2.0), 2.0)],
    ids=["through standstill", "few samples"],
)
def test_the_flywheel_keeps_following(speed, bandwidth):
    log = dictated_log(
        speed=speed, dt=1e-3, duration=2.0, angle_error=lambda theta: 0.003 * np.sin(7.3 * theta)
    )
    error = np.exp(1j * (replay(Flywheel(bandwidth), log)["theta"] - log.angles))
    assert np.abs(np.angle(error[500:])).max() < 0.01
