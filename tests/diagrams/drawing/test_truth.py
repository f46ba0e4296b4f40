"""Hidden parts and like names never make a picture say what its diagram does not."""

import re

import control as ct
import numpy as np
import pytest
from support.drawing_cases import BUILT_IN
from support.drawing_geometry import Picture

from interturn import Diagram
from interturn.blocks import (
    LTI,
    Constant,
    Demux,
    Enable,
    Expression,
    Filter,
    Function,
    Gain,
    Integrator,
    MatMul,
    Mux,
    Norm,
    Step,
    Sum,
    Trigger,
)

CHAIN = Diagram({"a": Step(), "k": Gain(2), "g": Gain(3)}, ["a -> k -> g"], outputs={"y": "g"})
PAIR = Diagram({"a": Step(), "b": Step()}, outputs={"out1": "a", "out2": "b"})


def picture_of(diagram, **options):
    return Picture(diagram.draw(**options)._hurried().svg())


def arrows(picture):
    return {arrow.owner for arrow in picture.find("arrow")}


@pytest.mark.parametrize(
    ("tagged", "other", "path"),
    [
        ("$m_1$", "$m_{1}$", "k ->"),
        ("$m_1$", "m₁", "k -> g"),
        (r"$\hat\theta$", "θ̂", "y"),
        (r"$\omega$", "$ ω$", "k ->"),
    ],
)
def test_a_tag_never_reads_like_the_name_of_another_signal(tagged, other, path):
    labels = {"a ->": tagged, path: other}
    assert set(picture_of(CHAIN, tags=["a"], labels=labels).texts("tag")) == {"a.y"}
    labels[path] = "$m_2$"
    assert set(picture_of(CHAIN, tags=["a"], labels=labels).texts("tag")) == {tagged}


def test_a_tag_tells_which_of_two_like_blocks_it_comes_from():
    motor = Diagram({"a": Step()}, outputs={"omega": "a"})
    blocks = {"m": motor, "n": motor, "g": Gain(1), "h": Gain(2), "k": Gain(3)}
    twins = Diagram(blocks, ["m -> g", "n -> h", "n -> k"])
    assert picture_of(twins, tags=["n -> k"]).texts("tag") == ["n.omega"]


def test_a_tag_in_an_opened_subsystem_does_not_read_like_one_outside():
    diagram = Diagram({"chain": CHAIN, "a": Step(), "h": Gain(2)}, ["a -> h"])
    tags = picture_of(diagram, depth=1, tags=["a", "chain.a"]).find("tag")
    assert {(t.owner, t.text) for t in tags} == {("a.y", "$a$"), ("chain.a.y", "chain.a.y")}


@pytest.mark.parametrize(
    "name", ["experiment", "realistic-drive", "switching-drive", "adaptive-gpebo"]
)
def test_built_ins_give_like_signals_symbols_of_their_own(name):
    assert not any("." in tag for tag in picture_of(BUILT_IN[name](), depth=1).texts("tag"))


@pytest.mark.parametrize(("gate", "mark"), [(Enable(), "(enabled)"), (Trigger(), "(triggered)")])
def test_a_closed_subsystem_shows_that_it_is_gated(gate, mark):
    gated = CHAIN.add({"gate": gate}).rewire(inputs={"run": "gate"})
    diagram = Diagram({"switch": Step(), "sub": gated}, ["switch -> sub"])
    for options in ({}, {"labels": {"sub": "a label"}}):
        assert mark in picture_of(diagram, **options).texts("sign", owner="sub")
    assert not picture_of(diagram, depth=1).find("wire", owner="sub.gate.y")
    assert f"sub {mark}" in picture_of(diagram, depth=1, hide=["sub.gate"]).names()


def test_an_integrator_shows_that_it_is_limited():
    assert "limited" in picture_of(Diagram({"x": Integrator(lower=0)})).texts("sign")
    assert "limited" not in picture_of(Diagram({"x": Integrator()})).texts("sign")


def test_a_lone_optional_input_is_named():
    reset = Diagram({"a": Step(), "x": Integrator()}, ["a -> x.reset"])
    assert picture_of(reset, hide=["x.u"]).texts("port") == ["reset"]


def test_a_formula_s_inputs_keep_the_names_that_it_uses():
    blocks = {"a": Step(), "b": Step(), "f": Expression("in2 - in1")}
    diagram = Diagram(blocks, ["a -> f.in1", "b -> f.in2"])
    picture = picture_of(diagram, labels={"f.in1": "speed"})
    assert sorted(picture.texts("port")) == ["in1", "in2"]
    assert picture.texts("note") == ["speed"]


def test_a_formula_of_one_input_does_not_borrow_another_signal_s_name():
    diagram = Diagram({"k": Gain(3), "f": Expression("sin(x)")}, ["k -> f"], {"x": "k"})
    assert picture_of(diagram).texts("port") == ["$x$"]


@pytest.mark.parametrize(
    ("block", "written"),
    [
        (Gain(0.99999), "0.99999"),
        (LTI(ct.c2d(ct.tf(1, [1, 1]), 1e-5)), r"$\dfrac{10^{-5}}{z-0.99999}$"),
        (LTI(ct.c2d(ct.tf(100, [1, 10, 100]), 1e-5)), "$G(z)$"),
    ],
)
def test_rounding_moves_no_pole_onto_the_unit_circle(block, written):
    assert picture_of(Diagram({"block": block})).texts("sign") == [written]


def test_a_changed_sum_is_dashed_in_black_and_white():
    old, new = (Diagram({"s": Sum(signs)}) for signs in ("+-", "-+"))
    (circle,) = picture_of(new, against=old, monochrome=True).find("block")
    assert circle.element.get("stroke-dasharray")


def test_a_matrix_gain_shows_its_own_symbol():
    gains = Diagram({"A": Gain(np.eye(2)), "B": Gain(np.eye(2)), "mixer": Gain(np.eye(2))})
    assert sorted(picture_of(gains).texts("sign")) == ["$A$", "$B$", "$K$"]


def test_a_wire_that_is_given_twice_is_marked_twice():
    assert len(picture_of(Diagram(CHAIN.blocks, ["a -> k", "a -> k"])).find("clash")) == 2


def test_an_author_s_label_has_the_first_claim_to_a_name():
    picture = picture_of(CHAIN, tags=["a", "k"], labels={"k ->": "$a$"})
    assert {(t.owner, t.text) for t in picture.find("tag")} == {("a.y", "a.y"), ("k.y", "$a$")}


@pytest.mark.parametrize("path", ["a -> k", "k -> g", "k.u", "k.y"])
def test_a_hidden_wire_does_not_come_back_when_its_block_is_hidden_too(path):
    assert "a.y -> g.u" in arrows(picture_of(CHAIN, hide=["k"]))
    assert "a.y -> g.u" not in arrows(picture_of(CHAIN, hide=["k", path]))


@pytest.mark.parametrize("path", ["a -> k", "k -> g", "k ->"])
def test_the_wire_that_a_hidden_block_leaves_keeps_its_label_and_its_tag(path):
    picture = picture_of(CHAIN, hide=["k"], labels={path: "effort"}, tags=[path])
    assert picture.texts("note") == ["effort"]
    assert picture.texts("tag") == ["$a$", "$a$"]


@pytest.mark.parametrize(("block", "end"), [(Norm(), "k"), (Demux(2), "k.out2")])
def test_a_hidden_block_that_changes_the_shape_leaves_no_wire(block, end):
    blocks = {"a": Constant([1, 2]), "k": block, "g": Gain(3)}
    diagram = Diagram(blocks, ["a -> k", f"{end} -> g"])
    assert "a.y -> g.u" not in arrows(picture_of(diagram, hide=["k"]))


def test_a_hidden_block_passes_on_the_element_that_it_reads():
    picked = CHAIN.replace("a", Constant([1, 2])).rewire("a[1] -> k")
    picture = picture_of(picked, hide=["k"])
    assert "a.y -> g.u" in arrows(picture)
    assert picture.texts("note") == ["[1]"]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        (Gain(2), Gain(4), True),
        (Gain(2), Filter(4), False),
        (Function(lambda u: 2 * u), Function(lambda u: u**2), False),
        (CHAIN, CHAIN.remove("k"), True),
        (CHAIN, Diagram({"other": Step()}), False),
    ],
)
def test_a_label_goes_with_the_block_that_it_described(old, new, kept):
    level = Diagram({"k": old}).styled(labels={"k": "$L$"})
    replaced = Diagram({"level": level}).replace("level.k", new)
    assert ("$L$" in {label.text for label in picture_of(replaced, depth=1).labels}) == kept


def test_tags_in_two_opened_subsystems_do_not_share_a_name():
    tagged = CHAIN.styled(tags=["k"], labels={"k ->": "$e$"})
    picture = picture_of(Diagram({"one": tagged, "two": tagged}), depth=1)
    tags = {(tag.owner, tag.text) for tag in picture.find("tag")}
    assert tags == {("one.k.y", "$e$"), ("two.k.y", "two.k.y")}


def test_a_signal_too_large_to_compute_is_drawn_by_its_shape():
    blocks = {"column": Constant(np.ones((9000, 1))), "row": Constant(np.ones((1, 9000)))}
    wires = ["column -> outer.in1", "row -> outer.in2"]
    diagram = Diagram(blocks | {"outer": MatMul()}, wires, outputs={"y": "outer"})
    assert "(9000×9000)" in picture_of(diagram, types=True).texts("note")


def test_a_port_below_a_missing_one_does_not_pass_for_the_first():
    wires = ["a -> m.in1", "b -> m.in2", "m -> d", "d.out2 -> p.in2", "pair.out2 -> p.in1"]
    blocks = {"a": Step(), "b": Step(), "m": Mux(2), "d": Demux(2), "p": MatMul(), "pair": PAIR}
    diagram = Diagram(blocks, wires)
    picture = picture_of(diagram, hide=["a", "d.out1"])
    assert picture.texts("port") == ["out2"]
    assert [stub.owner for stub in picture.find("stub")] == ["m"]
    assert picture.find("wire", owner="d.out1")
    assert picture_of(diagram, hide=["pair"]).texts("port") == ["in2"]


@pytest.mark.parametrize("hide", [["pair.a", "pair.b"], ["pair.b -> pair.out2", "pair.a"]])
def test_an_opened_subsystem_keeps_a_used_output_whose_source_is_hidden(hide, tmp_path):
    diagram = Diagram({"pair": PAIR, "g": Gain(2)}, ["pair.out2 -> g"])
    drawing = diagram.draw(tmp_path / "pair.dot", depth=1, hide=hide)
    picture = Picture(drawing.svg())
    assert "pair.out2 -> g.u" in arrows(picture)
    assert picture.texts("terminal") == ["out2"]


@pytest.mark.parametrize("ending", ["dot", "mmd"])
def test_a_blank_label_is_not_empty_in_graph_text(ending, tmp_path):
    diagram = Diagram({"chain": CHAIN}, outputs={"y": "chain"})
    diagram.draw(path := tmp_path / f"blank.{ending}", labels={"chain": "", "y": ""})
    assert not re.search('<B></B>|=<>|""', path.read_text(encoding="utf-8"))


def test_false_undoes_a_label_and_a_name(tmp_path):
    kept = CHAIN.styled(labels={"k": "$L$", "y": "out"}, names={"k": "gain"})
    kept.styled(labels={"k": False, "y": False}, names={"k": False}).save(tmp_path / "undone.toml")
    assert Diagram.load(tmp_path / "undone.toml").draw().svg() == CHAIN.draw().svg()
