"""Holes, uneven steps, stepped angles and duty cycles, against a closed form."""

import re

import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.exact_logs import NAMES, ROUND, assert_same, exact_log, phases

from interturn import ParameterError, detect, fit_motor, recording_from
from interturn.blocks import Fault

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LOG = exact_log(rows=1500)
PLAIN = recording_from(**LOG.signals)
T = 1e-4
ROWS = np.arange(1500)
NO_V = dict.fromkeys(["v_a", "v_b", "v_c"])


def changed(**changes):
    return recording_from(**LOG.signals | changes)


def of_rows(kept, table=LOG.table, **options):
    return recording_from(**dict(zip(NAMES, table[kept].T, strict=True)), **options)


def noted(recording, pattern):
    return re.search(pattern, " ".join(recording.notes))


def test_each_note_is_a_warning_from_the_callers_line():
    with pytest.warns(UserWarning, match="skips 1 row, the first before row 51") as caught:
        of_rows(ROWS != 50)
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize("seed", range(10))
def test_lost_rows_and_missing_values_are_filled_in(seed):
    rng = np.random.default_rng(seed)
    table = LOG.table.copy()
    table[rng.integers(1, 1499, 20), rng.integers(0, 8, 20)] = rng.choice([np.nan, 9.9e37], 20)
    kept = rng.random(1500) > rng.choice([0.002, 0.1])
    kept[[0, -1]] = True
    found = of_rows(kept, table)
    assert noted(found, "no value for") and noted(found, "filled in") and not found.gaps
    assert_same(found, PLAIN, 1e-4)


def test_a_lost_row_shows_through_jitter():
    table = LOG.table.copy()
    table[:, 0] += np.random.default_rng(0).uniform(-0.2, 0.2, 1500) * T
    found = of_rows(ROWS != 700, table)
    np.testing.assert_allclose(found.currents, LOG.i_dq, atol=1e-4)


@pytest.mark.parametrize("lost", [20, 150, 700])
def test_a_long_hole_is_a_gap_and_keeps_the_count_of_revolutions(lost):
    kept = (ROWS < 400) | (400 + lost <= ROWS)
    found = of_rows(kept)
    np.testing.assert_allclose(found.gaps, [LOG.t[[399, 400 + lost]]])
    np.testing.assert_allclose(found.angles[kept], LOG.theta[kept], atol=1e-9)
    np.testing.assert_allclose(found.currents[kept], LOG.i_dq[kept], atol=1e-9)


@pytest.mark.parametrize("detector", ["conductance", "open-loop"])
def test_a_gap_costs_only_its_stretch(detector):
    motor, current, speed, (eta, resistance) = MACHINES["surface"]
    table = bench_log(motor, Fault(eta, resistance, "b", time=0.4), current, speed).table
    # The current doubles within the gap.
    gapped = of_rows((table[:, 0] < 0.21) | (table[:, 0] > 0.25), table)
    motor = misjudged(motor) if detector == "conductance" else motor
    for baseline in (None, (0.1, 0.38)):
        verdict = detect(gapped, motor, detector=detector, baseline=baseline)
        assert len(verdict.alarms) == 1 and 0.4 < verdict.onset < 0.43
        assert (
            any(start <= 0.2101 and 0.25 < end < 0.3 for start, end in verdict.unjudged) or baseline
        )
    assert verdict.baseline == pytest.approx((0.25, 0.38), abs=2 * T)


def test_a_fit_passes_over_a_gap():
    log = exact_log(rows=4000)
    found = fit_motor(of_rows(np.abs(log.t - 0.35) > 0.04, log.table), pole_pairs=3)
    assert found.estimates["R_s"] == pytest.approx(ROUND.R_s, rel=1e-3)


def test_a_gap_too_long_to_bridge_names_a_range_that_works():
    t = LOG.t + 1000 * (ROWS >= 1000)
    with pytest.raises(ParameterError, match=r"--time-range :0\.3499$"):
        changed(t=t)
    assert_same(changed(t=t, time_range=(None, 0.3499)), of_rows(ROWS < 1000))


def test_a_time_range_leaves_out_flaws_beyond_it():
    found = changed(t=np.where(ROWS == 1400, 0.1, LOG.t), time_range=(0.26, 0.3))
    assert found.notes == ()
    assert_same(found, of_rows(slice(100, 501)))
    with pytest.raises(ParameterError, match=r"holds 0 rows. The log runs from 0\.25 to"):
        changed(time_range=(1, 2))


def test_a_repeated_row_is_used_once():
    found = of_rows(np.sort(np.append(ROWS, 9)))
    assert noted(found, "stands still at row 11")
    assert_same(found, PLAIN)


def test_coarse_stamps_name_a_rate_that_works():
    with pytest.raises(ParameterError, match=r"--sample-rate .* about (1e\+04|10000) Hz"):
        changed(t=np.floor(ROWS / 10) / 1e3)


def test_an_unusable_third_current_or_speed_costs_only_itself():
    found = changed(i_c=np.full(1500, np.nan), omega=np.where(ROWS == 5, np.nan, LOG.omega))
    assert noted(found, "i_c is left out.*omega is left out")
    assert_same(found, PLAIN)


def test_a_channel_with_empty_cells_between_its_samples_is_a_slower_one():
    found = changed(i_b=np.where(ROWS % 4, np.nan, LOG.i_abc[:, 1]), i_c=None)
    assert found.period == pytest.approx(4 * T)
    np.testing.assert_allclose(found.currents, LOG.i_dq[::4], atol=1e-9)

    def every(rows):
        return changed(**NO_V, v_abc=np.where(ROWS[:, None] % rows, np.nan, LOG.v_held))

    np.testing.assert_allclose(every(5).voltages[:-1], PLAIN.voltages[:1495], atol=0.01)
    assert noted(every(20), "may alias to what looks like a fault, or hide one")
    with pytest.raises(ParameterError, match=r"v_a has only 2\.9 samples"):
        every(60)


@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("role", ["i_b", "v_b"])
def test_one_phase_that_repeats_its_values_is_not_read_late(role, first):
    found = changed(**{role: LOG.signals[role][np.maximum((ROWS - first) // 3 * 3 + first, 0)]})
    assert noted(found, f"only repeated were left out, which leaves {role} at 3333.33 Hz")
    kept = round((found.start - 0.25) / T) + np.arange(len(found.angles))
    assert len(kept) > 1495
    assert_same(found, of_rows(kept), 1e-4)


def test_voltages_that_repeat_their_values_name_a_delay_that_works():
    padded = NO_V | {"v_abc": LOG.v_held[ROWS // 5 * 5]}
    assert noted(changed(**padded), r"only every 0\.0005 s.*--voltage-delay -0\.0002\.")
    found = changed(**padded, voltage_delay=-2e-4)
    assert found.notes == ()
    np.testing.assert_allclose(found.voltages.mean(0), PLAIN.voltages.mean(0), atol=0.2)


@pytest.mark.parametrize("lacking", [ROWS % 5 > 0, ROWS > 600])
def test_a_slower_or_shorter_third_current_costs_the_others_nothing(lacking):
    found = changed(i_c=np.where(lacking, np.nan, LOG.i_abc[:, 2]))
    assert noted(found, "i_c is left out")
    assert_same(found, PLAIN)


@pytest.mark.parametrize(
    ("given", "role"),
    [
        ({"i_b": -LOG.i_abc[:, 1], "i_c": None}, "i_b"),
        (NO_V | {"v_bc": LOG.v_held @ [0, 1, -1], "v_ca": LOG.v_held @ [1, 0, -1]}, "v_ca"),
    ],
)
def test_one_of_two_sensors_is_reversed(given, role):
    with pytest.raises(ParameterError, match=f"60° apart.*--scale {role}=-1"):
        changed(**given)
    assert_same(changed(**given, scales={role: -1}), PLAIN)
    assert noted(changed(**given, scales={role: 1}), "60° apart")


def test_time_that_runs_backwards_names_what_works():
    with pytest.raises(ParameterError, match="Sort the rows"):
        of_rows(ROWS[::-1])
    counter = 0.25 + ROWS % 655 * T
    with pytest.raises(ParameterError, match="counter wraps there, give --sample-rate"):
        changed(t=counter)
    assert_same(changed(t=counter, sample_rate=1 / T), PLAIN)


@pytest.mark.parametrize("seed", range(4))
def test_a_solvers_uneven_steps_are_resampled(seed):
    rng = np.random.default_rng(seed)
    short = rng.random(3000) < [0.001, 0.05, 0.5, 0.9][seed]
    steps = np.where(short, rng.uniform(0, 1, 3000), 1) * T
    t = 0.25 + np.cumsum([0, 3e-12, 0, *steps])
    i_dq = 2 + 5j
    found = recording_from(
        t,
        i_abc=phases(np.full(len(t), i_dq), LOG.angle(t)),
        v_abc=LOG.voltage(t),
        theta=LOG.angle(t) % (2 * np.pi),
    )
    grid = found.start + found.period * np.arange(len(found.angles))
    assert noted(found, "from uneven steps") and not found.gaps
    np.testing.assert_allclose(found.angles, LOG.angle(grid), atol=1e-5)
    np.testing.assert_allclose(found.currents, np.tile([2, 5], (len(grid), 1)), atol=2e-3)
    middle = grid + found.period / 2
    v_dq = (
        2
        / 3
        * (
            LOG.voltage(middle)
            * np.exp(1j * (2 * np.pi / 3 * np.arange(3) - LOG.angle(middle)[:, None]))
        ).sum(1)
    )
    np.testing.assert_allclose(found.voltages.view(complex)[:-1, 0], v_dq[:-1], atol=0.03)


def test_a_solvers_pulses_are_averaged_and_not_sampled():
    duty = 0.5 + LOG.v_held[:300] / 200
    edges = LOG.t[:300, None] + T * duty
    t = np.sort(np.concatenate([LOG.t[:301], edges.ravel()]))
    gates = t[:, None] < edges[np.minimum(np.searchsorted(LOG.t, t, "right") - 1, 299)]
    found = recording_from(
        t, i_dq=np.ones((len(t), 2)), gate_abc=gates, v_dc=200, theta=LOG.angle(t)
    )
    np.testing.assert_allclose(found.voltages.mean(0), PLAIN.voltages[:300].mean(0), atol=0.7)


def test_holes_in_pulses_are_filled_without_overshoot():
    table = LOG.table.copy()
    table[:, 4:7] = 300 * ((ROWS % 10)[:, None] < [4, 6, 8])
    assert_same(
        of_rows(~np.isin(ROWS % 50, [1, 2]) | (ROWS < 3), table), of_rows(ROWS, table), 1e-4
    )


SECTOR = np.pi / 3
MISPLACED = LOG.theta + 0.06 * np.sin(2 * LOG.theta) + 0.03 * np.cos(LOG.theta)
STEPPED = {
    "held": (LOG.theta[ROWS // 5 * 5], 1e-3),
    "held, in a ratio that is not whole": (LOG.angle(0.25 + ROWS // 4.4 * 4.4 * T), 0.01),
    "Hall": (np.round(LOG.theta / SECTOR) * SECTOR, 0.015),
    "Hall, backwards": (-np.round(LOG.theta / SECTOR) * SECTOR, 0.015),
    "misplaced Hall": (np.round(MISPLACED / SECTOR) * SECTOR, 0.015),
    "a coarse encoder": (np.floor(LOG.theta / SECTOR * 8) * SECTOR / 8, 0.015),
}


@pytest.mark.parametrize("kind", STEPPED)
@pytest.mark.parametrize("factor", [1, 180 / np.pi])
def test_a_stepped_angle_becomes_smooth(kind, factor):
    theta, tolerance = STEPPED[kind]
    found = changed(theta=theta % (2 * np.pi) * factor)
    error = np.angle(np.exp(1j * (np.sign(theta[-1]) * found.angles - LOG.theta)))
    assert noted(found, "moves in steps")
    assert np.abs(error[300:-300]).max() < tolerance and np.abs(error).max() < 0.2


def test_sector_numbers_ask_for_a_scale_that_works():
    sectors = np.round(LOG.theta / SECTOR) % 6
    with pytest.raises(ParameterError, match=r"--scale theta=1\.047198"):
        changed(theta=sectors)
    found = changed(theta=sectors, scales="theta=1.047198")
    np.testing.assert_allclose(found.angles[300:-300], LOG.theta[300:-300], atol=0.015)


LINK = 300 + 20 * np.sin(1900 * LOG.t)
DUTY = 0.5 + LOG.v_held / LINK[:, None]


@pytest.mark.parametrize(
    "given",
    [
        {"duty_abc": DUTY, "v_dc": LINK},
        {"duty_abc": 100 * DUTY, "v_dc": LINK / 1e3, "units": "duty=%,v=kV"},
        {"duty_abc": 2 * DUTY - 1, "v_dc": LINK, "scales": "duty=0.5"},
        {"duty_abc": 0.5 + LOG.v_held / 300, "dc_link": 300},
        {"duty_abc": 0.5 + LOG.v_held / 300, "v_dc": 300},
        {"duty_abc": 200 * DUTY - 100, "v_dc": LINK, "scales": "duty=1/200"},
        {"duty_abc": 1 - DUTY, "v_dc": LINK, "scales": "v=-1"},
        {"duty_abc": 0.5 - LOG.v_held / 300, "dc_link": 300, "scales": "v=-1"},
        {"duty_abc": 0.5 - LOG.v_held / 300, "v_dc": 300, "scales": "v=-1"},
    ],
)
def test_duty_cycles_and_a_dc_link_give_the_voltages(given):
    assert_same(changed(**NO_V, **given), PLAIN)


def test_gate_signals_of_any_level_give_the_pole_voltages():
    gates = (ROWS % 50 / 50)[:, None] < DUTY
    noisy = 15 * gates - 4 + np.random.default_rng(0).normal(0, 0.3, gates.shape)
    found = changed(**NO_V, gate_abc=noisy, v_dc=LINK)
    assert_same(found, changed(**NO_V, v_abc=gates * LINK[:, None]))
    assert noted(changed(**NO_V, gate_abc=(ROWS % 6 / 6)[:, None] < DUTY, v_dc=LINK), "may alias")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"duty_abc": DUTY}, "need the DC link"),
        ({"duty_abc": 100 * DUTY, "v_dc": LINK}, "--units duty=%"),
        ({"duty_abc": 4200 * DUTY, "v_dc": LINK}, r"1\. For a timer's counts"),
        ({"duty_abc": DUTY - 0.5, "v_dc": LINK}, "--scale duty=0.5"),
        ({"duty_abc": 200 * DUTY - 100, "v_dc": LINK}, "--scale duty=1/SPAN"),
        ({"duty_abc": DUTY, "v_dc": 0 * LINK}, "0 throughout. Give --dc-link"),
        ({"gate_abc": DUTY, "v_dc": LINK}, "does not switch between two levels"),
        ({"duty_abc": np.abs(DUTY - [0, 1, 0]), "v_dc": 300}, "is inverted"),
        ({"duty_abc": DUTY, "v_dc": 0}, "above 0"),
        ({"duty_abc": DUTY, "v_dc": LINK, "v_abc": LOG.v_held}, "not both"),
    ],
)
def test_duty_cycles_that_would_be_misread_are_refused(given, message):
    with pytest.raises(ParameterError, match=message):
        changed(**NO_V | given)
