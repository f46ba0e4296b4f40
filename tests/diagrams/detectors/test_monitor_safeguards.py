"""Each test is a situation that goes wrong without one safeguard of the decision stage."""

import numpy as np
import pytest
from support.block_runs import run_block
from support.dictated_logs import OMEGA, PERIOD, dictated_log, pulse, ramp

from interturn import Diagram, monitor, replay
from interturn.blocks import Alarm, Table
from interturn.diagrams.drives.paper import MOTOR

BASELINE = (0.05, 0.25)
T = np.arange(6000) * 1e-4


def watched(baseline=None, **situation):
    return replay(monitor("conductance", MOTOR, baseline=baseline), dictated_log(**situation))


def scripted(amplitude, allowance=0.0, log=None, baseline=None):
    """The stage behind a detector that says what it is told to."""
    tables = {
        name: Table(T, (each(T) if callable(each) else each) + 0 * T)
        for name, each in {"amplitude": amplitude, "allowance": allowance}.items()
    }
    outputs = {"fault_current": "amplitude", "amplitude": "amplitude", "allowance": "allowance"}
    stage = monitor(Diagram(tables, [], {"i_dq": []}, outputs), MOTOR, baseline=baseline)
    return replay(stage, log or dictated_log(current=0.0))


def alarms(result):
    """The times at which alarms are raised."""
    return result.t[1:][np.diff(result["alarm"]) > 0].tolist()


def assert_found_healthy(result):
    assert result["judged"][-1]
    assert alarms(result) == []


def assert_found(result, onset, within=2 * PERIOD):
    (raised,) = alarms(result)
    assert onset < raised < onset + within
    assert result["alarm"][-1]


# The threshold


def test_sensors_that_err_by_one_percent_are_no_fault():
    assert_found_healthy(watched(sensors=0.01))


def test_slightly_unequal_back_emfs_are_no_fault_at_no_load():
    assert_found_healthy(watched(current=0.0, winding=0.002))


def test_the_threshold_is_three_to_four_standard_deviations_of_the_noise():
    result = watched(current=0.0, noise=2.0, duration=4.0)
    rms = np.sqrt(np.mean(result["amplitude"][1000:] ** 2))
    assert 3 * rms < np.median(result["threshold"]) < 4 * rms
    assert_found_healthy(result)


def test_noise_is_no_fault_behind_a_detector_without_an_allowance():
    log = dictated_log(current=0.0, noise=0.3)
    assert_found_healthy(replay(monitor("open-loop", MOTOR), log))


def test_an_asymmetry_that_wandered_in_the_baseline_may_go_on_wandering():
    assert_found_healthy(watched(BASELINE, sensors=lambda t: 0.01 * np.sin(2 * np.pi * 5 * t)))


@pytest.mark.parametrize(
    "change",
    [
        {"sensors": 0.04, "current": ramp(10j, 5j, 0.3, 0.05)},
        {"winding": 0.02, "current": 0.0, "speed": ramp(OMEGA, OMEGA / 2, 0.3, 0.15)},
        {"sensors": 0.04, "current": ramp(2j, 10j, 0.3, 0.05)},
    ],
    ids=["load", "speed", "more load"],
)
def test_a_baseline_from_another_operating_point_raises_no_alarm(change):
    assert_found_healthy(watched(BASELINE, **change))


def test_a_baseline_from_no_load_does_not_hide_a_fault_at_full_load():
    result = watched(BASELINE, winding=0.002, current=ramp(0, 10j, 0.3), short=ramp(0, 1, 0.5))
    assert_found(result, 0.5)


def test_a_baseline_from_full_load_does_not_hide_a_fault_at_light_load():
    result = watched(BASELINE, sensors=0.01, current=ramp(10j, 1j, 0.3), short=ramp(0, 1, 0.5))
    assert_found(result, 0.5)


@pytest.mark.parametrize(
    "drift",
    [{"sensors": ramp(0, 0.0015, 0.3, 0.2)}, {"winding": ramp(0, 4e-4, 0.3, 0.2), "current": 0.0}],
    ids=["sensors", "winding"],
)
def test_a_slight_drift_after_the_baseline_is_no_fault(drift):
    assert_found_healthy(watched(BASELINE, **drift))


@pytest.mark.parametrize(("current", "short"), [(10j, 0.1), (0.0, 0.04)], ids=["loaded", "idle"])
def test_a_baseline_reveals_a_fault_below_the_usual_threshold(current, short):
    situation = {"current": current, "short": ramp(0, short, 0.4)}
    assert_found_healthy(watched(**situation))
    assert_found(watched(BASELINE, **situation), 0.4)


def test_the_threshold_outlasts_a_load_that_is_still_in_the_window():
    assert_found_healthy(watched(sensors=0.01, current=ramp(30j, 0, 0.3)))


@pytest.mark.parametrize(("signal", "factor"), [("currents", 10), ("speeds", 2)])
def test_one_wild_sample_does_not_lift_the_threshold_over_a_fault(signal, factor):
    log = dictated_log(current=2j)
    values = getattr(log, signal).copy()
    values[3000] *= factor
    log = log.with_parameters(**{signal: values})
    assert_found(scripted(ramp(0, 0.035, 0.3), 0, log, BASELINE), 0.3, PERIOD / 2)


# The noise level. Four times the allowance is the threshold, and the score is the rest.


def test_a_violent_transient_does_not_hide_the_fault_that_follows():
    result = scripted(ramp(0, 0.35, 0.32), pulse(0.05, 50.0, 0.3, PERIOD))
    assert_found(result, 0.32, PERIOD / 2)


def test_a_quiet_first_moment_does_not_set_the_noise_level():
    noise = ramp(0.001, 0.1, 1.5 * PERIOD + 2e-4, 1e-4)
    assert_found_healthy(scripted(lambda t: 3 * noise(t), noise))


def test_the_noise_is_measured_anew_after_a_stop():
    log = dictated_log(current=0.0, speed=pulse(OMEGA, 0.0, 0.25, 0.05))
    noise = ramp(0.01, 0.2, 0.28)
    result = scripted(lambda t: 3 * noise(t), noise, log)
    assert (result["score"] <= result["threshold"]).all()
    assert_found_healthy(result)


def test_the_threshold_forgets_the_noise_of_long_ago():
    log = dictated_log(current=0.0, speed=4 * OMEGA)
    assert_found(scripted(ramp(0, 0.5, 0.5), ramp(1.0, 0.02, 0.3), log), 0.5)


# What can be judged


def test_a_crawling_motor_is_not_called_healthy():
    assert not watched(speed=12.0, dt=1e-3, duration=3.0)["judged"].any()


def test_a_motor_with_no_voltage_to_drive_a_short_is_not_called_healthy():
    braking = -1j * OMEGA * MOTOR.flux / (MOTOR.R_s + 1j * OMEGA * MOTOR.L_d)
    assert not watched(current=braking)["judged"].any()


def test_a_voltage_that_passes_through_zero_does_not_interrupt_an_alarm():
    log = dictated_log(current=0.0, voltage_error=lambda t, i, v: pulse(0, -v, 0.3, 5e-4)(t))
    assert_found(scripted(1.0, log=log), 0.0)


def test_no_wrong_amplitude_is_judged_in_a_sudden_stop():
    result = watched(short=1.0, speed=ramp(4 * OMEGA, OMEGA / 2, 0.2, 0.005), controlled=True)
    assert result["judged"][-1]
    assert result["amplitude"][result["judged"] > 0] == pytest.approx(1.0, rel=0.05)


def test_nothing_is_judged_until_the_window_has_filled():
    result = watched(short=1.0)
    assert result["amplitude"][result["judged"] > 0] == pytest.approx(1.0, rel=0.02)


def test_an_observer_that_is_still_settling_raises_no_alarm():
    slow = MOTOR.with_parameters(R_s=0.05)
    assert_found_healthy(replay(monitor("open-loop", slow), dictated_log(slow)))


def test_it_recovers_from_a_stretch_of_absurd_speeds():
    log = dictated_log(short=ramp(0, 1, 0.5))
    result = replay(
        monitor("conductance", MOTOR), log.with_parameters(speeds=pulse(OMEGA, 1e5, 0.1, 0.1)(T))
    )
    assert_found(result, 0.5)


# The baseline


def test_a_baseline_leaves_out_the_start_up():
    assert watched((0.0, 0.08), short=1.0)["amplitude"][-1] < 0.01


def test_a_baseline_leaves_out_what_came_before_it():
    result = watched((0.2, 0.3), short=pulse(1.0, 0.0, 0.15, 0.25))
    assert_found(result, 0.4)
    assert result["amplitude"][-1] == pytest.approx(1.0, rel=0.02)


def test_half_a_revolution_is_no_baseline():
    assert not watched((0.1, 0.1 + PERIOD / 2))["judged"].any()


def test_an_estimate_that_falls_below_its_baseline_is_no_fault():
    assert_found_healthy(scripted(ramp(1.0, 0.2, 0.3), baseline=BASELINE))


# The alarm


def test_one_position_of_the_window_raises_no_alarm():
    assert_found_healthy(scripted(pulse(0.0, 1.0, 0.3, PERIOD / 8)))


def test_a_transient_that_cancels_the_fault_for_a_moment_does_not_end_the_alarm():
    assert_found(scripted(pulse(1.0, 0.0, 0.3, PERIOD / 2)), 0.0)


def test_a_transient_that_could_explain_the_fault_does_not_end_the_alarm():
    assert_found(scripted(1.0, pulse(0.0, 2.0, 0.3, 2 * PERIOD)), 0.0)


def test_an_alarm_does_not_outlive_a_stop():
    log = dictated_log(current=0.0, speed=pulse(OMEGA, 0.0, 0.25, 0.05))
    result = scripted(pulse(0, 1, 0.0, 0.3), log=log)
    assert len(alarms(result)) == 1
    assert (result["alarm"] <= result["judged"]).all()


def test_a_score_from_before_judging_began_does_not_count_towards_an_alarm():
    given = {"score": 2.0, "amplitude": 2.0, "threshold": 1.0, "omega": 2 * np.pi}
    result = run_block(
        Alarm(1.0), 2.0, 0.1, "interpreter", judged=lambda t: 1.0 * (t > 0.75), **given
    )
    assert result.t[np.argmax(result["b.alarm"])] == pytest.approx(1.85, abs=0.1)
