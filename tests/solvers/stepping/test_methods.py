"""The methods against closed forms, SciPy and python-control."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from interturn import (
    Diagram,
    DiagramError,
    ParameterError,
    SimulationError,
    SimulationWarning,
    simulate,
)
from interturn.blocks import (
    LTI,
    ODE,
    PI,
    Delay,
    Filter,
    Function,
    Gain,
    Integrator,
    Sine,
    Step,
    Sum,
)


@pytest.mark.parametrize(
    ("method", "order"), [("euler", 1), ("heun", 2), ("rodas3", 3), ("rk4", 4)]
)
def test_order_of_convergence(run, method, order):
    def pendulum(t, x, torque):
        return np.array([x[1], torque - np.sin(x[0]) - 0.3 * t * x[1]])

    exact = solve_ivp(
        lambda t, x: pendulum(t, x, np.sin(2 * np.pi * 0.4 * t)),
        (0, 1),
        [1, 0],
        rtol=1e-13,
        atol=1e-14,
        method="DOP853",
    ).y[:, -1]
    diagram = Diagram({"u": Sine(frequency=0.4), "x": ODE(pendulum, [1, 0])}, ["u -> x"])
    errors = [
        np.linalg.norm(run(diagram, 1, dt, method=method, tolerance=None)["x"][-1] - exact)
        for dt in (0.04, 0.02, 0.01)
    ]
    assert_allclose(-np.diff(np.log2(errors)), order, atol=0.1)


def test_the_stiff_method_damps_an_infinitely_fast_mode_in_one_step(run):
    result = run(Diagram({"x": ODE(lambda t, x: -1e12 * x, 1.0, stiff=True)}), 0.2, 0.1)
    assert result.method == "rodas3"
    assert abs(result["x"][1]) < 1e-9


def test_the_stiff_method_follows_a_moving_equilibrium(run):
    diagram = Diagram({"x": ODE(lambda t, x: -1e8 * (x - np.cos(t)) - np.sin(t), 1.0)})
    result = run(diagram, 1, 0.01, method="stiff")
    assert_allclose(result["x"], np.cos(result.t), atol=1e-8)


def test_stiffness_that_only_a_loop_of_blocks_makes(run):
    diagram = Diagram(
        {"u": Sine(), "e": Sum("+-"), "k": Gain(1e7), "y": Integrator()},
        ["u -> e.in1", "e -> k -> y -> e.in2"],
    )
    result = run(diagram, 1, 0.01, method="rodas3")
    assert_allclose(result["y"], result["u"], atol=1e-5)
    with pytest.raises(SimulationError, match=r"'y'.*blew up.*method='rodas3'"):
        run(diagram, 1, 0.01, method="rk4")
    assert_allclose(run(diagram, 1, 0.01)["y"], result["y"], rtol=0)


def test_robertson_kinetics_match_scipy():
    def rates(t, x):
        slow, back, fast = 0.04 * x[0], 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return np.array([back - slow, slow - back - fast, fast])

    exact = solve_ivp(rates, (0, 10), [1, 0, 0], method="Radau", rtol=1e-10, atol=1e-14).y[:, -1]
    result = simulate(Diagram({"x": ODE(rates, [1, 0, 0], stiff=True)}), 10, 1e-3)
    assert_allclose(result["x"][-1], exact, rtol=1e-5)


def test_a_pivot_that_cancels_exactly_does_no_harm():
    # 2 / dt equals the first diagonal entry, although the system is stable.
    system = ct.ss([[2000, -1e4], [1e4, -1e4]], [[1], [0]], [[1, 0]], 0)
    diagram = Diagram({"u": Step(), "y": LTI(system)}, ["u -> y"])
    pivoted = simulate(diagram, 0.02, 1e-3, method="rodas3", engine="interpreter")["y"]
    assert_allclose(simulate(diagram, 0.02, 1e-3, method="rodas3")["y"], pivoted, rtol=1e-6)


def test_a_cusp_in_the_jacobian_is_no_nan(run):
    diagram = Diagram(
        {"x": ODE(lambda t, x: np.array([1 + 0 * x[0], np.linalg.norm(x[:1])]), [0, 0])}
    )
    assert run(diagram, 1, 0.01, method="rodas3")["x"][-1, 1] == pytest.approx(0.5, abs=1e-4)


def test_the_stiff_method_is_chosen_when_a_pole_is_too_fast():
    diagram = Diagram({"u": Step(), "f": Filter(1e4)}, ["u -> f"])
    assert simulate(diagram, 0.01, 1e-5).method == "rk4"
    assert simulate(diagram, 0.01, 1e-3).method == "rodas3"
    with pytest.warns(SimulationWarning, match=r"'f' \(Filter\).*0.0001 s, too short for rk4"):
        simulate(diagram, 0.01, 1e-3, method="rk4")
    with pytest.raises(ParameterError, match="Did you mean 'rk4'"):
        simulate(diagram, 0.01, 1e-3, method="rk45")


@pytest.mark.parametrize("seed", range(4))
def test_a_random_mimo_loop_matches_python_control(run, seed):
    rng = np.random.default_rng(seed)
    plant = ct.ss(
        rng.normal(size=(4, 4)) - 2 * np.eye(4), rng.normal(size=(4, 2)), rng.normal(size=(2, 4)), 0
    )
    controller = ct.ss(-np.eye(2), np.eye(2), rng.normal(size=(2, 2)), rng.normal(size=(2, 2)))
    diagram = Diagram(
        {"r": Step(after=[1, -2]), "e": Sum("+-"), "c": LTI(controller), "p": LTI(plant)},
        ["r -> e.in1", "e -> c -> p -> e.in2"],
    )
    result = run(diagram, 1, 0.004)
    closed = ct.feedback(plant * controller, np.eye(2))
    expected = ct.forced_response(closed, result.t, np.outer([1, -2], np.ones(251))).outputs
    assert_allclose(result["p"], expected.T, atol=1e-7)


def test_a_sampled_loop_matches_python_control(run):
    plant, controller = ct.tf(4, [1, 2, 4]), PI(0.8, 1.5, period=0.05)
    diagram = Diagram(
        {"r": Step(), "e": Sum("+-"), "c": controller, "p": LTI(plant)},
        ["r -> e.in1", "e -> c -> p -> e.in2"],
    )
    result = run(diagram, 2, 0.01, decimate=5)
    expected = ct.step_response(ct.feedback(plant.sample(0.05) * controller.system), result.t)
    assert_allclose(result["p"], expected.outputs, atol=1e-8)


def test_two_rates_keep_their_own_ticks(run):
    def counter(period):
        return LTI(ct.tf(1, [1, -1], period))

    diagram = Diagram(
        {"one": Step(), "fast": counter(0.02), "slow": counter(0.03)}, ["one -> fast -> slow"]
    )
    result, ticks = run(diagram, 0.3, 0.01), np.arange(31)
    assert_allclose(result["fast"], ticks // 2)
    assert_allclose(result["slow"], [sum(3 * n // 2 for n in range(k // 3)) for k in ticks])


@pytest.mark.parametrize("method", ["rk4", "rodas3"])
def test_a_delay_equation_converges_at_second_order(run, method):
    diagram = Diagram(
        {"x": Integrator(1), "late": Delay(1, initial=1), "minus": Function(lambda u: -u)},
        ["x -> late -> minus -> x"],
    )
    # dx/dt = -x(t - 1) from x = 1, by the method of steps.
    errors = [abs(run(diagram, 3, dt, method=method)["x"][-1] + 1 / 6) for dt in (0.1, 0.05)]
    assert errors[1] < 3e-4
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


def test_an_unstable_pole_faster_than_the_step_is_not_shown_as_stable():
    diagram = Diagram({"u": Step(), "y": LTI(ct.tf(1, [1, -1e4]))}, ["u -> y"])
    with pytest.raises(DiagramError, match=r"'y'.*unstable time constant.*dt = 0.0001 would do"):
        simulate(diagram, 0.01, 1e-3)
    assert simulate(diagram, 1e-3, 1e-5)["y"][-1] == pytest.approx(np.expm1(10) / 1e4, rel=1e-4)
