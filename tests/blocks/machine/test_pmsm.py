import numpy as np
import pytest
from support import circuit
from support.block_runs import ROUND, SLOW_SALIENT, assert_close, relative_error, run_block

from interturn import ParameterError
from interturn.blocks import PMSM, Fault, Mechanics, PhasePMSM, PrintedMechanics

DT, ONSET, THETA_0 = 1e-5, 1e-3, 0.4
ONSET_TICK = 100
ROTORS = {"round": ROUND, "salient": SLOW_SALIENT}
SHORTS = [(0.01, 5), (0.01, 0), (0.1, 0.5), (0.1, 0.01), (0.4, 5), (0.6, 0), (1, 0), (1, 5)]


def supply(omega):
    return lambda t: np.stack([-8 + 5 * np.sin(2000 * t), omega / 5 + 3 * np.cos(700 * t)])


def spin(motor, fault, omega=300.0, t_end=4e-3, run=run_block):
    inputs = {"v_dq": supply(omega), "omega": omega, "theta": lambda t: THETA_0 + omega * t}
    return run(PMSM(motor, fault), t_end, DT, **inputs)


def errors_from_circuit(motor, fault, omega):
    result = spin(motor, fault, omega)
    expected = circuit.fed(motor, fault, result.t, supply(omega), omega, THETA_0)
    return {
        name: relative_error(result[f"b.{name}"], signal) for name, signal in vars(expected).items()
    }


def assert_matches_circuit(motor, fault, omega):
    errors = errors_from_circuit(motor, fault, omega)
    assert errors["torque"].max() < 1e-6
    for name in ("i_f", "i_dq"):
        assert errors[name][: ONSET_TICK + 1].max() < 1e-6
        assert errors[name].max() < 1e-3
        assert errors[name][ONSET_TICK + 10 :].max() < 1e-4


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("phase", "abc")
@pytest.mark.parametrize("omega", [300.0, -900.0])
def test_matches_the_circuit_in_each_phase_and_direction(rotor, phase, omega):
    assert_matches_circuit(ROTORS[rotor], Fault(0.4, 5, phase, ONSET), omega)


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("eta, resistance", SHORTS)
def test_matches_the_circuit_for_each_short(rotor, eta, resistance):
    assert_matches_circuit(ROTORS[rotor], Fault(eta, resistance, "b", ONSET), 300.0)


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("coils", [2, 8])
def test_matches_the_circuit_with_leakage(rotor, coils):
    fault = Fault(0.1, 0.05, "c", ONSET).with_leakage(ROTORS[rotor], coils)
    assert_matches_circuit(ROTORS[rotor], fault, 300.0)


@pytest.mark.parametrize(("coils", "message"), [(0, "whole number"), (4, "does not fit")])
def test_a_short_must_fit_within_a_coil(coils, message):
    with pytest.raises(ParameterError, match=message):
        Fault(0.4, 5).with_leakage(ROUND, coils)


def test_matches_the_circuit_at_phase_terminals_whatever_their_common_voltage():
    def v_abc(t):
        return circuit.to_phases(supply(300.0)(t), THETA_0 + 300.0 * t) + 50 * np.sin(900 * t)

    fault = Fault(0.1, 0.5, "b", ONSET, inductance=2e-5)
    inputs = {"v_abc": v_abc, "omega": 300.0, "theta": lambda t: THETA_0 + 300.0 * t}
    result = run_block(PhasePMSM(SLOW_SALIENT, fault), 4e-3, DT, **inputs)
    expected = circuit.fed(SLOW_SALIENT, fault, result.t, supply(300.0), 300.0, THETA_0)
    phases = list(map(circuit.to_phases, expected.i_dq, THETA_0 + 300.0 * result.t))
    assert relative_error(result["b.i_abc"], np.array(phases)).max() < 1e-4


def test_an_onset_between_two_ticks_is_met_exactly():
    fault = Fault(0.4, 5, time=2.3 * DT, inductance=2e-4)
    result = run_block(PMSM(ROUND, fault), 10 * DT, DT, v_dq=[1, 0], omega=0, theta=0)
    lags = np.maximum(result.t - fault.time, 0) * fault.loop_resistance(ROUND)
    risen = 1 - np.exp(-lags / fault.loop_inductance(ROUND))
    assert result["b.i_f"] == pytest.approx(-0.4 / fault.loop_resistance(ROUND) * risen, rel=1e-3)


def test_the_error_just_after_the_onset_is_bounded_for_any_time_constant():
    fault, errors = Fault(0.4, 5), []
    for lag in DT * np.geomspace(1e-5, 30, 40):
        motor = ROUND.with_parameters(L_0=3 * lag * fault.loop_resistance(ROUND) / 0.4**2)
        result = run_block(PMSM(motor, fault), 30 * DT, DT, v_dq=[1, 0], omega=0, theta=0)
        final = -0.4 / fault.loop_resistance(motor)
        errors.append(np.abs(result["b.i_f"] / final - 1 + np.exp(-result.t / lag)))
    worst = np.max(errors, axis=0)
    assert worst.max() < 1e-3
    assert worst[10:].max() < 1e-4


def appendix_e(motor, fault, omega):
    """The paper's Ā di/dt = −B̄ i + C̄, with our L_AA."""
    R, L_d, L_q, eta, share = motor.R_s, motor.L_d, motor.L_q, fault.eta, 2 * fault.eta / 3

    def rates(t, i, shorted):
        c, s = np.cos(THETA_0 + omega * t), np.sin(THETA_0 + omega * t)
        L_AA = L_d * c**2 + L_q * s**2 + motor.zero_sequence_inductance / 2
        L_AA_rate = 2 * (L_q - L_d) * s * c * omega
        A = [
            [L_d, 0, share * L_d * c],
            [0, L_q, -share * L_q * s],
            [eta * L_d * c, -eta * L_q * s, share * eta * L_AA],
        ]
        M_33 = eta * R + fault.resistance + share * eta * L_AA_rate
        B = [
            [R, -omega * L_q, share * (R * c - (L_d - L_q) * omega * s)],
            [omega * L_d, R, share * (-R * s + (L_d - L_q) * omega * c)],
            [eta * (R * c - L_d * omega * s), -eta * (R * s + L_q * omega * c), M_33],
        ]
        v_d, v_q = supply(omega)(t)
        C = [v_d, v_q - omega * motor.flux, eta * motor.flux * omega * s]
        return np.linalg.solve(A, C - np.array(B) @ i)

    return rates


@pytest.mark.parametrize("rotor", ROTORS)
def test_matches_appendix_e(rotor):
    motor, fault = ROTORS[rotor], Fault(0.4, 5)
    result = spin(motor, fault)
    expected = circuit.integrate(appendix_e(motor, fault, 300.0), np.zeros(3), result.t, 0.0)
    assert relative_error(result["b.i_dq"], expected[:, :2])[10:].max() < 1e-5
    assert relative_error(result["b.i_f"], expected[:, 2])[10:].max() < 1e-5


@pytest.mark.parametrize("fault", [None, Fault(0, 0), Fault(0, 5), Fault(1e-200, 0)])
def test_no_shorted_turns_is_the_healthy_machine(run, fault):
    result = spin(ROUND, fault, t_end=3e-4, run=run)
    never = Fault(0.5, 1, time=1.0)
    expected = circuit.fed(ROUND, never, result.t, supply(300.0), 300.0, THETA_0)
    assert result.method == "rk4"
    assert_close(result["b.i_dq"], expected.i_dq, 1e-7)
    assert not result["b.i_f"].any()
    assert not result["b.fault_current"].any()


def test_the_fault_current_is_the_gap_between_the_two_currents(run):
    result = spin(SLOW_SALIENT, Fault(0.3, 1, "c", 1e-4), t_end=3e-4, run=run)
    gap = np.linalg.norm(result["b.i_flux"] - result["b.i_dq"], axis=1)
    assert gap[11:].min() > 0.1
    assert_close(result["b.fault_current"], gap)
    assert_close(gap, 0.2 * np.abs(result["b.i_f"]))


def test_mechanics_obey_newton_on_the_mechanical_side(run):
    shaft = Mechanics(ROUND, initial_speed=30, initial_angle=0.6, friction=0.01)
    result = run(shaft, 0.5, 0.01, torque=3.0, load=1.0)
    lag, final = ROUND.inertia / 0.01, (3 - 1) / 0.01
    decay = np.exp(-result.t / lag)
    speed = final + (10 - final) * decay
    angle = 0.2 + final * result.t + (10 - final) * lag * (1 - decay)
    for name, expected in {"omega": speed, "theta": angle}.items():
        assert_close(result[f"b.{name}_mechanical"], expected, 1e-6)
        assert_close(result[f"b.{name}"], 3 * expected, 3e-6)


def test_printed_mechanics_are_the_papers_equation(run):
    result = run(PrintedMechanics(SLOW_SALIENT), 0.1, 0.05, i_dq=[-2, 10], load=1.0)
    acceleration = (3 * ((1e-3 - 2.5e-3) * -2 * 10 + 0.1725 * 10) - 1) / 3.6e-3
    assert_close(result["b.omega"], acceleration * result.t)
