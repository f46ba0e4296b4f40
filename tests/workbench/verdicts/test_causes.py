"""A short, and what looks like one."""

import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.dictated_logs import MOTOR, OMEGA, dictated_log, ramp
from support.switched_circuit import switched

from interturn import ParameterError, detect
from interturn.blocks import Fault, Recording

GIVEN = misjudged(MOTOR)
ONSET = ramp(0, 1, 0.2, 1e-4)
MOVING = {"current": ramp(12j, 4j, 0.35), "speed": ramp(2 * OMEGA, OMEGA, 0.5, 0.05)}


def pairs(values):
    return np.c_[values.real, values.imag]


def flawed(kind, k, size, **operation):
    """A connection with `size` more ohms, or one of three sensors with that gain error."""
    log = dictated_log(duration=0.75, noise=0.02, **operation)
    i, v = log.currents @ [1, 1j], log.voltages @ [1, 1j]
    held = log.speeds * log.period / 2 * (kind == "connection")
    axis = np.exp(-1j * (log.angles + held - 2 * np.pi / 3 * k))
    along = 2 / 3 * size * ONSET(log.period * np.arange(len(i))) * (i / axis).real * axis
    if kind == "connection":
        return log.with_parameters(voltages=pairs(v + along))
    return log.with_parameters(currents=pairs(i + along))


@pytest.mark.parametrize("k", range(3))
def test_one_operating_point_leaves_a_connection_and_a_short(k):
    verdict = detect(flawed("connection", k, 0.3), GIVEN)
    assert verdict.causes[0] == ("connection", "abc"[k])
    assert "short" in [cause.kind for cause in verdict.causes]
    assert "bad connection" in verdict.headline
    assert "two loads" in str(verdict)


@pytest.mark.parametrize(
    ("kind", "k", "size"), [("connection", 0, 0.4), ("sensor", 1, 0.12), ("sensor", 2, -0.08)]
)
def test_changes_of_load_and_speed_rule_a_short_out(kind, k, size):
    verdict = detect(flawed(kind, k, size, **MOVING), GIVEN)
    assert verdict.to_dict()["causes"][0] == {"kind": kind, "phase": "abc"[k]}
    assert "short" not in [cause.kind for cause in verdict.causes]


def test_a_change_of_load_leaves_only_a_short():
    log = dictated_log(short=ONSET, current=ramp(12j, 4j, 0.4), noise=0.02)
    assert detect(log, GIVEN).causes == (("short", "b"),)


def test_a_short_midway_between_two_phases_names_both():
    verdict = detect(dictated_log(short=ONSET, phase=0.25, noise=0.02), MOTOR)
    assert {cause.phase for cause in verdict.causes if cause.kind == "short"} == {"a", "c"}
    assert " or " in verdict.headline


@pytest.mark.parametrize(
    ("kind", "flaw"),
    [
        ("angle", {"angle_error": lambda theta: 0.02 * np.sin(2 * theta)}),
        ("supply", {"current": lambda t: 1j * (8 + 3 * ONSET(t) * np.sin(2 * OMEGA * t))}),
        (
            "dc-ripple",
            {
                "voltage_error": lambda t, i, v: (
                    0.02 * v * (np.sin(628.3 * t) + 1.5 * np.sin(1257 * t))
                )
            },
        ),
    ],
)
def test_what_lies_outside_the_machine_is_named_and_is_no_fault(kind, flaw):
    verdict = detect(dictated_log(noise=0.02, **flaw), GIVEN)
    assert (verdict.fault, verdict.causes) == (False, ((kind, None),))
    assert not verdict.signals["alarm"].any()


def test_an_estimated_angle_does_not_take_its_share_of_the_size():
    motor, current, speed, short = MACHINES["slow"]
    log = bench_log(motor, Fault(*short, "b", 0.36), current, speed)
    true = log.recording
    # A sensorless drive's angle follows the back-EMF that the fault has bent.
    i, v = true.currents @ [1, 1j], true.voltages @ [1, 1j]
    flux = np.cumsum((v - motor.R_s * i) * np.exp(1j * (true.angles + true.speeds * 5e-5))) * 1e-4
    flux = np.r_[0, flux[:-1]] - motor.L_q * i * np.exp(1j * true.angles)
    flux -= np.mean((flux - motor.flux * np.exp(1j * true.angles))[2000:2500])
    error = np.angle(flux * np.exp(-1j * true.angles)) * (np.arange(len(i)) > 2500)
    assert np.ptp(error) > 0.02
    turned = (pairs(each * np.exp(-1j * error)) for each in (i, v))
    estimated = Recording(1e-4, *turned, true.speeds, true.angles + error, start=true.start)
    verdict = detect(estimated, misjudged(motor))
    assert verdict.causes[0] == ("short", "b")
    assert verdict.fault_current == pytest.approx(log.amplitude, rel=0.1)


def test_six_step_harmonics_in_few_rows_are_put_down_to_aliasing():
    t = np.arange(1500) / 2000
    speeds = np.interp(t, [0.2, 0.4], [520, 640])
    theta = np.cumsum(speeds) / 2000
    v = np.exp(1j * (np.pi / 3 * np.round(theta * 3 / np.pi) - theta)) * 1.05j * speeds * MOTOR.flux
    verdict = detect(Recording(5e-4, np.zeros((1500, 2)), pairs(v), speeds, theta), MOTOR)
    assert (verdict.causes[0].kind, verdict.phase) == ("aliasing", None)
    assert verdict.headline.startswith("Possible fault")


def test_the_switching_ripple_is_used_unasked_even_at_standstill():
    fault = Fault(0.05, 0.01, "c", 0.012).with_leakage(MOTOR, coils=4)
    run = switched(MOTOR, fault, t_end=0.02, omega=0, current=(8, 8))
    log = Recording(run.t[1] - run.t[0], run.i_dq, run.v_dq, run.omega, run.theta)
    verdict = detect(log, GIVEN)
    assert (verdict.detector, verdict.causes[0]) == ("ripple", ("short", "c"))
    assert 0 < verdict.onset - 0.012 < 0.005
    assert np.isnan(verdict.fault_current)
    assert verdict.to_dict()["fault_current"] is verdict.threshold is None
    assert "nan" not in str(verdict)
    assert str(verdict).startswith("Fault in phase c")
    assert detect(log, GIVEN, detector="conductance").fault is None
    slow = detect(dictated_log(duration=0.05), MOTOR, detector="ripple")
    assert (slow.fault, "no switching ripple" in slow.notes[-1]) == (None, True)
    with pytest.raises(ParameterError, match="Leave out the baseline"):
        detect(log, MOTOR, detector="ripple", baseline=(0, 0.01))


@pytest.mark.parametrize("gain_error", [-1.0, -0.1])
def test_a_failing_sensor_in_a_clean_log_is_not_the_end_of_a_short(gain_error):
    verdict = detect(flawed("sensor", 0, gain_error), GIVEN)
    assert ("sensor", "a") in verdict.causes
    assert "end of a short" not in str(verdict)


def test_the_reading_is_that_of_a_fault_which_has_just_begun():
    verdict = detect(dictated_log(short=ONSET, duration=0.23), MOTOR)
    assert verdict.reading == pytest.approx(1, rel=0.05)
