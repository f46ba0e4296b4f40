"""Operating points and linear models with events and algebraic loops, against closed forms."""

import numpy as np
import pytest
from support.block_runs import assert_close

from interturn import (
    Diagram,
    DiagramError,
    blocks as b,
    linearize,
    operating_point,
    simulate,
    to_control,
)


def loop_of(reference=0.0, **blocks):
    wires = ["r -> error.in1", " -> ".join(["error", *blocks, "error.in2"])]
    return Diagram({"r": b.Constant(reference), "error": b.Sum("+-"), **blocks}, wires)


# y + y³ = x, and dx/dt = u − y.
CUBIC = Diagram(
    {"y": b.LoopSolver(), "back": b.Expression("x - y**3"), "x": b.Integrator()}
    | {"rate": b.Expression("u - y")},
    ["back -> y -> back.y", "y -> rate.y", "rate -> x -> back.x"],
    inputs={"u": "rate.u"},
    outputs={"out": "y"},
)


def test_an_algebraic_loop_has_its_exact_slope():
    point = operating_point(CUBIC, {"u": 2})
    assert (point["x"], point.states["y.last"]) == pytest.approx((10, 2), rel=1e-11)
    model = linearize(CUBIC, at=point)
    assert model.dt == 0
    assert_close(np.block([[model.A, model.B], [model.C, model.D]]), [[-1 / 13, 1], [1 / 13, 0]])
    assert_close(linearize(CUBIC, at={"x.y": 2}).A, [[-1 / 4]], 1e-14)
    assert_close(linearize(CUBIC, loop="back", opened="x", at=point).D, [[12]], 1e-10)
    assert to_control(CUBIC).output(0, [30, 0], [0]) == pytest.approx(3, rel=1e-13)
    assert operating_point(CUBIC, outputs={"x": 30})["u"] == pytest.approx(3)


def test_a_vector_loop():
    K = np.array([[3.0, 1], [-2, 5]])
    diagram = loop_of([1, 2], y=b.LoopSolver(), k=b.Gain(K))
    assert_close(linearize(diagram, "r", "y").D, np.linalg.inv(np.eye(2) + K))


def test_a_loop_without_a_solution_is_named():
    diagram = CUBIC.replace("back", b.Expression("x + y**2"))
    with pytest.raises(DiagramError, match=r"'y' \(LoopSolver\) has no solution"):
        linearize(diagram, at={"x.y": 1})


@pytest.mark.parametrize("reference, level, gain", [(0.5, 0.5, 1), (3, 1, 0), (-3, -1, 0)])
def test_an_integrator_rests_within_its_limits_or_on_one(reference, level, gain):
    diagram = loop_of(reference, i=b.Integrator(lower=-1, upper=1), plant=b.Filter(4))
    point = operating_point(diagram)
    assert point["plant"] == pytest.approx(level)
    assert linearize(diagram, "r", "plant", at=point).dcgain() == pytest.approx(gain)
    assert_close(simulate(diagram, 1, 0.1, start=point)["plant"], np.full(11, level), 1e-9)


def test_a_relay_rests_in_the_state_that_its_input_asks_for():
    diagram = loop_of(5, relay=b.Relay(-1, 1), plant=b.Filter(1))
    assert operating_point(diagram)["plant"] == pytest.approx(1)
    with pytest.raises(DiagramError, match=r"'relay'.*would jump"):
        linearize(diagram, "plant.u", "plant", at={})


def test_a_run_from_a_sampled_point_stays_there():
    row = {
        "pi": b.PI(1, 2, period=0.1),
        "late": b.Delay(0.25),
        "slow": b.RateLimiter(1, period=0.1),
    }
    diagram = loop_of(3, **row, hold=b.SampleHold(0.2, offset=0.05), plant=b.Filter(4))
    result = simulate(diagram, 1, 0.05, start=operating_point(diagram))
    assert_close(result["plant"], np.full(21, 3.0), 1e-9)


def test_a_stop_and_a_reset_play_no_part():
    diagram = loop_of(2, i=b.Integrator(), plant=b.Filter(4))
    more = diagram.add({"stop": b.Stop(1), "up": b.Step(3)}, ["plant -> stop", "up -> i.reset"])
    assert_close(linearize(more, loop="i")(2j), 4 / (2j * (2j + 4)))


ENABLED = Diagram(
    {"on": b.Enable(), "lag": b.Filter(1)}, inputs={"u": ["on", "lag"]}, outputs={"y": "lag"}
)
VARYING = Diagram(
    {"time": b.Constant(0.1), "late": b.VariableDelay(1)},
    ["time -> late.time"],
    inputs={"u": "late.u"},
    outputs={"y": "late"},
)


@pytest.mark.parametrize(
    "block, cause",
    [
        (b.Relay(-0.1, 0.1), "'block'.*keeps switching"),
        (b.PWM(0.1), "'block'.*SampleHold"),
        (ENABLED, r"'block.on' \(Enable\)"),
        (VARYING, "'block.late'.*with a Delay"),
    ],
)
def test_what_has_no_linear_model_is_refused_by_name(block, cause):
    diagram = loop_of(0.5, hold=b.SampleHold(0.1), block=block, plant=b.Filter(1))
    with pytest.raises(DiagramError, match=cause):
        linearize(diagram, loop="hold")


def test_a_state_that_drifts_on_to_a_limit_is_not_at_rest():
    diagram = Diagram({"c": b.Constant(1), "i": b.Integrator(upper=5)}, ["c -> i"])
    with pytest.raises(DiagramError, match=r"drifts on to an event of 'i'"):
        operating_point(diagram)
    assert operating_point(diagram, guess={"i.y": 6})["i"] == 5
    with pytest.raises(DiagramError, match=r"'i'.*has events"):
        to_control(diagram, outputs="i")
