"""Logs with no angle, or with currents alone."""

import numpy as np
import pytest
from support.exact_logs import NAMES, ROUND, SALIENT, as_text, exact_log, phases

from interturn import (
    ParameterError,
    SimulationWarning,
    check_log,
    detector,
    fit_motor,
    read_log,
    recording_from,
    replay,
)
from interturn.identification.rotor_axes import on_rotor_axes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG = exact_log(rows=2000)
T = np.arange(6000) * 1e-4


def without_angle(t, theta, v=50j, **options):
    v = np.broadcast_to(v, t.shape)
    signals = {"i_abc": phases(v / 10, theta), "v_abc": phases(v, theta)}
    return recording_from(t, **signals | {"held_voltage": False} | options)


def error(recording, theta):
    return np.abs(np.angle(np.exp(1j * (recording.angles - theta))))


@pytest.mark.parametrize("seed", range(8))
def test_the_angle_takes_up_no_negative_sequence(seed):
    rng = np.random.default_rng(seed)
    way, rows = (-1) ** seed, (12.3, 16, 70.7, 400)[seed // 2]
    t = np.arange(round(12 * rows)) * 1e-4
    theta = rng.uniform(0, 7) + way * 2 * np.pi * t / 1e-4 / rows
    negative, offset, fifth = np.exp(2j * np.pi * rng.random((3, 1)) - [[2j], [1j], [6j]] * theta)
    found = without_angle(t, theta, way * 50j * (1 + 0.3 * negative + 0.05 * offset + 0.02 * fifth))
    assert (found.angle_source, found.has_rotor_angle, found.gaps) == ("voltages", False, ())
    assert error(found, theta).max() < 0.03  # the vector's own angle is out by 0.37
    assert error(found, theta)[len(t) // 4 : -len(t) // 4].max() < 0.005


def test_a_fault_does_not_move_the_angle_long_before_it_begins():
    theta = 2 * np.pi * 50 * T
    errors = error(without_angle(T, theta, 50j + 5 * (T > 0.3) * np.exp(-2j * theta)), theta)
    assert errors[T < 0.278].max() < 1e-6 and errors.max() < 0.01


def test_the_angle_follows_a_ramp_and_a_reversal():
    omega = 900 * np.clip((0.3 - T) / 0.15, -1, 1)
    theta = np.cumsum(omega) * 1e-4
    found = without_angle(T, theta, 0.1j * omega)
    [(start, end)] = found.gaps
    assert 0.22 < start < 0.3 < end < 0.38
    fast = np.abs(omega) > 500
    assert error(found, theta)[fast].max() < 0.1
    np.testing.assert_allclose(found.speeds[fast], omega[fast], rtol=0.02)


@pytest.mark.parametrize("depth", [0.05, 0.45])
def test_gate_signals_give_a_smooth_angle(depth):
    t = np.arange(100_000) * 1e-6
    theta = 600 * t
    references = 0.5 + phases(np.full(len(t), 1j * depth), theta)
    gates = references > np.abs(2 * (t * 4900 % 1) - 1)[:, None]
    found = without_angle(t, theta, v_abc=None, gate_abc=gates, v_dc=300)
    assert found.gaps == () and error(found, theta).max() < 0.02
    assert np.hypot(*found.voltages.T).max() == pytest.approx(200, rel=1e-3)  # the pulses stay


def test_currents_give_an_angle_only_while_they_flow():
    theta, noise = 400 * T, np.random.default_rng(0).normal(0, 0.05, (len(T), 3))
    found = recording_from(T, i_abc=phases(5j * (np.abs(T - 0.3) > 0.1), theta) + noise)
    assert (found.angle_source, found.has_voltages) == ("currents", False)
    assert not found.voltages.any()
    assert len(found.measured_rows()) == 2
    for rows in found.measured_rows():
        assert len(rows) > 1500 and error(found, theta)[rows].max() < 0.6
    assert error(found, theta)[np.abs(T - 0.3) > 0.14].max() < 0.02
    with pytest.raises(ParameterError, match="currents do not turn steadily"):
        recording_from(T, i_abc=noise)


def test_lost_rows_are_a_gap_in_the_angle_too():
    kept = np.abs(T - 0.3) > 0.01
    found = without_angle(T[kept], 400 * T[kept])
    np.testing.assert_allclose(found.gaps, [(0.29, 0.31)], atol=1e-3)
    assert error(found, 400 * T)[np.abs(T - 0.3) > 0.011].max() < 1e-3


def test_a_motor_takes_the_load_angle_off():
    log = exact_log(SALIENT, 4000, speed=600.0, load=50.0, swing=0.3)
    found = recording_from(**log.signals | {"theta": None})
    mended = on_rotor_axes(found, SALIENT)
    assert error(found, log.theta).min() > 0.5 and error(mended, log.theta).max() < 0.05
    np.testing.assert_allclose(mended.currents, log.i_dq, atol=3)


@pytest.mark.parametrize(
    ("names", "columns", "source", "has_voltages"),
    [
        (NAMES, None, "measured", True),
        (NAMES, "theta=none", "voltages", True),
        ([*NAMES[:3], "Hall", *NAMES[4:]], None, "measured", True),
        (NAMES, "v=none", "measured", False),
        ([*NAMES[:7], "Temperature"], None, "voltages", True),
        ([*NAMES[:4], "Torque", "IN", "Vdc", "Speed"], None, "currents", False),
    ],
)
def test_what_a_file_lacks_is_said(tmp_path, names, columns, source, has_voltages):
    (tmp_path / "log.csv").write_text(as_text(LOG.table, names))
    found = read_log(tmp_path / "log.csv", columns)
    assert (found.angle_source, found.has_voltages) == (source, has_voltages)
    assert check_log(found, ROUND) == check_log(found) == []
    if not (has_voltages and source == "measured"):
        with pytest.raises(ParameterError, match="needs the voltages and the rotor's own angle"):
            fit_motor(found, ROUND)


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        ([*NAMES[:7], "theta_est"], "theta=none"),
        ([*NAMES[:7], "X (deg)"], "theta=none"),
        ([*NAMES[:4], "VGERA", "VGERB", "VGERC", "theta"], "v=none"),
        ([*NAMES[:4], "CH4", "CH5", "CH6", "theta"], "v=none"),
        ([*NAMES[:6], "Torque", "theta"], "v=none"),
    ],
)
def test_a_column_that_may_hold_what_is_missing_is_not_passed_over(tmp_path, names, advice):
    (tmp_path / "log.csv").write_text(as_text(LOG.table[:100], names))
    with pytest.raises(ParameterError, match=f"If the log has none, give --columns {advice}"):
        read_log(tmp_path / "log.csv")


def test_the_other_sources_of_an_angle():
    steps = np.round(LOG.theta / np.pi * 3) * np.pi / 3
    assert recording_from(**LOG.signals | {"theta": steps}).angle_source == "stepped"
    assert recording_from(**LOG.signals, estimated_angle=True).angle_source == "estimated"


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("names", [["Hall_U", "Hall_V", "Hall_W"], ["H1", "H2", "H3"], ["Hall"]])
def test_hall_signals_are_decoded(tmp_path, names, way):
    high = phases(np.ones(len(LOG.t)), way * LOG.theta) > 0
    halls = 3.3 * high if len(names) == 3 else high @ [1, 2, 4]
    (tmp_path / "log.csv").write_text(as_text(np.c_[LOG.table[:, :7], halls], NAMES[:7] + names))
    offset = np.pi * (way < 0 and len(names) == 3)  # their sign inverts the levels too
    found = read_log(tmp_path / "log.csv", scales={"theta": way}, angle_offset=offset)
    assert found.angle_source == "stepped" and error(found, LOG.theta)[300:-300].max() < 0.02


def test_hall_sensors_that_are_60_degrees_apart_get_advice_that_works():
    high = (phases(np.ones(len(LOG.t)), LOG.theta) > 0) ^ [False, True, False]
    signals = LOG.signals | {"theta": None, "hall_abc": high}
    with pytest.raises(ParameterError, match="--scale hall_b=-1"):
        recording_from(**signals)
    assert error(recording_from(**signals, scales="hall_b=-1"), LOG.theta)[300:-300].max() < 0.02


@pytest.mark.parametrize(
    ("missing", "message"), [(NAMES[7:], "no rotor angle"), (NAMES[4:7], "no voltages")]
)
def test_an_observer_is_not_misled_in_silence(missing, message):
    with pytest.warns(SimulationWarning, match=message):
        replay(detector("open-loop", ROUND), recording_from(**LOG.signals | dict.fromkeys(missing)))


NO_VOLTAGES = dict.fromkeys(NAMES[4:7])


@pytest.mark.parametrize(
    ("changes", "motor", "advice"),
    [
        ({"theta": None, "current_order": "acb"}, ROUND, "--current-order acb"),
        ({"theta": None, "scales": {"v": 10}}, ROUND, "times what this motor can take"),
        ({"theta": LOG.theta / 3}, None, "--pole-pairs 3 --mechanical-angle"),
        (NO_VOLTAGES | {"theta": LOG.theta / 3}, ROUND, "currents turn 3 times"),
        (NO_VOLTAGES | {"current_order": "acb"}, None, "turn against the angle"),
    ],
)
def test_mistakes_still_show(changes, motor, advice):
    [finding] = check_log(recording_from(**LOG.signals | changes), motor)
    assert finding.severe and advice in finding.message


def test_the_flow_of_power_is_stated_since_no_check_can_see_its_sign():
    assert "takes 375 W, as a motor" in " ".join(without_angle(T, 400 * T).notes)
    assert "gives 375 W" in " ".join(without_angle(T, 400 * T, scales="i=-1").notes)
