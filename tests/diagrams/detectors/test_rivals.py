import control as ct
import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close, run_block
from support.steady_rig import CURRENT, FAULTY_MOTORS, amplitude_error, steady_log, steady_machine

from interturn import Diagram, ParameterError, attach, detector, drive, replay, simulate
from interturn.blocks import Constant, ExtendedStateLaw, Fault, KalmanLaw, Sine

RIVALS = ("eso", "sliding-mode", "kalman")
each_rival = pytest.mark.parametrize("name", RIVALS)


def rivals(motor):
    return {name: detector(name, motor) for name in RIVALS}


def watched_machine(motor, fault, omega):
    sources = {"i_dq": "motor.i_dq", "v_dq": "v_dq", "omega": "omega", "theta": "theta"}
    wires = [f"{end} -> {name}.{port}" for name in RIVALS for port, end in sources.items()]
    return steady_machine(motor, fault, omega).add(rivals(motor), wires)


def duration(omega):
    return 0.03 + round(4 / abs(omega), 2)


@pytest.mark.parametrize("case", FAULTY_MOTORS)
@pytest.mark.parametrize("omega", [30, 300, -300, -3000])
def test_amplitude_under_the_stiff_method(case, omega):
    signals = [f"{name}.fault_current" for name in ("motor", *RIVALS)]
    run = simulate(
        watched_machine(*FAULTY_MOTORS[case], omega), duration(omega), 1e-5, record=signals
    )
    assert run.method == "rodas3"
    for signal in signals[1:]:
        assert amplitude_error(run.t, run[signal], run[signals[0]]) < 0.03


@pytest.mark.parametrize("case", FAULTY_MOTORS)
@pytest.mark.parametrize("omega", [30, 300, -300, -1000])
@pytest.mark.parametrize("period, tolerance", [(1e-5, 0.03), (1e-4, 0.05), (2.5e-4, 0.15)])
def test_amplitude_under_rk4(case, omega, period, tolerance):
    motor, fault = FAULTY_MOTORS[case]
    recording, truth = steady_log(motor, fault, omega, duration(omega), period)
    for name in RIVALS:
        run = replay(detector(name, motor), recording)
        assert run.method == "rk4"
        assert amplitude_error(run.t, run["fault_current"], truth) < tolerance


def test_each_follows_the_fault_in_the_closed_loop_and_ignores_the_start():
    plant = drive(ROUND, Fault(0.4, 5, time=0.1), speed=300, load=10)
    run = simulate(attach(plant, rivals(ROUND)), 0.2, 1e-5)
    truth = run["drive.fault_current"]
    for name in RIVALS:
        estimate = run[f"{name}.fault_current"]
        assert estimate[run.t < 0.1].max() < 1e-6
        assert_close(estimate[run.t > 0.11], truth[run.t > 0.11], 0.03 * truth.max())


@pytest.mark.parametrize("seed", range(8))
def test_each_is_stable_at_4_khz_on_any_motor(seed):
    random = np.random.default_rng(seed)
    L_d = 10 ** random.uniform(-4, -2)
    motor = ROUND.with_parameters(
        R_s=L_d * 10 ** random.uniform(1, 3), L_d=L_d, L_q=L_d * random.uniform(0.4, 5)
    )
    omega = random.choice([-1, 1]) * 1000 * seed
    recording, _ = steady_log(motor, None, omega, 0.3, 2.5e-4, noise=0.1)
    for name in RIVALS:
        assert replay(detector(name, motor), recording)["fault_current"].max() < 2.5


@each_rival
def test_noise_is_filtered(name):
    recording, _ = steady_log(ROUND, None, 300, 0.2, 1e-4, noise=0.05)
    ours, theirs = (replay(detector(n, ROUND), recording) for n in ("open-loop", name))
    assert theirs["fault_current"][200:].mean() < 0.85 * ours["fault_current"][200:].mean()


@each_rival
def test_a_start_in_mid_run_costs_no_more_than_the_fault_that_is_already_there(name):
    recording, truth = steady_log(SLOW_SALIENT, Fault(0.1, 0.5), 300, 0.25, 1e-4)
    tables = ("currents", "voltages", "speeds", "angles")
    late = recording.with_parameters(**{key: getattr(recording, key)[50:] for key in tables})
    error = replay(detector(name, SLOW_SALIENT), late)["fault_current"] - truth[50:]
    assert np.abs(error).max() < 2.5 * truth[50]
    assert np.abs(error[-200:]).max() < 0.05 * truth.max()
    told = replay(detector(name, SLOW_SALIENT, initial=CURRENT), late)["fault_current"]
    assert_close(told[50:], truth[100:], 0.05 * truth.max())


@each_rival
def test_a_voltage_error_is_found_as_the_disturbance(name):
    rig = watched_machine(SLOW_SALIENT, None, 300)
    rig = rig.add({"wrong": Constant(rig["v_dq"].value - [2, -3])}, f"wrong -> {name}.v_dq")
    assert_close(simulate(rig, 0.03, 1e-5)[f"{name}.disturbance"][-1], [2, -3], 1e-6)


def test_the_sliding_mode_follows_more_closely_than_its_linear_terms_alone():
    run = simulate(watched_machine(*FAULTY_MOTORS["slow"], 300), 0.06, 1e-5)
    linear, sliding = (np.abs(run[f"{name}.error"][3000:]).max() for name in RIVALS[:2])
    assert sliding < 0.1 * linear


def augmented(motor, omega):
    F = np.block([[motor.system_matrix(omega), np.eye(2)], [np.zeros((2, 4))]])
    return F, np.eye(2, 4)


def gain_of(law, omega, w):
    inductances = [law.motor.L_d, law.motor.L_q]
    runs = [run_block(law, 0.05, 1e-5, error=unit, omega=omega, w=w) for unit in np.eye(2)]
    return np.column_stack(
        [np.ravel([r["b.correction"][-1], r["b.drift"][-1]] / np.array(inductances)) for r in runs]
    )


@pytest.mark.parametrize("omega", [0.0, 400.0, -2000.0])
def test_the_extended_state_observer_has_all_poles_at_its_bandwidth(omega):
    F, H = augmented(SLOW_SALIENT, omega)
    closed = F - gain_of(ExtendedStateLaw(SLOW_SALIENT), omega, 900.0) @ H
    np.testing.assert_allclose(np.poly(closed), np.poly([-900] * 4), rtol=1e-9)


@pytest.mark.parametrize("omega", [0.0, 400.0, -2000.0])
def test_the_kalman_gain_settles_at_the_solution_of_the_riccati_equation(omega):
    F, H = augmented(SLOW_SALIENT, omega)
    noise = np.diag([2 * 900.0**2] * 2 + [900.0**4] * 2)
    expected, _, _ = ct.lqe(F, np.eye(4), H, noise, np.eye(2))
    gain = gain_of(KalmanLaw(SLOW_SALIENT), omega, 900.0)
    np.testing.assert_allclose(gain, expected, rtol=1e-6, atol=1e-3)


def test_each_is_quiet_through_reversals_and_agrees_with_the_interpreter():
    rig = watched_machine(SLOW_SALIENT, None, 300).replace("omega", Sine(900, 200))
    native, interpreted = (simulate(rig, 6e-3, 1e-4, engine=e) for e in ("native", "interpreter"))
    for name in RIVALS:
        assert native[f"{name}.fault_current"].max() < 1e-6
        assert_close(interpreted[f"{name}.model"], native[f"{name}.model"], 1e-8)


@each_rival
def test_each_saves_and_needs_no_magnet_or_inertia(name, tmp_path):
    rival = detector(name, ROUND.with_parameters(flux=0, inertia=None))
    rival.save(tmp_path / "rival.toml")
    assert Diagram.load(tmp_path / "rival.toml") == rival


@pytest.mark.parametrize("option", ["bandwidth", "per_speed", "amplitude"])
def test_a_negative_option_is_refused_by_name(option):
    with pytest.raises(ParameterError, match=f"{option} = -1"):
        detector("sliding-mode", ROUND, **{option: -1})
