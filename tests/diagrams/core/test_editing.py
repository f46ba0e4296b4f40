"""Edits return a new diagram and leave the old one as it was."""

import pickle

import control as ct
import pytest

from interturn import Diagram, DiagramError, ParameterError, experiment, simulate
from interturn.blocks import LTI, Constant, Gain, Saturation, Sum

INNER = Diagram({"a": Gain(2), "b": Gain(3)}, ["a -> b"], {"u": "a"}, {"y": "b"})
MIDDLE = Diagram({"inner": INNER}, inputs={"u": "inner"}, outputs={"y": "inner"})
OUTER = Diagram({"one": Constant(1), "mid": MIDDLE, "end": Gain(1)}, ["one -> mid -> end"])


def value(diagram):
    return simulate(diagram, 1, 1, engine="interpreter")["end"][0]


def test_replace_reaches_any_depth():
    assert value(OUTER.replace("mid.inner.b", Gain(5))) == 10
    assert value(OUTER.replace("mid", Gain(7))) == 7
    assert value(OUTER) == 6


def test_rewire_takes_the_place_of_the_old_driver():
    assert value(OUTER.rewire("one.y -> end.u")) == 1
    assert value(OUTER.rewire(inputs={"u": "b"}, at="mid.inner")) == 3
    assert value(OUTER.rewire(outputs={"y": "a"}, at="mid.inner")) == 2
    assert value(OUTER.rewire("u -> b -> a", outputs={"y": "a"}, at="mid.inner")) == 6


def test_add_can_splice_a_block_into_a_wire():
    assert value(OUTER.add({"limit": Saturation(0, 1)}, ["a -> limit -> b"], at="mid.inner")) == 3
    with pytest.raises(DiagramError, match="already a block 'one'"):
        OUTER.add({"one": Constant(2)})


def test_remove_and_disconnect_leave_inputs_open():
    for broken in (OUTER.remove("mid.inner.a"), OUTER.disconnect("b", at="mid.inner")):
        with pytest.raises(DiagramError, match=r"^Input 'mid.inner.b.u' is open"):
            broken.check()
    with pytest.raises(DiagramError, match="No wire ends at 'one'"):
        OUTER.disconnect("one")


def test_parameters_change_by_path():
    assert value(OUTER.with_parameters({"mid.inner.a.k": 10, "one.value": 2})) == 60
    changed = experiment().with_parameters({"drive.motor.fault.eta": 0.1})
    assert changed["drive.motor"].fault.eta == 0.1
    limits = Diagram({"s": Saturation(0, 1)}).with_parameters({"s.lower": 5, "s.upper": 6})
    assert limits["s"] == Saturation(5, 6)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("drive.motr.fault", "no block 'drive.motr'. Did you mean 'motor'"),
        ("drive.motor.fault.etta", "no parameter 'drive.motor.fault.etta'. Did you mean 'eta'"),
        ("drive.motor.fault.eta", "In 'drive.motor.fault': Fault: eta = 2 .* from 0 to 1"),
        ("drive.motor.fault.eta.x", "is 0.4, which has no 'x'"),
    ],
)
def test_a_bad_parameter_path_or_value_is_named(path, message):
    with pytest.raises(ParameterError, match=message):
        experiment().with_parameters({path: 2})


def test_a_bad_block_path_is_named():
    with pytest.raises(DiagramError, match=r"no block 'mid.iner'. Did you mean 'inner'"):
        OUTER.replace("mid.iner.a", Gain(1))
    with pytest.raises(DiagramError, match="'one' is not a subsystem"):
        OUTER.rewire("a -> b", at="one")


def test_a_diagram_does_not_follow_what_it_was_made_from():
    blocks = {"end": Constant(1)}
    diagram = Diagram(blocks)
    blocks["end"] = Constant(2)
    diagram.graph.clear()
    assert value(diagram) == 1
    with pytest.raises(TypeError):
        diagram.blocks["end"] = Constant(3)


def test_the_graph_has_blocks_as_nodes_and_ports_on_edges():
    graph = Diagram({"c": Constant(1), "s": Sum("+-")}, ["c -> s.in1", "c -> s.in2"]).graph
    assert dict(graph.nodes(data="block")) == {"c": Constant(1), "s": Sum("+-")}
    assert list(graph.edges(data="target")) == [("c", "s", "in1"), ("c", "s", "in2")]


def test_diagrams_compare_and_pickle_by_value():
    OUTER.check()
    assert LTI(ct.tf(1, [1, 2])) == LTI(ct.tf(1, [1, 2])) != LTI(ct.tf(1, [1, 2], 0.1))
    assert LTI(ct.ss(1, 2, 3, 4)) == LTI(ct.ss(1, 2, 3, 4)) != LTI(ct.ss(1, 2, 3, 5))
    assert pickle.loads(pickle.dumps(OUTER)) == OUTER != OUTER.replace("end", Gain(2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([Gain(1)],), "must be a dict"),
        (({"a.b": Gain(1)},), "cannot name a block"),
        (({"": Gain(1)},), "cannot name a block"),
        (({"g": Gain},), r"calling the class: Gain\("),
        (({"g": ct.tf(1, [1, 1])},), r"LTI\(system\)"),
        (({"g": abs},), r"Function\(f\)"),
        (({"g": Gain(1)}, [("g", "g")]), "is not a wire"),
    ],
)
def test_what_is_no_diagram_at_all_is_refused_at_once(arguments, message):
    with pytest.raises(DiagramError, match=message):
        Diagram(*arguments)
