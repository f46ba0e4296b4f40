"""Diagrams that would run and give a number that was not meant, and messages that name a cause."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from interturn import Diagram, DiagramError, SimulationWarning, blocks as b, compare

P = np.array([1.0, 2.0, 3.0])
ZEROS = np.zeros((3, 3))


def product(p=P, wires=("p -> m.in1", "p -> T -> m.in2"), **more):
    blocks = {"p": b.Constant(p), "T": b.Transpose(), "m": b.MatMul(), **more}
    return Diagram(blocks, [*wires, *([" -> ".join(["m", *more])] if more else [])])


@pytest.mark.parametrize(
    "diagram",
    [
        product(f=b.Filter(1, initial=ZEROS)),
        product(k=b.Gain(2), f=b.Integrator(ZEROS)),
        product(f=b.UnitDelay(initial=ZEROS)),
        product(wires=["p -> T -> m.in1", "p -> m.in2"], f=b.Filter(1, initial=ZEROS)),
        product().add({"s": b.Sum(), "I": b.Constant(np.eye(3))}, ["m -> s.in1", "I -> s.in2"]),
    ],
)
def test_a_dot_product_is_not_spread_over_a_matrix(run, diagram):
    with pytest.raises(DiagramError, match=r"'m' \(MatMul\) gives the dot product.*outer"):
        run(diagram, 1, 0.1)


def test_an_outer_product_is_made_of_columns_or_by_the_advised_function(run):
    columns = product(P[:, None], f=b.Filter(1, initial=ZEROS))
    advised = product(f=b.Filter(1, initial=ZEROS)).remove("T")
    advised = advised.replace("m", b.Expression("outer(in1, in2)"))
    for diagram in (columns, advised.rewire("p -> m.in2")):
        assert_allclose(run(diagram, 1, 0.01)["f"][-1], np.outer(P, P) * (1 - np.exp(-1)), 1e-8)


def plus_identity(block, scalar):
    blocks = {"a": b.Constant(scalar), "I": b.Constant(np.eye(2)), "s": block}
    return Diagram(blocks, ["a -> s.in1", "I -> s.in2"])


@pytest.mark.parametrize(
    ("diagram", "message"),
    [
        (product(), "dot product"),
        (plus_identity(b.Sum(), 0.1), "not only into its diagonal"),
        (
            Diagram({"p": b.Constant(P), "x": b.ODE(lambda p: p @ p.T, ZEROS)}, ["p -> x"]),
            "one number for all entries",
        ),
    ],
)
def test_other_doubtful_matrices_are_warned_of(run, diagram, message):
    for _ in range(2):  # the second run reuses a plan
        with pytest.warns(SimulationWarning, match=message):
            run(diagram, 1, 1)


def test_scaling_and_true_dot_products_are_quiet(run):
    assert run(product(wires=["p -> T -> m.in1", "p -> m.in2"]), 1, 1)["m"][0] == P @ P
    assert_allclose(run(plus_identity(b.Product(), 2), 1, 1)["s"][0], 2 * np.eye(2))
    still = Diagram({"zero": b.Constant(0), "x": b.Integrator(np.eye(2))}, ["zero -> x"])
    assert_allclose(run(still, 1, 1)["x"][-1], np.eye(2))


SAMPLED = Diagram({"u": b.Ramp(1, initial=1), "hold": b.SampleHold(0.1)}, ["u -> hold"])
COUNTER = SAMPLED.add({"s": b.Sum(), "z": b.UnitDelay()}, ["hold -> s.in1", "s -> z -> s.in2"])
DIFFERENCE = COUNTER.replace("s", b.Sum("+-")).rewire("hold -> z")


class Total(b.Block):
    inputs = {"u": b.Port()}
    outputs = {"total": b.Port()}

    def initial_state(self):
        return {"total": 0.0}

    def update(self, total, u):
        return total + u


@pytest.mark.parametrize(
    "diagram",
    [
        COUNTER,
        COUNTER.add({"leak": b.Gain(0.9)}, ["z -> leak -> s.in2"]),
        COUNTER.add({"limit": b.Saturation(0, 0.5)}, ["s -> limit -> z"]),
        COUNTER.add(
            {"r": b.Step(), "e": b.Sum("+-")}, ["r -> e.in1", "hold -> e.in2", "e -> s.in1"]
        ),
        COUNTER.remove("u").replace("hold", b.Noise(period=0.1)),
        COUNTER.replace("hold", b.LTI(ct.tf(1, [1, -0.5], 0.1))),
        COUNTER.replace("z", Diagram({"z": b.UnitDelay()}, [], {"u": "z"}, {"y": "z"})),
        COUNTER.add({"plant": b.Filter(1)}, ["s -> plant -> hold"]),
        SAMPLED.add({"z": Total()}, ["hold -> z"]),
        DIFFERENCE,
    ],
)
def test_a_block_that_outruns_its_samples_is_warned_of(run, diagram):
    with pytest.warns(SimulationWarning, match=r"z' \(\w+\) runs at every step.*period 0.1"):
        run(diagram, 0.2, 0.01)


@pytest.mark.parametrize(
    "diagram",
    [
        COUNTER.with_parameters({"z.period": 0.01}),
        COUNTER.with_parameters({"hold.period": 0.01}),
        COUNTER.rewire("u -> s.in1"),
        COUNTER.add({"again": b.SampleHold(0.1)}, ["s -> again -> z"]),
        COUNTER.add({"plant": b.Filter(1)}, ["s -> plant -> z"]),
        COUNTER.replace("s", b.Function(np.maximum)),
        SAMPLED.add({"z": b.UnitDelay()}, ["hold -> z"]),
        DIFFERENCE.add({"again": b.SampleHold(0.1)}, ["s -> again"]),
    ],
)
def test_right_diagrams_of_two_rates_are_quiet(run, diagram):
    assert not run(diagram, 0.2, 0.01).notes


def test_the_advised_period_counts_each_sample_once(run):
    result = run(COUNTER.with_parameters({"z.period": 0.1}), 0.35, 0.01)
    assert result["z"][-1] == pytest.approx(1.0 + 1.1 + 1.2)


@pytest.mark.parametrize(
    ("block", "advice"),
    [
        (b.ODE(lambda t, x, u: [x[1], u - x[0]]), "2 values"),
        (b.ODE(lambda x, u: -np.eye(3) @ x + u), "3 values"),
        (b.ODE(lambda x, u: [x[1], x[2], u], [0, 0]), "3 values"),
        (b.ODE(lambda x, u: [x[1], u], [0, 0, 0]), "2 values"),
    ],
)
def test_a_state_of_the_wrong_shape_names_initial(run, block, advice):
    with pytest.raises(DiagramError, match=f"Give `initial` {advice}"):
        run(Diagram({"u": b.Step(), "x": block}, ["u -> x"]), 1, 1)


def test_initial_is_not_blamed_for_an_input():
    with pytest.raises(DiagramError, match="u is scalar") as caught:
        Diagram({"u": b.Step(), "x": b.ODE(lambda x, u: u[1] - x)}, ["u -> x"]).check()
    assert "initial" not in str(caught.value)


def test_a_loop_that_starts_scalar_names_initial(run):
    blocks = {"x": b.Integrator(), "f": b.Function(lambda u: [u[1], -u[0]])}
    with pytest.raises(DiagramError, match=r"'x' \(Integrator\) is scalar because its `initial`"):
        run(Diagram(blocks, ["x -> f -> x"]), 1, 1)


@pytest.mark.parametrize("block", [b.Gain(1.5, unit="ohm"), b.PI(1, 1, unit="ohm")])
@pytest.mark.parametrize("target", ["sum.in1", "motor"])
def test_a_unit_is_said_to_be_the_outputs(run, block, target):
    volts = Diagram({"k": b.Gain(1)}, inputs={"v": "k"}, input_types={"v": b.Port(unit="V")})
    blocks = {"i": b.Constant(2, unit="A"), "v": b.Constant(1, unit="V"), "R": block}
    blocks |= {"sum": b.Sum(), "motor": volts}
    diagram = Diagram(blocks, ["i -> R", "v -> sum.in1", "v -> sum.in2", "v -> motor"])
    diagram = diagram.rewire(f"R -> {target}")
    with pytest.raises(DiagramError, match=r"`unit` of 'R'.* its output.*write unit='V'"):
        run(diagram, 1, 1)
    assert run(diagram.with_parameters({"R.unit": "V"}), 1, 1).unit("R") == "V"


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (b.Gain(1), r"'fault_current' is \(width 2.*must be \(scalar, A\)"),
        (b.Function(lambda u: 2 * u), r"'fault_current' is \(width 2"),
        (b.Function(lambda u: u[0], unit="V"), r"'fault_current' is \(scalar, V\)"),
        (b.Function(lambda u: u[2]), r"^In 'mine': 'k' \(Function\)"),
    ],
)
def test_compare_refuses_a_detectors_wrong_output_at_once(block, message):
    mine = Diagram({"k": block}, inputs={"i_dq": "k"}, outputs={"fault_current": "k"})
    with pytest.raises(DiagramError, match=message):
        compare({"mine": mine})
