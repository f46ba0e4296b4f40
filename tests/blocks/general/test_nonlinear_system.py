import math

import control as ct
import numpy as np
import pytest
from support.block_runs import assert_close, run_block

from interturn import (
    Diagram,
    DiagramError,
    FallbackWarning,
    ParameterError,
    SimulationError,
    linearize,
    simulate,
    to_control,
)
from interturn.blocks import LTI, Constant, NonlinearSystem, Sum

TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def swing(t, x, u, params):
    return [x[1], u[0] - params["g"] * np.sin(x[0]) - x[1]]


def pendulum(output=lambda t, x, u, params: x[0]):
    return ct.nlsys(swing, output, inputs=1, outputs=1, states=2, params={"g": 2.0})


def closed(block):
    return Diagram(
        {"ref": Constant(1), "error": Sum("+-"), "plant": block},
        ["ref -> error.in1", "plant -> error.in2", "error -> plant"],
    )


@pytest.mark.parametrize("engine", ["native", "interpreter"])
@pytest.mark.parametrize(
    "output", [lambda t, x, u, p: x[0], lambda t, x, u, p: np.eye(1, 2) @ x + np.zeros((1, 1)) @ u]
)
def test_a_strictly_proper_system_closes_a_loop(output, engine):
    ours = simulate(closed(NonlinearSystem(pendulum(output), [1, 0])), 3, 0.01, engine=engine)
    loop = ct.feedback(pendulum(output), 1)
    theirs = ct.input_output_response(loop, ours.t, 1, [1, 0], solve_ivp_kwargs=TIGHT)
    assert_close(ours["plant"], theirs.outputs, 1e-7)


def test_feedthrough_is_computed_and_makes_a_loop_algebraic():
    block = NonlinearSystem(pendulum(lambda t, x, u, p: x[0] + u[0] ** 2))
    assert run_block(block, 0.1, 0.01, u=3)["b"][0] == 9
    with pytest.raises(DiagramError, match="Algebraic loop"):
        closed(block).check()


@pytest.mark.parametrize("engine", ["native", "interpreter"])
def test_feedthrough_that_the_trial_missed_stops_the_run(engine):
    late = pendulum(lambda t, x, u, p: x[0] + np.where(t > 0.5, u[0], 0.0))
    with pytest.raises(SimulationError, match="feedthrough=True"):
        run_block(NonlinearSystem(late), 1, 0.01, engine, u=3)
    assert run_block(NonlinearSystem(late, feedthrough=True), 1, 0.01, u=3)["b"][-1] > 3


def test_each_block_keeps_its_own_params():
    system = pendulum()
    blocks = {"own": NonlinearSystem(system), "other": NonlinearSystem(system, params={"g": 4})}
    system.params["g"] = 100
    both = Diagram({"u": Constant(1), **blocks}, ["u -> own", "u -> other"])
    result = simulate(both, 50, 0.05)
    assert_close([result["own"][-1], result["other"][-1]], np.arcsin([1 / 2, 1 / 4]), 1e-8)


@pytest.mark.parametrize("dt, period", [(0.1, None), (True, 0.1)])
def test_a_discrete_system_steps_at_its_period(dt, period):
    system = ct.nlsys(lambda t, x, u, p: np.cos(x) * u + t, inputs=2, states=2, dt=dt)
    ours = run_block(NonlinearSystem(system, [0, 1], period=period), 2, 0.02, u=[1, 2])
    times = ours.t[::5]
    theirs = ct.input_output_response(system, times, np.outer([1, 2], times * 0 + 1), [0, 1])
    assert_close(ours["b"][::5], theirs.outputs.T)
    assert_close(ours["b"][4::5], theirs.outputs.T[:-1])


def test_systems_without_a_state_or_an_input():
    static = ct.nlsys(None, lambda t, x, u, p: u[0] * u[1], inputs=2, outputs=1)
    assert run_block(NonlinearSystem(static), 0, 0.1, u=[2, 3])["b"][0] == 6
    decay = ct.nlsys(lambda t, x, u, p: -x, inputs=0, states=1)
    assert_close(run_block(NonlinearSystem(decay, 1), 1, 0.01)["b"][-1], math.exp(-1), 1e-9)


def test_an_interconnection_runs_in_python_with_its_params():
    loop = ct.feedback(pendulum(), 1)
    with pytest.warns(FallbackWarning):
        ours = run_block(NonlinearSystem(loop, params={"g": 5}), 1, 0.02, u=1)
    theirs = ct.input_output_response(loop, ours.t, 1, params={"g": 5}, solve_ivp_kwargs=TIGHT)
    assert_close(ours["b"], theirs.outputs, 1e-6)


def test_it_linearizes_as_in_python_control():
    ours = linearize(closed(NonlinearSystem(pendulum())), "ref", "plant")
    loop = ct.feedback(pendulum(), 1)
    theirs = ct.linearize(loop, *ct.find_eqpt(loop, [0, 0], [1]))
    for name in "ABCD":
        assert_close(getattr(ours, name), getattr(theirs, name), 1e-5)


def test_a_diagram_survives_the_round_trip():
    diagram = closed(LTI(ct.tf(1, [1, 1, 1])))
    with pytest.warns(FallbackWarning):
        back = run_block(NonlinearSystem(to_control(diagram, "ref", "plant")), 1, 0.02, u=1)
    assert_close(back["b"], simulate(diagram, 1, 0.02)["plant"])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"system": ct.tf(1, [1, 1])}, "use LTI"),
        ({"system": ct.nlsys(swing, states=2)}, "how many inputs"),
        ({"system": ct.nlsys(swing, states=2, inputs=1, dt=True)}, "sample period"),
        ({"period": 0.1}, "dt = 0"),
        ({"initial": [1, 2, 3]}, "Give 2 values"),
        ({"params": 3}, "dict"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        NonlinearSystem(**{"system": pendulum()} | options)


def test_a_wrong_number_of_rates_is_refused():
    short = ct.nlsys(lambda t, x, u, p: -x[0], inputs=0, states=2)
    with pytest.raises(DiagramError, match="has 2 states, and moves 1"):
        run_block(NonlinearSystem(short), 1, 0.1)
