import warnings

import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close

from interturn import Diagram, ParameterError, SimulationWarning, detector, experiment, simulate
from interturn.blocks import PMSM, Constant, Fault, Integrator, Noise, Sine, Sum

DT = 1e-5
START = np.array([-2.0, 10.0])
ROTORS = {"round": ROUND, "salient": SLOW_SALIENT}


def mid_run(motor, fault, omega=300.0, name="gpebo", noise=0.0, v_dq=None, **options):
    """A machine that already carries the current START, watched by an observer that is at 0."""
    if v_dq is None:
        linkage = [motor.L_d * START[0] + motor.flux, motor.L_q * START[1]]
        v_dq = motor.R_s * START + omega * np.array([-linkage[1], linkage[0]])
    return Diagram(
        blocks={
            "motor": PMSM(motor, fault, START),
            "v_dq": Constant(v_dq),
            "omega": Constant(omega),
            "theta": Integrator(0.7),
            "noise": Noise(noise, seed=1, shape=2),
            "sensor": Sum(),
            "d": detector(name, motor, **options),
        },
        wires=[
            *(f"{p} -> {b}.{p}" for p in ("v_dq", "omega", "theta") for b in ("motor", "d")),
            "omega -> theta",
            "motor.i_dq -> sensor.in1",
            "noise -> sensor.in2",
            "sensor -> d.i_dq",
        ],
    )


def flux_error(result, estimate="d.i_flux", truth="motor.i_flux"):
    return np.linalg.norm(result[estimate] - result[truth], axis=1)


def settling_time(result, error):
    return result.t[error > 0.01 * error[0]][-1]


@pytest.fixture(scope="module", params=["default", "printed"])
def paper(request):
    with pytest.warns(SimulationWarning, match="gpebo-printed.*lacks excitation"):
        result = simulate(experiment(request.param), 0.2, DT)
    assert (result.engine, len(result.notes)) == ("native", 1)
    return result


def test_theta_is_exact_within_half_a_millisecond_and_through_the_fault(paper):
    assert np.abs(paper["gpebo.Theta"][50:] - 1).max() < 1e-6
    assert np.abs(paper["gpebo.Theta"][100:] - 1).max() < 1e-8
    assert paper["gpebo.converged"][50:].all()


@pytest.mark.parametrize("name", ["open-loop", "gpebo", "gpebo-printed"])
def test_each_observer_tracks_the_fault_current(paper, name):
    truth = 2 * 0.4 / 3 * np.abs(paper["drive.i_f"])
    assert truth.max() > 1
    assert_close(paper[f"{name}.fault_current"][5000:], truth[5000:], 1e-9)


def test_the_open_loop_observer_takes_five_milliseconds(paper):
    error = flux_error(paper, "open-loop.i_flux", "drive.i_flux")
    assert_close(settling_time(paper, error), 5.15e-3, DT)


def test_the_conductance_is_zero_until_the_fault_and_then_names_its_phase(paper):
    assert np.abs(paper["gpebo.conductance"][:10000]).max() < 1e-4
    assert_close(paper["gpebo.conductance"][-1], [0.0196, 0, 0], 5e-5)


def test_the_printed_gpebo_is_the_open_loop_observer(paper):
    assert not paper["gpebo-printed.converged"].any()
    assert_close(paper["gpebo-printed.i_flux"], paper["open-loop.i_flux"])
    assert np.abs(paper["gpebo-printed.Psi"][:, 1]).max() < 1e-16


@pytest.mark.parametrize("rotor", ROTORS)
def test_the_printed_regression_has_a_closed_form_without_the_motor_in_it(rotor):
    motor = ROTORS[rotor]
    rig = mid_run(motor, Fault(0.4, 5, time=0.01), name="gpebo-printed", initial=[3, 4])
    rig = rig.replace("omega", Sine(400, 13)).replace("v_dq", Sine([20, 50], [70, 31]))
    with pytest.warns(SimulationWarning, match="lacks excitation"):
        result = simulate(rig, 5, 1e-4, record=["d.y_Psi", "d.converged"])
    decay = motor.L_d * 100 * np.exp(-100 * result.t)
    assert_close(result["d.y_Psi"], np.outer(decay, [3, 1, 0]), 1e-7)
    assert not result["d.converged"].any()


@pytest.mark.parametrize("seed", range(4))
def test_proposition_1_bounds_the_error_and_at_twice_its_rate(seed):
    random = np.random.default_rng(seed)
    L_d, L_q = random.uniform(1e-3, 4e-3, 2)
    motor = ROUND.with_parameters(R_s=random.uniform(0.05, 1), L_d=L_d, L_q=L_q)
    rig = mid_run(motor, Fault(0.3, 1), name="open-loop", initial=random.normal(0, 10, 2))
    result = simulate(rig.replace("omega", Sine(900, 40, offset=200)), 0.02, DT)
    squared = flux_error(result) ** 2
    m, rho = max(L_d / L_q, L_q / L_d) ** 2, motor.R_s / max(L_d, L_q)
    assert (squared <= m * np.exp(-2 * rho * result.t) * squared[0]).all()


@pytest.mark.parametrize("resistance", [0.5, 0.01])
@pytest.mark.parametrize("omega", [10, 30, 100, 300, -300, 1000, 3000])
def test_gpebo_is_within_a_percent_by_5_ms_on_the_slow_motor(omega, resistance):
    result = simulate(mid_run(SLOW_SALIENT, Fault(0.1, resistance, "b"), omega), 0.03, DT)
    amplitude = result["motor.fault_current"].max()
    assert flux_error(result)[500:].max() < 0.002 * amplitude
    assert_close(
        result["d.fault_current"][500:], result["motor.fault_current"][500:], 0.002 * amplitude
    )


def test_the_open_loop_observer_is_slow_on_the_slow_motor():
    result = simulate(mid_run(SLOW_SALIENT, Fault(0.1, 0.5, "b")), 0.2, DT, decimate=2)
    assert settling_time(result, flux_error(result)) < 1e-3
    assert_close(settling_time(result, flux_error(result, "d.observer")), 0.154, 5e-4)


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("onset", [1e-3, 2e-3, 5e-3, 0.02])
def test_a_later_fault_does_not_drag_theta(rotor, onset):
    result = simulate(mid_run(ROTORS[rotor], Fault(0.4, 5, time=onset)), 0.03, DT)
    assert np.abs(result["d.Theta"][100:] + START).max() < 1e-6


def test_a_slow_fault_loop_that_starts_with_the_run_needs_a_later_window():
    rig = mid_run(SLOW_SALIENT, Fault(0.6, 0))
    with pytest.warns(SimulationWarning, match=r"window.*about 0\.001 s had settled.*start = 0\.0"):
        early = simulate(rig, 0.03, DT)
    late = simulate(rig.with_parameters({"d.window.start": 0.015}), 0.03, DT)
    assert np.abs(early["d.Theta"][-1] + START).max() > 10
    assert_close(late["d.Theta"][-1], -START, 1e-3)


@pytest.mark.parametrize("omega", [300, -1500])
@pytest.mark.parametrize("eta, resistance", [(0.1, 0), (0.3, 0.05), (0.3, 0), (1, 0)])
def test_gpebo_warns_of_a_settling_loop_unless_it_is_within_a_percent(eta, resistance, omega):
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        result = simulate(mid_run(SLOW_SALIENT, Fault(eta, resistance, "c"), omega), 0.03, DT)
    within = flux_error(result)[500:].max() < 0.01 * result["motor.fault_current"].max()
    assert within == (not result.notes)


def test_a_healthy_motor_needs_no_time_to_settle():
    rig = mid_run(SLOW_SALIENT, None).with_parameters({"d.window.start": 0})
    assert simulate(rig, 0.03, DT).notes == ()


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("noise", [0.001, 0.01, 0.1, 0.5])
def test_sensor_noise_causes_no_peaking(rotor, noise):
    result = simulate(mid_run(ROTORS[rotor], Fault(0.1, 0.5), noise=noise), 0.03, DT)
    error = flux_error(result)
    assert (error <= flux_error(result, "d.observer") + 1e-12).all()
    assert error[1000:].max() < 0.5 * noise


@pytest.mark.parametrize("rotor", ROTORS)
@pytest.mark.parametrize("omega, v_dq", [(0, None), (0, [0, 0]), (300, [0, 0])])
def test_at_standstill_or_without_voltage_only_the_conductance_is_unknown(rotor, omega, v_dq):
    with pytest.warns(SimulationWarning, match="fault_fit.*lacks excitation"):
        result = simulate(mid_run(ROTORS[rotor], Fault(0.4, 5), omega, v_dq=v_dq), 0.01, DT)
    assert len(result.notes) == 1
    assert flux_error(result)[100:].max() < 1e-6
    assert not result["d.conductance"].any()


@pytest.mark.parametrize("phase, eta, resistance", [("a", 0.4, 5), ("b", 0.05, 1), ("c", 0.2, 0.5)])
def test_conductance_and_eta(phase, eta, resistance):
    rig = mid_run(SLOW_SALIENT, Fault(eta, resistance, phase), resistance=resistance)
    result = simulate(rig, 0.03, DT)
    g = 2 * eta**2 / 3 / (resistance + eta * 0.05 * (1 - 2 * eta / 3))
    assert_close(result["d.conductance"][-1] / g, np.eye(3)["abc".index(phase)], 0.002)
    assert_close(result["d.eta"][-1], eta, 0.001 * eta)
    # The observer's first error, 10 A, must not be taken for a fault.
    assert result["d.conductance"].max() < 1.05 * g


@pytest.mark.filterwarnings("ignore:.*lacks excitation")
@pytest.mark.parametrize("name", ["gpebo", "gpebo-printed"])
def test_the_interpreter_agrees(name):
    rig = mid_run(ROUND, None, omega=1000, name=name, initial=1)
    native, interpreted = (simulate(rig, 2e-3, 1e-4, engine=e) for e in ("native", "interpreter"))
    for signal in native:
        assert_close(interpreted[signal], native[signal], 1e-6)


def test_unknown_names_and_options_are_refused():
    with pytest.raises(ParameterError, match=r"'gpbeo'.*gpebo"):
        detector("gpbeo", ROUND)
    with pytest.raises(ParameterError, match="no option 'resistance'"):
        detector("open-loop", ROUND, resistance=5)
