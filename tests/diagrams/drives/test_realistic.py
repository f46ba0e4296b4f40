import numpy as np
import pytest

from interturn import Diagram, ParameterError, drive, realistic_drive, simulate
from interturn.blocks import Constant, Fault, Gain, Motor, Step
from interturn.diagrams.drives.presets import PRESETS, Imperfections, Rating, preset

T = 1e-4
MOTOR, RATING = preset("paper")
IDEAL = Imperfections.none()
RECORDED = ["i_dq", "v_dq", "omega", "theta", "i_flux", "fault_current", "mechanics", "inverter"]


def run(diagram, t_end=0.1, steps=4):
    return simulate(diagram, t_end, T / steps, record=RECORDED, decimate=steps)


def loaded(fault=None, **errors):
    hardware = IDEAL.with_parameters(**errors)
    return realistic_drive(MOTOR, fault, speed=100 * np.pi, load=10.0, imperfections=hardware)


def test_with_ideal_hardware_it_settles_where_the_continuous_drive_does():
    fault = Fault(0.4, 5.0)
    sampled = run(loaded(fault), 0.3)
    continuous = simulate(drive(MOTOR, fault, speed=100 * np.pi, load=10.0), 0.3, 1e-5, decimate=10)
    assert sampled.keys() >= {"i_dq", "v_dq", "omega", "theta", "fault_current"}
    for name in ("i_flux", "v_dq", "omega", "fault_current"):
        found, expected = (each[name][-200:].mean(axis=0) for each in (sampled, continuous))
        assert np.linalg.norm(found - expected) < 0.005 * np.linalg.norm(expected), name


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize(("speed", "load"), [(1.0, 1.0), (-0.5, 0.6)])
def test_a_preset_starts_steady_though_its_motor_is_not_the_nominal_one(name, speed, load):
    nominal, rating = preset(name)
    true = nominal.with_parameters(R_s=1.3 * nominal.R_s, flux=0.95 * nominal.flux)
    speed, load = speed * rating.speed, load * rating.torque(nominal)
    result = run(realistic_drive(true, speed=speed, load=load, nominal=nominal, rating=rating))
    assert np.abs(result["mechanics.omega"] / speed - 1).max() < 0.005
    assert np.ptp(result["i_flux"], axis=0).max() < 0.08 * rating.current


def test_the_measured_voltage_is_the_mean_applied_over_the_coming_period():
    moving = realistic_drive(MOTOR, speed=600.0, d_current=Step(1e-3, 0, -5), imperfections=IDEAL)
    result = simulate(moving, 0.003, T / 100, record=["v_dq", "to_rotor"])
    applied = result["to_rotor"][:-1].reshape(30, 100, 2).mean(axis=1)
    assert np.abs(applied - result["v_dq"][:-1:100]).max() < 0.05
    # The step is sampled at row 10, and its voltage comes one period later.
    assert np.flatnonzero(np.abs(np.diff(applied[:, 0])) > 1)[0] + 1 == 11


def test_dead_time_is_missing_from_the_measured_voltage():
    extra = run(loaded(dead_time=2e-6))["v_dq"][-200:] - run(loaded())["v_dq"][-200:]
    assert extra[:, 1].mean() == pytest.approx(4 / np.pi * 300 * 2e-6 / T, rel=0.01)


def test_each_sensor_error_reaches_the_measurement():
    errors = {"current_gain_error": (0.02, 0, 0), "current_offset": (0, 0.01, 0)}
    result = run(loaded(encoder_offset=0.05, **errors))
    theta = result["mechanics.theta"]
    assert result["theta"] - theta == pytest.approx(0.05)
    axes = np.exp(2j * np.pi / 3 * np.arange(3))
    phases = ((result["i_flux"] @ [1, 1j] * np.exp(1j * theta))[:, None] / axes).real
    read = phases * [1.02, 1, 1] + [0, 0.15, 0]
    expected = 2 / 3 * read @ axes * np.exp(-1j * result["theta"])
    assert result["i_dq"] @ [1, 1j] == pytest.approx(expected)


def test_noise_and_the_encoder_have_their_stated_size():
    result = run(loaded(current_noise=0.01))
    noise = result["i_dq"] - result["i_flux"]
    assert noise.std() == pytest.approx(0.15 * np.sqrt(2 / 3), rel=0.05)
    counts = run(loaded(encoder_counts=4096))["theta"] / (2 * np.pi * 3 / 4096)
    assert counts == pytest.approx(np.rint(counts))


def test_from_rest_it_meets_the_voltage_limit_and_recovers():
    speed = Step(0.3, 2000.0, 400.0)
    result = run(realistic_drive(MOTOR, speed=speed, load=2.0, rating=RATING, running=False), 0.7)
    assert result["omega"][0] == 0
    assert np.linalg.norm(result["v_dq"], axis=1).max() == pytest.approx(300 / 3**0.5, rel=1e-3)
    assert result["i_dq"][3050, 1] < -15
    assert result["mechanics.omega"][-1] == pytest.approx(400, rel=0.002)


def test_four_steps_a_period_are_enough():
    coarse, fine = (run(loaded(Fault(0.4, 5.0), dead_time=1e-6), 0.02, steps) for steps in (4, 100))
    assert np.abs(coarse["i_dq"] - fine["i_dq"]).max() < 0.002 * RATING.current


def test_a_motor_without_a_rating_gets_one_that_covers_its_task():
    small = Motor(R_s=0.4, L_d=2e-4, L_q=2e-4, flux=0.006, pole_pairs=7, inertia=2e-5)
    result = run(realistic_drive(small, speed=1500.0, load=0.8))
    assert result["mechanics.omega"] == pytest.approx(1500, rel=0.01)


def test_it_survives_a_diagram_file(tmp_path):
    built = realistic_drive(MOTOR, Fault(0.1, 1.0), speed=300.0, seed=3)
    built.save(tmp_path / "drive.toml")
    assert Diagram.load(tmp_path / "drive.toml") == built


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 5000.0, "rating": RATING}, "takes a DC voltage"),
        ({"load": 99.0, "rating": RATING}, "current limit allows"),
        ({"speed": "fast"}, "speed = 'fast'"),
        ({"speed": Gain(2.0)}, "no input and one output"),
        ({"load": Constant([1.0, 2.0])}, "one number"),
        ({"current_bandwidth": 2e4}, "below 1 / period"),
        ({"speed_bandwidth": 900.0}, "speed_bandwidth"),
        ({"rating": 15.0}, "Give a Rating"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        realistic_drive(MOTOR, **{"speed": 300.0} | options)


def test_bad_hardware_is_refused():
    with pytest.raises(ParameterError, match=r"0\.01 is 1 %"):
        Imperfections(current_gain_error=2)
    with pytest.raises(ParameterError, match="dc_voltage"):
        Rating(10, 100, 0)
