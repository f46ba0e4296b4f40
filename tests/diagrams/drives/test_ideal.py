import control as ct
import numpy as np
import pytest
from support import circuit
from support.block_runs import ROUND, SLOW_SALIENT, assert_close, relative_error

from interturn import ParameterError, drive, experiment, simulate
from interturn.blocks import PI, Fault, Step

ROTORS = {"round": ROUND, "salient": SLOW_SALIENT}


@pytest.mark.parametrize(
    "rotor, eta, resistance, phase, sign",
    [
        ("round", 0.4, 5, "a", 1),
        ("round", 0.01, 5, "b", -1),
        ("round", 0.6, 0, "c", 1),
        ("round", 1, 0, "b", 1),
        ("salient", 0.1, 0.01, "b", 1),
        ("salient", 0.4, 5, "c", -1),
        ("salient", 1, 0, "a", -1),
    ],
)
def test_the_closed_loop_matches_the_circuit(rotor, eta, resistance, phase, sign):
    motor, fault = ROTORS[rotor], Fault(eta, resistance, phase, time=2e-3)
    plant = drive(motor, fault, speed=sign * 300, load=sign * 10)
    result = simulate(plant.with_parameters({"mechanics.initial_speed": sign * 280}), 5e-3, 1e-5)
    gains = [(plant[name].kp, plant[name].ki) for name in ("current_pi", "speed_pi")]
    expected = circuit.controlled(motor, fault, result.t, *gains, *sign * np.array([300, 10, 280]))
    for name in ("i_dq", "i_f"):
        assert relative_error(result[name], getattr(expected, name))[210:].max() < 1e-4
    assert relative_error(result["omega"], expected.omega).max() < 1e-4
    assert relative_error(result["motor.torque"], expected.torque)[210:].max() < 1e-4


def test_the_reference_point():
    plant = (
        drive(ROUND, Fault(0.4, 5, time=0.1), speed=300, load=10)
        .replace("current_pi", PI(5, 4500))
        .replace("speed_pi", PI(0.2, 10))
    )
    result = simulate(plant, 0.2, 1e-5)
    assert_close(np.abs(result["i_f"][17000:]).max(), 5.182, 5e-4)
    assert_close(result["fault_current"][17000:].max(), 1.382, 5e-4)


def test_the_printed_gains_barely_damp_the_speed():
    result = simulate(experiment("printed")["drive"], 0.2, 1e-5)
    assert_close(np.abs(result["i_dq"][:, 1]).max(), 850, 0.5)
    assert_close([result["omega"][10000:].min(), result["omega"][10000:].max()], [125, 480], 0.5)


@pytest.mark.parametrize(
    "current_ki, speed_ki, pole",
    [(1 / 0.0011, 1 / 0.0011, -6 + 393j), (0.5 / 0.0011, 2 / 0.0011, 82 + 392j)],
)
def test_the_two_readings_of_the_printed_gains(current_ki, speed_ki, pole):
    R, L, flux, omega, i_q = 1.5, 1.679e-3, 0.1725, 300, 10 / (3 * 0.1725)
    # Linearised at the paper's speed and load: i_d, i_q, ω, and the integrals of their errors.
    A = [
        np.array([-R - 0.5, omega * L, L * i_q, current_ki, 0, 0]) / L,
        np.array([-omega * L, -R - 0.5, -flux - 0.5 * 2, 0, current_ki, 0.5 * speed_ki]) / L,
        [0, 3 * flux / 3.6e-3, 0, 0, 0, 0],
        [-1, 0, 0, 0, 0, 0],
        [0, -1, -2, 0, 0, speed_ki],
        [0, 0, -1, 0, 0, 0],
    ]
    assert np.abs(np.linalg.eigvals(A) - pole).min() < 1


def speed_loop(motor, plant):
    """From the speed error to the speed, with the states (i_q, ω, the current PI's integral)."""
    kp, ki = plant["current_pi"].kp[1], plant["current_pi"].ki
    torque_constant = 1.5 * motor.pole_pairs * motor.flux
    A = [
        np.array([-motor.R_s - kp, -motor.flux, 1]) / motor.L_q,
        [motor.pole_pairs * torque_constant / motor.inertia, 0, 0],
        [-ki, 0, 0],
    ]
    return ct.ss(A, [[kp / motor.L_q], [0], [ki]], [[0, 1, 0]], 0) * plant["speed_pi"].system


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("current, speed", [(3000, 150), (1000, 20), (8000, 900)])
def test_the_loops_have_their_crossover_and_margin(rotor, current, speed):
    motor = ROTORS[rotor]
    plant = drive(motor, speed=1, current_bandwidth=current, speed_bandwidth=speed)
    for axis, inductance in enumerate([motor.L_d, motor.L_q]):
        loop = plant["current_pi"].system[axis, axis] * ct.tf(1, [inductance, motor.R_s])
        assert ct.margin(loop)[1::2] == pytest.approx((90, current))
    assert ct.margin(speed_loop(motor, plant))[1::2] == pytest.approx((75, speed))


def test_a_small_speed_step_follows_the_linear_design():
    plant = drive(ROUND, speed=0.01)
    result = simulate(plant, 0.05, 1e-4)
    expected = ct.step_response(ct.feedback(speed_loop(ROUND, plant)), result.t).outputs
    assert_close(result["omega"] / 0.01, expected, 1e-5)


@pytest.mark.parametrize("rotor", ROTORS)
def test_a_drive_reaches_its_speed_within_its_limit_and_carries_a_load(rotor):
    plant = drive(ROTORS[rotor], speed=-200, load=Step(0.1, after=-5), current_limit=12)
    result = simulate(plant, 0.6, 1e-4)
    assert np.abs(result["speed_pi"]).max() == 12
    assert_close([result["omega"][-1], result["motor.torque"][-1]], [-200, -5], 1e-3)


@pytest.mark.parametrize(
    "bad", [{"speed": np.nan}, {"load": "10"}, {"current_limit": 0}, {"speed_bandwidth": 3000.0}]
)
def test_a_bad_option_is_named(bad):
    [(name, value)] = bad.items()
    with pytest.raises(ParameterError, match=f"^drive: {name} = {value!r} is not allowed. .+"):
        drive(ROUND, **{"speed": 1} | bad)
