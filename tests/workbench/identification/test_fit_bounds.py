"""The uncertainties of a fit, against the truth on seeded machines of every kind."""

import numpy as np
import pytest
from support.exact_logs import ROUND, SALIENT, exact_log, phases

from interturn import Imperfections, Scenario, fit_motor, preset, realistic_drive, recording_from
from interturn.blocks import Motor, Step, Table

PERIOD = 1e-4
# L_q / L_d, the flux over L_d at the rated current, and i_d / |i_q|.
KINDS = {
    "round": (1.0, 3.0, 0.0),
    "a little salient": (1.3, 3.0, -0.1),
    "interior magnets": (2.5, 2.0, -0.6),
    "reluctance": (0.15, 0.0, 0.7),
    "assisted reluctance": (5.0, 0.8, -0.9),
}


def drawn(kind, seed):
    """A step of load and a ramp, with dead time, a late voltage, noise and an offset."""
    rng = np.random.default_rng(seed)
    saliency, magnet, weakening = KINDS[kind]
    inductance, rated, speed = 10 ** rng.uniform([-3.5, 0.5, 2.4], [-1.5, 2.3, 3.0])
    resistance = rng.uniform(0.03, 0.3) * speed * inductance
    motor = Motor(resistance, inductance, saliency * inductance, magnet * inductance * rated, 3)
    t = PERIOD * np.arange(4000)
    ramp, step = (np.tanh((t - rng.uniform(0.15, 0.25)) / width) for width in (0.05, 0.01))
    omega = rng.choice([-speed, speed]) * (1 + rng.uniform(-0.4, 0.4) * ramp)
    i = (weakening + 1j) * rated * (0.6 + rng.uniform(-0.4, 0.4) * step)
    linkage = motor.L_d * i.real + motor.flux + 1j * motor.L_q * i.imag
    v = motor.R_s * i + np.gradient(linkage, PERIOD) + 1j * omega * linkage
    theta, offset = np.cumsum(omega) * PERIOD, rng.uniform(-1.2, 1.2)
    i_abc = phases(i, theta)
    v_abc = phases(v, theta + omega * PERIOD * rng.choice([0.5, 1.5]))
    v_abc += rng.uniform(0, 0.02) * np.abs(v).max() * np.sign(i_abc)
    i_abc += rng.normal(0, rated / 300, i_abc.shape)
    recording = recording_from(t, i_abc=i_abc, v_abc=v_abc, theta=theta - offset)
    return recording, motor, offset


@pytest.mark.parametrize("kind", KINDS)
def test_the_truth_is_within_three_uncertainties(kind):
    stated = 0
    for seed in range(3):
        recording, motor, offset = drawn(kind, seed)
        rough = motor.with_parameters(R_s=1.3 * motor.R_s, L_d=0.8 * motor.L_d)
        truth = motor.parameters | {"angle_offset": offset}
        for given in ({"motor": rough}, {"pole_pairs": 3}):
            fit = fit_motor(recording, **given)
            stated += len(fit.estimates)
            for name, value in fit.estimates.items():
                assert abs(value - truth[name]) < 3 * fit.uncertainties[name], (seed, name)
    assert stated


def test_much_dead_time_at_low_speed_is_not_taken_for_resistance():
    motor, rating = preset("traction")
    plant = realistic_drive(
        motor,
        speed=Table([0.4, 0.7], [240, 960]),
        load=Step(0.2, 8.4, 58.8),
        rating=rating,
        imperfections=Imperfections(dead_time=3e-6),
    )
    fit = fit_motor(Scenario("run-up", plant, duration=0.9).run().recording, motor)
    assert {"L_q", "flux"} <= set(fit.estimates)
    for name, value in fit.estimates.items():
        truth = motor.parameters.get(name, 0.0)
        assert abs(value - truth) < 3 * fit.uncertainties[name], name


def test_a_reluctance_machine_keeps_its_axes():
    """With no magnet, L_d and L_q exchanged fit as well, a quarter of a revolution away."""
    motor = Motor(0.54, 0.0415, 0.0062, 0.0, 2)
    recording = recording_from(**exact_log(motor, 6000, speed=100.0, swing=0.9).signals)
    fit = fit_motor(recording, motor.with_parameters(L_d=0.03, L_q=0.008))
    assert (fit.motor.L_d, fit.motor.L_q) == pytest.approx((0.0415, 0.0062), rel=0.02)
    assert fit.angle_offset == pytest.approx(0, abs=0.005)
    assert {"L_d", "L_q", "angle_offset"} <= set(fit_motor(recording, pole_pairs=2).undetermined)


def test_a_round_guess_does_not_hide_saliency():
    log = exact_log(SALIENT, 6000, speed=100.0, load=50.0, swing=0.9)
    fit = fit_motor(recording_from(**log.signals), SALIENT.with_parameters(L_d=2e-3, L_q=2e-3))
    assert (fit.motor.L_d, fit.motor.L_q) == pytest.approx((1e-3, 2.5e-3), rel=0.02)


def test_an_inductance_that_is_only_taken_as_equal_is_not_called_certain():
    recording = recording_from(**exact_log(rows=2000, swing=0.0).signals)  # i_d is 0 throughout
    fit = fit_motor(recording, ROUND, trust_angle=True)
    assert fit.motor.L_d == fit.motor.L_q == pytest.approx(ROUND.L_q, rel=0.01)
    assert fit.uncertainties["L_d"] > 0.4 * ROUND.L_d
