"""What the check refuses, and what it lets through."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from interturn import Diagram, DiagramError, ParameterError, simulate
from interturn.blocks import (
    ODE,
    Block,
    Constant,
    Demux,
    Filter,
    Function,
    Gain,
    Integrator,
    Label,
    Mux,
    Port,
    Positive,
    Ramp,
    Sum,
)
from interturn.blocks.core.ports import PortError


class Sink(Block):
    wanted: Port

    @property
    def inputs(self):
        return {"u": self.wanted}


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        ("v g", "has no arrow"),
        ("v -> ", "is no end"),
        ("v[a] -> g", "is no end"),
        ("g.u -> g", "'g.u' is not an output"),
        ("g -> v", "'v' has no inputs"),
        ("split -> g", r"Name one: split.out1, split.out2"),
        ("split.a.b -> g", "reaches inside a subsystem"),
        ("v[2] -> g", r"'v.y\[2\]' does not exist: 'v.y' is width 2"),
        ("split.out1[0] -> g", "is scalar"),
        ("v[0] -> g[1]", r"'g.u\[0\]' is open"),
        ("v -> g[0]", "shapes differ"),
        ("g -> g", "Algebraic loop: g.y -> g.u -> g.y"),
    ],
)
def test_a_bad_wire_is_explained(wire, message):
    blocks = {"v": Constant([1, 2]), "split": Demux(2), "g": Gain(1)}
    with pytest.raises(DiagramError, match=message):
        Diagram(blocks, ["v -> split", wire]).check()


def test_mistakes_of_every_kind_and_depth_come_in_one_error():
    inner = Diagram({"k": Gain(1)}, ["k -> kk"], {"u": "k"}, {"y": "k"})
    blocks = {
        "v": Constant(1, unit="V"),
        "i": Constant(1, unit="A"),
        "sum": Sum("++"),
        "sub": inner,
    }
    blocks |= {"loop": Gain(2), "f": Function(lambda u: u[3]), "open": Gain(1)}
    wires = ["v -> sum.in1", "i -> sum.in2", "v -> sub -> f", "loop -> loop"]
    with pytest.raises(DiagramError, match="has 5 problems") as caught:
        Diagram(blocks, wires).check()
    for part in ("In 'sub'", "'open.u' is open", "Algebraic", "same unit", "'f' (Function)"):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("given", "wanted", "fits"),
    [
        ("ohm*A", "V", True),
        ("N*m", "newton * meter", True),
        ("Wb*rad/s", "V", True),
        ("rpm", "rad/s", False),
        ("Hz", "rad/s", False),
        ("deg", "rad", False),
        ("kV", "V", False),
    ],
)
def test_units_are_compared_by_meaning(given, wanted, fits):
    diagram = Diagram({"c": Constant(1, unit=given), "s": Sink(Port(unit=wanted))}, ["c -> s"])
    if fits:
        assert simulate(diagram, 1, 1).unit("c") == given
    else:
        with pytest.raises(DiagramError, match="units differ"):
            diagram.check()


def test_an_integrated_speed_is_an_angle_of_the_same_kind():
    blocks = {"w": Constant(1, unit="rad/s", frame="mechanical"), "angle": Integrator()}
    diagram = Diagram(blocks | {"s": Sink(Port((), "rad", "electrical"))}, ["w -> angle -> s"])
    with pytest.raises(DiagramError, match=r"\(scalar, rad, mechanical; from 'w.y'\)"):
        diagram.check()
    for between in (Gain(3), Label(unit="rad", frame="electrical")):
        assert simulate(diagram.add({"b": between}, ["angle -> b -> s"]), 1, 1).complete


def test_elements_can_be_picked_and_placed(run):
    blocks = {"M": Constant([[1, 2], [3, 4]]), "row": Gain(1), "pair": Gain(1)}
    result = run(
        Diagram(blocks, ["M[1] -> row", "M[0, 1] -> pair[1]", "row[-1] -> pair.u[0]"]), 1, 1
    )
    assert_array_equal(result["row"][0], [3, 4])
    assert_array_equal(result["pair"][0], [4, 2])


def test_shapes_are_found_around_loops(run):
    blocks = {"x": Integrator(), "A": Gain(-np.eye(2)), "b": Constant([1, 2]), "sum": Sum("++")}
    blocks |= {"lag": ODE(lambda t, x, u: u - x), "second": Function(lambda u: u[1])}
    wires = ["x -> A -> sum.in1", "b -> sum.in2", "sum -> x", "b -> lag -> second"]
    result = run(Diagram(blocks, wires), 1, 0.01)
    expected = np.outer(1 - np.exp(-result.t), [1, 2])
    assert_allclose(result["x"], expected, atol=1e-9)
    assert_allclose(result["second"], expected[:, 1], atol=1e-9)


def test_a_shape_that_never_settles_is_refused():
    blocks = {"x": Integrator(), "join": Mux(2), "one": Constant(1)}
    with pytest.raises(DiagramError, match="grows around a loop"):
        Diagram(blocks, ["x -> join.in1", "one -> join.in2", "join -> x"]).check()


def test_a_start_that_depends_on_itself_is_refused():
    with pytest.raises(DiagramError, match=r"loop at t = 0.*Give it an initial value"):
        Diagram({"f": Filter(1, initial=None), "k": Gain(-1)}, ["f -> k -> f"]).check()


def test_a_subsystem_passes_its_check_but_cannot_run_alone():
    diagram = Diagram({"k": Gain(1)}, inputs={"u": "k"}, outputs={"y": "k"})
    diagram.check()
    with pytest.raises(DiagramError, match="own input 'u' is open"):
        simulate(diagram, 1, 1)


def test_an_open_argument_is_its_default_or_the_time(run):
    blocks = {"u": Ramp(2), "f": Function(lambda t, u, k=10: k * u + t), "g": Function(lambda t: t)}
    result = run(Diagram(blocks, ["u -> f", "u -> g"]), 1, 1)
    assert (result["f"][1], result["g"][1]) == (21, 2)


def test_a_block_may_object_to_an_optional_input_that_is_open():
    def output_types(self, inputs):
        raise PortError("it is needed today", "u")

    diagram = block_with(inputs={"u": Port()}, optional_inputs=["u"], output_types=output_types)
    with pytest.raises(DiagramError, match=r"cannot take nothing at 'mine.u': it is needed today"):
        diagram.check()


def block_with(**members):
    members = {"outputs": {"y": Port(())}} | members
    return Diagram({"mine": type("Mine", (Block,), members)()})


START = {"initial_state": lambda self: {"y": 0.0}}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "needs a method or a state named 'y'"),
        ({"y": lambda self, tt: 0}, "asks for 'tt'.*Did you mean 't'"),
        ({"y": lambda self: None}, "returned None"),
        ({"y": lambda self: 1j}, "complex"),
        ({"y": lambda self: [1, 2]}, "width 2 in place of scalar"),
        ({"y": lambda self: 1 / 0}, "raised ZeroDivisionError"),
        ({"y": lambda self: 0, "sample_period": -1}, "sample_period = -1"),
        ({"derivative": lambda self: 0}, "no initial_state"),
        ({"initial_state": lambda self: 0.0}, "must return a dict"),
        ({"initial_state": lambda self: {"y": np.nan}}, "finite"),
        (START, "neither derivative.. nor update"),
        (START | {"derivative": lambda self: {"yy": 1}}, "'yy', which is no state"),
        (START | {"derivative": lambda self: 1, "update": lambda self: 1}, "Use one"),
    ],
)
def test_a_badly_written_block_is_explained(members, message):
    with pytest.raises(DiagramError, match=rf"'mine' \(Mine\).*{message}"):
        block_with(**members).check()


class Tank(Block):
    area: Positive = 1.0
    leak: "float" = 2


def test_a_users_parameters_are_checked_and_frozen():
    with pytest.raises(ParameterError, match=r"Tank: area = -1 .* above 0"):
        Tank(-1)
    with pytest.raises(ParameterError, match="leak = nan"):
        Tank(leak=float("nan"))
    with pytest.raises(AttributeError, match="immutable"):
        Tank().area = 2
    assert repr(Tank(3).with_parameters(leak=1)) == "Tank(area=3.0, leak=1.0)"


def test_a_subclass_may_change_a_default_or_bring_its_own_constructor(run):
    class Wide(Tank):
        area = 5.0

    class Plain(Block):
        outputs = {"y": Port()}

        def __init__(self, level):
            self.level = level

        def y(self):
            return self.level

    assert Wide().area == 5
    assert run(Diagram({"p": Plain(2.5)}), 1, 1)["p"][1] == 2.5


@pytest.mark.parametrize("unit", ["volts please", "", 5, "m**9**9**9", "(9**99)**99*m", "1000*A"])
def test_what_is_no_unit_is_refused(unit):
    with pytest.raises(ParameterError, match="Constant: unit = "):
        Constant(1, unit=unit)


@pytest.mark.parametrize("unit", ["m/s**2", "kg*m^2", "1/s", "V/Hz**0.5", "A**(-1)", "Ω", "µH"])
def test_ordinary_units_are_taken(unit):
    assert Constant(1, unit=unit).unit == unit
