"""What can pass for a short, each against its closed form."""

import numpy as np
import pytest

from interturn import Diagram, Imperfections, ParameterError, preset, realistic_drive, simulate

T = 1e-4
MOTOR, RATING = preset("paper")
OMEGA = 100 * np.pi
AXES = np.exp(2j * np.pi / 3 * np.arange(3))
ALL_FLAWS = Imperfections(
    sensor_bandwidth=3e4,
    connection=(0, 0.2, 0),
    current_drift=(0.1, 0, 0),
    encoder_ripple=0.01,
    dc_ripple=0.02,
    iron_loss=0.02,
)


def run(sampling="instant", t_end=0.06, steps=4, **flaws):
    hardware = Imperfections.none().with_parameters(**flaws)
    plant = realistic_drive(
        MOTOR, speed=OMEGA, load=10.0, imperfections=hardware, sampling=sampling
    )
    record = ["i_dq", "v_dq", "theta", "i_flux", "mechanics", "inverter", "controller.command"]
    return simulate(plant, t_end, T / steps, record=record, decimate=steps)


def vector(result, name):
    return result[name] @ [1, 1j]


def test_a_bad_connection_takes_its_drop_from_one_phase_after_the_onset():
    result = run(connection=(0, 0.2, 0), onset=0.02, t_end=0.12)
    i, v = vector(result, "i_dq"), vector(result, "v_dq")
    turned = np.exp(2j * result["theta"])
    # The negative sequence of v − Z i is (ΔR/3) conj(i), turned to twice the phase's axis.
    lost = (
        v - (MOTOR.R_s - 1j * OMEGA * MOTOR.L_d) * i - 1j * result["mechanics.omega"] * MOTOR.flux
    )
    lost = (lost - lost.mean()) * turned
    expected = 0.2 * MOTOR.R_s / 3 * np.conj(i[-400:].mean()) * AXES[1] ** 2
    assert lost[-400:].mean() == pytest.approx(expected, rel=0.03)
    assert abs(lost[:200].mean()) < 0.01 * abs(expected)


def test_a_sensor_drifts_from_the_onset():
    result = run(current_drift=(0, 0, 2.0), onset=0.02)
    turn = np.exp(1j * result["theta"])
    i_c = (vector(result, "i_flux") * turn / AXES[2]).real
    error = 2 / 3 * 2.0 * np.maximum(result.t - 0.02, 0) * i_c * AXES[2] / turn
    assert vector(result, "i_dq") - vector(result, "i_flux") == pytest.approx(error, abs=1e-9)


def test_the_angle_errs_so_many_times_in_a_mechanical_revolution():
    result = run(encoder_ripple=0.02, encoder_ripple_order=2)
    error = result["theta"] - result["mechanics.theta"]
    assert error == pytest.approx(0.02 * np.sin(2 * result["mechanics.theta_mechanical"]))


def test_ripple_on_the_link_scales_the_voltage():
    result = run(dc_ripple=0.05, dc_ripple_frequency=100)
    scale = vector(result, "inverter") / vector(result, "controller.command")
    assert scale == pytest.approx(1 + 0.05 * np.sin(200 * np.pi * result.t))


def test_the_iron_draws_a_current_along_the_voltage():
    result = run(iron_loss=0.02)
    drawn = (vector(result, "i_dq") - vector(result, "i_flux")) * np.exp(1j * result["theta"])
    at_rated_speed = drawn / vector(result, "inverter") * MOTOR.flux * RATING.speed
    assert at_rated_speed == pytest.approx(0.02 * RATING.current)


def test_a_slow_sensor_lags():
    result = run(sensor_bandwidth=5000.0)
    gain = vector(result, "i_dq")[-200:] / vector(result, "i_flux")[-200:]
    assert gain == pytest.approx(1 / (1 + 1j * OMEGA / 5000), abs=1e-3)


def test_a_mean_is_read_at_the_angle_of_the_periods_middle():
    result = run("mean")
    assert result["i_dq"][100:] == pytest.approx(result["i_flux"][100:], abs=0.02)


def test_a_drive_with_every_flaw_survives_a_diagram_file(tmp_path):
    built = realistic_drive(MOTOR, speed=300.0, imperfections=ALL_FLAWS, sampling="mean")
    built.save(tmp_path / "drive.toml")
    assert Diagram.load(tmp_path / "drive.toml") == built
    assert simulate(built, 0.05, T / 4)["omega"][-100:].mean() == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    "flaw",
    [{"connection": 0.2}, {"connection": (0, -1, 0)}, {"current_drift": 1}, {"dc_ripple": 5}],
)
def test_a_bad_flaw_is_refused_by_name(flaw):
    with pytest.raises(ParameterError, match=next(iter(flaw))):
        Imperfections(**flaw)
