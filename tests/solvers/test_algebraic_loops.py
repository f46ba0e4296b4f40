"""A LoopSolver makes y = u at every evaluation."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw
from support.block_runs import assert_close

import interturn as it
from interturn import Diagram, DiagramError, SimulationError
from interturn.blocks import (
    ODE,
    PI,
    Constant,
    Filter,
    Function,
    Gain,
    Integrator,
    LoopSolver,
    Ramp,
    SampleHold,
    Saturation,
    Sine,
    Step,
    Sum,
)
from interturn.solvers.errors import FallbackWarning


def solving(function, source, guess=0.0):
    """y = function(y, r)."""
    blocks = {"r": source, "f": Function(function), "y": LoopSolver(guess)}
    return Diagram(blocks, ["r -> f.r", "f -> y -> f.y"])


def feedback(source, path, guess=0.0):
    """y = source − 3 path(y)."""
    blocks = {"r": source, "e": Sum("+-"), "y": LoopSolver(guess), "path": path, "k": Gain(3)}
    return Diagram(blocks, ["r -> e.in1", "e -> y -> path -> k -> e.in2"])


@pytest.mark.parametrize("guess", [0, 5, -1e4])
def test_a_linear_and_a_saturating_loop(run, guess):
    assert_close(run(feedback(Constant(1), Gain(1), guess), 1, 1)["y"], [0.25, 0.25])
    result = run(feedback(Step(1, 2, [9, -9, 2]), Saturation(-1, 1), guess), 1, 1)
    assert_close(result["y"], [[0.5, 0.5, 0.5], [6, -6, 0.5]])


def test_a_loop_without_one_is_refused_with_that_advice_first():
    with pytest.raises(DiagramError, match=r"instant\. Put a LoopSolver in it"):
        feedback(Constant(1), Gain(1)).replace("y", Gain(1)).check()


def test_a_second_loop_that_bypasses_the_solver_is_still_refused():
    diagram = feedback(Constant(1), Sum("++")).rewire("y -> path.in1", "k -> path.in2")
    with pytest.raises(DiagramError, match=r"Algebraic loop: k.y -> path.in2"):
        diagram.check()


def diode_current(v):
    return 0.026 / 100 * lambertw(1e-12 * 100 / 0.026 * np.exp((v + 1e-10) / 0.026)).real - 1e-12


def test_a_diode_is_solved_for_its_voltage_or_its_current_from_a_cold_start(run):
    source = Sine(5, 0.7, phase=np.pi / 2)
    voltage = run(solving(lambda y, r: r - 1e-10 * np.expm1(y / 0.026), source), 2, 0.25)
    current = run(solving(lambda y, r: 1e-12 * np.expm1((r - 100 * y) / 0.026), source), 2, 0.25)
    assert_close((voltage["r"] - voltage["y"]) / 100, diode_current(voltage["r"]), 1e-12)
    assert_close(current["y"], diode_current(current["r"]), 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_vector_loop_agrees_with_scipy(run, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    A, r = 2 * root @ root.T, Sine(3 * rng.normal(size=3), phase=1)
    result = run(solving(lambda y, r: r - A @ np.tanh(y), r, np.zeros(3)), 1, 0.25)
    for y, given in zip(result["y"], result["r"], strict=True):
        assert_close(
            y, fsolve(lambda y, r=given: r - A @ np.tanh(y) - y, 0.9 * y, xtol=1e-11), 1e-9
        )


def test_solvers_in_one_tangle_in_a_row_and_in_no_loop(run):
    blocks = {"a": LoopSolver(), "b": LoopSolver(), "c": LoopSolver(), "plain": LoopSolver()}
    blocks |= {
        "f": Function(lambda a, b: 4 - 2 * a - b**3),
        "g": Function(lambda a, b: 3 * a - 2 * b),
    }
    blocks |= {"h": Function(lambda b, c: b + 9 - c**3)}
    wires = ["f -> a -> f.a", "g -> b -> f.b", "a -> g.a", "b -> g.b", "b -> h.b", "h -> c -> h.c"]
    result = run(Diagram(blocks, [*wires, "c -> plain"]), 0, 1)
    assert_close([result[name][0] for name in ("a", "b", "c", "plain")], [1, 1, 2, 2])


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("rodas3", 3)])
def test_each_method_keeps_its_order_so_every_stage_and_the_jacobian_are_right(run, method, order):
    diagram = solving(lambda y, r: -4 * r - y**3, Integrator(1)).rewire("y -> r")

    def rate(t, x):
        return brentq(lambda y: -4 * x[0] - y**3 - y, -9, 9, xtol=1e-15)

    exact = solve_ivp(rate, (0, 0.5), [1], "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    coarse, fine = (
        abs(run(diagram, 0.5, dt, method=method, tolerance=None)["r"][-1] - exact)
        for dt in (0.025, 0.0125)
    )
    assert fine < coarse / 2 ** (order - 0.3)


def test_a_sampled_block_is_in_the_loop_only_on_its_samples(run):
    result = run(feedback(Ramp(), SampleHold(0.5)).add({"z": Integrator()}, ["y -> z"]), 1, 0.25)
    assert_close(result["y"], [0, 0.25, 0.125, 0.375, 0.25])
    assert result["z"][-1] == pytest.approx(0.125 + 0.1875)
    sampled_pi = run(feedback(Step(), PI(1, 2, period=0.25)), 0.5, 0.25)
    assert_close(sampled_pi["y"], 0.25 * (1 - 0.375) ** np.arange(3))


def test_a_state_starts_from_the_solution(run):
    diagram = feedback(Constant(2), Saturation(-1, 1), guess=7)
    assert_close(run(diagram.add({"z": Filter(1, None)}, ["y -> z"]), 1, 1)["z"], [0.5, 0.5])


def test_it_follows_the_solution_that_it_began_with(run):
    for guess in (1, -1):
        result = run(solving(lambda y, r: y + r - y**2, Ramp(initial=1), guess), 3, 0.5)
        assert_close(result["y"], guess * np.sqrt(1 + result.t))


@pytest.mark.parametrize(
    ("function", "time"),
    [
        (lambda y, r: y**2 + r, 0.3),
        (lambda y, r: np.where(r > 0.25, np.where(y > 0, -1.0, 1.0), 0.0), 0.3),
        (lambda y, r: np.where(r > 0.25, 1.0, 0.5) * y + 1, 0.3),
        (lambda y, r: y + 0 * r, 0),
        (lambda y, r: 0.7 * y + 0.2 * y + 0.1 * y + 1 + r, 0),
        (lambda y, r: np.array([[0.3, 0.7], [0.1, 0.9]]) @ (y * np.ones(2)) + [1, 0] + r, 0),
        (lambda y, r: y + np.exp(-y) + r, 0),
    ],
)
def test_a_loop_with_no_single_solution_stops_with_its_name_and_the_time(run, function, time):
    with pytest.raises(SimulationError, match="its loop has no solution") as caught:
        run(solving(function, Ramp()), 1, 0.1)
    assert (caught.value.block, caught.value.time) == ("y", time)


@pytest.mark.parametrize("scale", [1e-20, 1e-12, 1, 1e12])
def test_the_size_of_the_numbers_does_not_matter(run, scale):
    result = run(solving(lambda y, r: r - 3 * y - y**2 / r, Constant([scale, 1]), [0, 0]), 0, 1)
    assert_close(result["y"][0] / [scale, 1], [math.sqrt(5) - 2] * 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda y, r: 1e-14 * np.expm1((12 * r - 1000 * y) / 0.025),
        lambda y, r: (12 * r - 0.025 * np.log1p(y / 1e-14)) / 1000,
    ],
)
def test_a_very_steep_loop_is_solved_from_zero(run, function):
    y = run(solving(function, Constant(1)), 0, 1)["y"][0]
    assert 1000 * y + 0.025 * math.log1p(y / 1e-14) == pytest.approx(12, abs=1e-9)


def test_a_flow_through_an_orifice_reverses(run):
    result = run(solving(lambda y, r: r - np.sign(y) * np.sqrt(np.abs(y)), Sine()), 1, 0.125)
    r = result["r"]
    assert_close(result["y"], np.sign(r) * (np.sqrt(0.25 + np.abs(r)) - 0.5) ** 2, 1e-11)


def test_a_solution_of_zero_is_found_through_rounding_noise(run):
    result = run(solving(lambda y, r: (r - 3 * np.tanh(y) + 0.1) - r - 0.1, Sine(50), 1), 1, 0.05)
    assert np.abs(result["y"]).max() < 1e-12


def test_a_block_in_python_takes_the_loop_to_the_interpreter():
    with pytest.warns(FallbackWarning, match="loop of 'y' cannot be compiled with 'f'"):
        result = it.simulate(solving(lambda y, r: r - 3 * math.erf(y), Constant(2)), 1, 1)
    assert result["y"][0] == pytest.approx(brentq(lambda y: 2 - 3 * math.erf(y) - y, 0, 2))


def test_each_case_of_a_sweep_has_the_bits_of_a_lone_run():
    diagram = solving(lambda y, r: r - np.expm1(3 * y), Sine(phase=1))
    diagram = diagram.add({"x": ODE(lambda x, u: u - x)}, ["y -> x"])
    cases = [{"r.amplitude": 10.0**k} for k in range(-2, 3)]
    for case, run in zip(cases, it.sweep(diagram, cases, 1, 0.01, keep=True).runs, strict=True):
        assert np.array_equal(
            run.result["x"], it.simulate(diagram.with_parameters(case), 1, 0.01)["x"]
        )
