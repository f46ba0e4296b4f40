"""With no baseline, a log is judged against its own past."""

import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.dictated_logs import MOTOR, OMEGA, PERIOD, dictated_log, pulse, ramp

from interturn import ParameterError, detect
from interturn.blocks import Fault
from interturn.verdicts.gaps import piece

GIVEN = misjudged(MOTOR)
UNEVEN = {"sensors": 0.03, "winding": 0.005}


def log(**options):
    return dictated_log(**{"noise": 0.03} | options)


def begins(size, time=0.3):
    return ramp(0, size, time, 1e-4)


def test_a_change_far_below_the_standing_asymmetry_is_found_and_described_alone():
    healthy = detect(log(**UNEVEN), MOTOR)
    assert healthy.standing
    assert "short" not in healthy.headline
    verdict = detect(log(short=begins(0.2), **UNEVEN), MOTOR)
    assert (verdict.standing, verdict.phase, len(verdict.alarms)) == (False, "b", 1)
    assert 0 < verdict.onset - 0.3 < PERIOD
    assert verdict.fault_current == pytest.approx(0.2, rel=0.1)
    assert verdict.asymmetry == pytest.approx(healthy.fault_current, rel=0.1)


@pytest.mark.parametrize("delay", np.arange(4) * PERIOD / 8)
def test_a_large_short_is_flagged_by_a_log_that_ends_half_a_period_after_it(delay):
    onset = 0.3 + delay
    assert detect(log(short=begins(3, onset), duration=onset + PERIOD / 2), GIVEN).fault


@pytest.mark.parametrize(
    "operation",
    [
        {"current": ramp(0, 12j, 0.3)},
        {"speed": ramp(OMEGA, -OMEGA, 0.3, 0.2)},
        {"speed": ramp(200, 900, 0.2, 0.5), "current": ramp(4j, -9j, 0.5)},
        {"current": lambda t: 1j * (8 + 5 * np.sin(44 * t))},
        {"voltage_error": lambda t, i, v: 0.1 * v * (t > 0.3)},
    ],
    ids=["load step", "reversal", "ramp into braking", "cyclic load", "step of the DC link"],
)
def test_an_uneven_machine_does_not_change_with_its_operation(operation):
    verdict = detect(log(duration=0.9, **UNEVEN, **operation), GIVEN)
    assert verdict.standing or verdict.fault is False


@pytest.mark.parametrize(
    "operation",
    [
        {"current": ramp(4j, 12j, 0.3)},
        {"speed": ramp(150, 700, 0.1, 0.5), "short": lambda t: (t > 0.3) * (0.05 + 1.6 * t)},
        {"speed": ramp(-OMEGA, OMEGA, 0.1, 0.1)},
    ],
    ids=["load step at the onset", "ramp", "after a reversal"],
)
def test_a_short_during_a_transient(operation):
    verdict = detect(log(**{"short": begins(1), "controlled": True} | operation), GIVEN)
    assert (verdict.causes[0], verdict.standing) == (("short", "b"), False)
    assert 0 < verdict.onset - 0.3 < 1.5 * PERIOD
    assert verdict.fault_current_range[0] < 1 < verdict.fault_current_range[1]


def test_a_fault_that_comes_and_goes():
    verdict = detect(log(short=lambda t: 1.0 * (t > 0.2) * (t % 0.2 < 0.08), duration=0.8), GIVEN)
    np.testing.assert_allclose(
        [a[:2] for a in verdict.alarms], [[t, t + 0.1] for t in (0.21, 0.41, 0.61)], atol=0.01
    )
    assert [(a.phase, round(a.fault_current, 1)) for a in verdict.alarms] == [("b", 1.0)] * 3
    assert verdict.reading < 0.05


def test_the_end_of_an_old_fault_is_no_new_one():
    verdict = detect(log(short=pulse(0, 1, 0, 0.3)), GIVEN)
    (alarm,) = verdict.alarms
    assert (verdict.standing, alarm.phase) == (True, "b")
    assert alarm.end == pytest.approx(0.32, abs=0.02)


def test_slow_growth_is_not_learned_away():
    verdict = detect(log(short=ramp(0, 0.25, 0.2, 1), duration=1.3), GIVEN)
    assert (verdict.phase, verdict.standing) == ("b", False)


def test_a_second_cause_gets_its_own_alarm():
    verdict = detect(log(sensors=ramp(0, 0.03, 0.25), short=begins(1.5, 0.5), duration=0.8), MOTOR)
    first, second = verdict.alarms
    assert (first.start, second.start) == pytest.approx((0.26, 0.51), abs=0.01)
    assert (second.phase, second.fault_current) == ("b", pytest.approx(1.5, rel=0.1))


@pytest.mark.parametrize(
    "added",
    [
        lambda rows, theta: 20.0 * (rows == 3000),
        lambda rows, theta: 0.3 * np.exp(-1j * theta) * (rows > 3000),
        lambda rows, theta: np.random.default_rng(1).normal(0, 0.3, len(rows)) * (rows > 3000),
    ],
    ids=["spike", "offset", "more noise"],
)
def test_a_sensors_disturbance_is_no_fault(added):
    clean = log()
    error = added(np.arange(len(clean.angles)), clean.angles) + 0j
    disturbed = clean.with_parameters(currents=clean.currents + np.c_[error.real, error.imag])
    assert detect(disturbed, GIVEN).fault is False


def test_noise_alone_raises_nothing_in_a_thousand_revolutions():
    assert detect(log(current=1j, noise=0.3, duration=20, dt=4e-4), GIVEN).fault is False


def test_no_shortened_log_of_a_fault_is_called_healthy():
    faulty = log(short=1.0, duration=0.06)
    outcomes = [detect(piece(faulty, range(rows)), GIVEN).fault for rows in range(280, 400, 10)]
    assert set(outcomes) == {None, True}


def test_no_fault_names_what_could_be_hidden():
    verdict = detect(log(), GIVEN)
    assert "zero vector" in verdict.to_dict()["limits"][-1]
    assert "older than the log shows only above 0.2" in str(verdict)
    assert detect(log(short=begins(1.5 * verdict.threshold)), GIVEN).fault


def test_a_given_threshold_decides():
    faulty = log(short=begins(1))
    assert [detect(faulty, MOTOR, threshold=each).fault for each in (0.8, 1.2)] == [True, False]


def test_currents_alone_find_a_short_and_name_no_phase():
    faulty = log(short=begins(1), current=ramp(5j, 10j, 0.15))
    alone = faulty.with_parameters(voltages=0 * faulty.voltages, has_voltages=False)
    verdict = detect(alone)
    assert (verdict.phase, verdict.fault_current_range) == (None, None)
    assert (verdict.onset, verdict.fault_current) == pytest.approx((0.31, 1), rel=0.03)
    assert "no voltages" in verdict.limits[0]
    with pytest.raises(ParameterError, match="only the default detector"):
        detect(alone, MOTOR, detector="gpebo")


def test_with_no_motor_the_phase_is_named_only_where_it_needs_none():
    assert detect(log(short=begins(1))).phase == "b"
    verdict = detect(log(short=begins(1), controlled=True))
    assert (verdict.fault, verdict.phase) == (True, None)
    assert verdict.fault_current_range[0] < 1 < verdict.fault_current_range[1]


def test_a_fault_within_the_first_revolutions_is_not_extrapolated_into_a_larger_one():
    motor, current, speed, short = MACHINES["surface"]
    whole = bench_log(
        motor, Fault(*short, "b", 0.335), current, speed, step_time=0.55, span=(0.3, 0.7)
    )
    verdict = detect(whole.recording, misjudged(motor))
    assert verdict.phase == "b"
    assert verdict.fault_current == pytest.approx(whole.amplitude, rel=0.25)


def test_the_end_of_a_short_beside_a_standing_asymmetry_is_not_given_to_another_phase():
    verdict = detect(log(short=pulse(0, 0.5, 0, 0.3), **UNEVEN), GIVEN)
    assert (verdict.phase, verdict.causes[0]) == (None, ("short", "b"))
    assert "end of a short in phase b" in str(verdict)
