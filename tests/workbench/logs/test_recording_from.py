import numpy as np
import pytest
from support.exact_logs import AXES, assert_same, exact_log, mean_over, pairs

from interturn import ParameterError, recording_from

LOG = exact_log()
PLAIN = recording_from(**LOG.signals)
T = 1e-4
(IA, IB, IC), (VA, VB, VC), THETA = LOG.i_abc.T, LOG.v_held.T, LOG.theta
NO_I = dict.fromkeys(["i_a", "i_b", "i_c"])
NO_V = dict.fromkeys(["v_a", "v_b", "v_c"])


def changed(**changes):
    return recording_from(**LOG.signals | changes)


def to_dq(abc, theta):
    return pairs(2 / 3 * (abc * np.exp(1j * (AXES - theta[:, None]))).sum(axis=1))


def test_it_gives_the_true_signals():
    assert (PLAIN.start, PLAIN.period) == pytest.approx((0.25, T))
    np.testing.assert_allclose(PLAIN.currents, LOG.i_dq, atol=1e-12)
    np.testing.assert_allclose(PLAIN.angles, THETA, atol=1e-12)
    np.testing.assert_allclose(PLAIN.speeds[1:-1], LOG.omega[1:-1], rtol=1e-9)


@pytest.mark.parametrize("delay", [0, 0.3, 1, 1.5, -0.5, -2])
def test_a_held_voltage_is_its_mean_in_the_turning_frame(delay):
    log = exact_log(speed=3000.0, ramp=0.0)
    found = recording_from(**log.signals, voltage_delay=delay * T)
    first = round((found.start - 0.25) / T)
    assert (first, len(found.angles)) == (max(np.ceil(delay), 0), 400 - np.ceil(abs(delay)))

    def applied(t):
        return to_dq(log.v_held[np.floor((t - 0.25) / T - delay).astype(int)], log.angle(t))

    t = log.t[first:][: len(found.angles)]
    expected = np.mean([mean_over(applied, t + k * T / 10, T / 10) for k in range(10)], axis=0)
    np.testing.assert_allclose(found.voltages, expected, atol=1e-7)
    np.testing.assert_allclose(found.currents, log.i_dq[first:][: len(t)], atol=1e-10)


@pytest.mark.parametrize("delay", [0, 0.4, 2, -1.25])
def test_a_sampled_voltage_is_moved_to_its_row(delay):
    late = LOG.voltage(LOG.t + delay * T)
    found = changed(**NO_V, v_abc=late, held_voltage=False, voltage_delay=delay * T)
    t = found.start + T * np.arange(len(found.angles))
    assert not found.held_voltage
    np.testing.assert_allclose(found.voltages, to_dq(LOG.voltage(t), LOG.angle(t)), atol=1e-3)


FORMS = {
    "two currents": {"i_c": None},
    "another two": {"i_a": None},
    "matrices": NO_I | NO_V | {"i_abc": LOG.i_abc, "v_abc": LOG.v_held},
    "lists": {"i_a": list(IA), "t": LOG.t[:, None]},
    "alpha-beta": NO_I | {"i_alpha": IA, "i_beta": (IB - IC) / np.sqrt(3)},
    "dq": NO_I | NO_V | {"i_dq": LOG.i_dq, "v_dq": PLAIN.voltages},
    "two lines": NO_V | {"v_ab": VA - VB, "v_bc": VB - VC},
    "three lines": NO_V | {"v_line": np.c_[VA - VB, VB - VC, VC - VA]},
    "against the DC link": {"v_a": VA + 150, "v_b": VB + 150, "v_c": VC + 150},
    "unwrapped": {"theta": THETA},
    "wrapped about zero": {"theta": np.angle(np.exp(1j * THETA))},
    "wrapped degrees": {"theta": np.degrees(THETA) % 360},
    "stated degrees": {"theta": np.degrees(THETA), "units": {"theta": "deg"}},
    "counts": {"theta": THETA * 100 % (200 * np.pi), "scales": {"theta": 0.01}},
    "mechanical": {"theta": THETA / 3, "mechanical_angle": True, "pole_pairs": 3},
    "theta_m": {"theta": None, "theta_m": THETA / 2 % (2 * np.pi), "pole_pairs": 2},
    "resolver": {"theta": None, "sin_theta": 2 * np.sin(THETA), "cos_theta": 2 * np.cos(THETA)},
    "reversed resolver": {
        "theta": None,
        "sin_theta": -np.sin(THETA),
        "cos_theta": np.cos(THETA),
        "scales": "theta=-1",
    },
    "offset": {"theta": THETA + 1, "angle_offset": -1},
    "offset leaves dq alone": NO_I | {"i_dq": LOG.i_dq, "theta": THETA + 1, "angle_offset": -1},
    "dq offset": NO_I | {"i_dq": to_dq(LOG.i_abc, THETA + 1), "theta": THETA + 1, "dq_offset": -1},
    "swapped": {"i_a": IB, "i_b": IA, "current_order": "bac"},
    "shifted": {"v_a": VB, "v_b": VC, "v_c": VA, "voltage_order": "bca"},
    "reversed": NO_I | {"i_abc": -LOG.i_abc, "scales": {"i": -1}},
    "units": NO_I | {"i_abc": LOG.i_abc * 1e3, "t": LOG.t * 1e3, "units": "i=mA,t=ms"},
    "speed": {"omega": LOG.omega},
    "mechanical speed": {"omega": LOG.omega / 3, "pole_pairs": 3},
    "rpm": {"omega_m": LOG.omega / 3 * 30 / np.pi, "units": {"omega": "rpm"}},
    "coarse stamps": {"t": LOG.t.round(3), "sample_rate": 1e4},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_recording(form):
    assert_same(changed(**FORMS[form]), PLAIN)


def test_the_callers_arrays_are_left_alone():
    theta = THETA / 3
    changed(theta=theta, mechanical_angle=True, pole_pairs=3, angle_offset=1)
    np.testing.assert_array_equal(theta, THETA / 3)


def test_a_speed_that_contradicts_the_angle_is_not_used():
    with pytest.warns(UserWarning, match="disagrees with the angle"):
        assert_same(changed(omega=-LOG.omega), PLAIN)


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_not_a_gap(seed):
    t = LOG.t + np.random.default_rng(seed).uniform(-0.4, 0.4, 400) * T
    found = changed(t=t)
    assert found.period == pytest.approx(T, rel=3e-3)
    np.testing.assert_array_equal(found.currents, PLAIN.currents)


@pytest.mark.filterwarnings("ignore:.* from a clock that wanders")
def test_a_wandering_clock_is_resampled():
    t = 0.25 + np.cumsum(T * (1 + 0.008 * np.sin(np.arange(4000) / 600)))
    theta = LOG.angle(t)
    found = recording_from(t, i_dq=np.c_[t, t], v_dq=np.c_[t, t], theta=theta)
    grid = found.start + found.period * np.arange(4000)
    np.testing.assert_allclose(found.currents[:, 0], grid, atol=1e-12)
    np.testing.assert_allclose(found.angles, LOG.angle(grid), atol=1e-5)


def speed_of(theta):
    zeros = np.zeros((len(theta), 2))
    return recording_from(i_dq=zeros, v_dq=zeros, theta=theta, sample_rate=1 / T).speeds


def test_the_speed_looks_one_row_ahead_and_no_further():
    theta = np.round(THETA / 0.01) * 0.01
    for rows in (5, 30, 200):
        np.testing.assert_allclose(speed_of(theta[:rows])[:-1], speed_of(theta)[: rows - 1])


def test_the_speed_hides_an_encoders_steps():
    theta = np.round(THETA / 0.012) * 0.012
    raw = np.gradient(theta) / T - LOG.omega
    assert np.std((speed_of(theta) - LOG.omega)[50:]) < raw.std() / 10


def test_the_speed_of_a_clean_angle_follows_a_torque_step():
    since = np.maximum(LOG.t - 0.27, 0)
    error = speed_of(300 * LOG.t + 1e4 * since**2 / 2) - (300 + 1e4 * since)
    assert np.abs(error).max() < 1e4 * T  # what the speed gains in one row


def spoilt(values, row, value):
    return np.where(np.arange(len(values)) == row, value, values)


def test_a_wild_angle_is_pointed_out():
    with pytest.warns(UserWarning, match=r"jumps by 2\.2.* at row 21"):
        changed(theta=spoilt(THETA, 20, 3.5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v_b": np.ma.masked_array(VB, True)}, "v_b has a value in only 0 of 400 rows"),
        ({"t": spoilt(LOG.t, 9, 0.2)}, "backwards at row 10"),
        ({"t": None}, "give t or sample_rate"),
        ({"i_a": IA[:-1]}, "i_a has 399"),
        ({"i_a": IA + 0j}, "one real number a row"),
        ({"i_a": -IA}, "--scale i_a=-1"),
        ({"i_b": 0 * IB}, "i_b never changes"),
        ({"i_d": IA}, "For the currents"),
        ({"i_abc": LOG.i_abc}, "given twice"),
        (NO_I | {"i_abc": LOG.i_abc.T}, r"shape \(3, 400\)"),
        ({"v_c": None}, "For the voltages"),
        ({"theta": THETA / (2 * np.pi) % 1 * 4096}, "--scale theta=0.00153"),
        ({"theta": THETA / (2 * np.pi) % 1}, "--scale theta=6.28"),
        ({"theta": spoilt(THETA, 20, 99)}, "at row 21, and back again"),
        ({"theta": THETA * 200}, "over half a turn"),
        ({"mechanical_angle": True}, "give pole_pairs"),
        ({"units": {"i": "V"}}, "'V' is not a unit for i_a"),
        ({"scales": {"i": 0}}, "other than 0"),
        ({"voltage_delay": 1}, "longer than the log"),
        ({"angle_ofset": 1}, "Did you mean 'angle_offset'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ParameterError, match=message):
        changed(**changes)
