import control as ct
import pytest
from support.drawing_geometry import Picture

from interturn import Diagram, blocks
from interturn.blocks import LTI, Block, Constant, Gain, Integrator, Norm, Port, Step, Sum
from interturn.diagrams.drawing.sheet import Mark

LOOP = Diagram(
    {"ref": Step(), "error": Sum("+-"), "k": Gain(2), "plant": Integrator()},
    ["ref -> error.in1", "error -> k -> plant -> error.in2"],
)


def picture_of(diagram, **options):
    return Picture(diagram.draw(**options).svg())


def marked(picture, mark, *roles):
    return {t.owner for t in picture.find(*roles) if t.element.get("stroke") == mark.colour}


def weights(picture, signal):
    return [float(wire.element.get("stroke-width")) for wire in picture.find("wire", owner=signal)]


@pytest.mark.parametrize(
    ("block", "written"),
    [
        (LTI(ct.tf([1, 0], [2, -1, 0.5])), r"$\dfrac{s}{2s^{2}-s+0.5}$"),
        (LTI(ct.tf([-1], [1, 0, 1e7], 0.1)), r"$\dfrac{-1}{z^{2}+10^{7}}$"),
        (LTI(ct.tf([1], [1] * 9)), "$G(s)$"),
        (Gain(-0.25), "−0.25"),
        (Gain(12346), "12350"),
        (Gain(-2.5e-6), r"$-2.5{\cdot}10^{-6}$"),
        (Gain([[1, 2], [3, 4]]), "$K$"),
        (Constant([1, 2]), "[1, 2]"),
        (blocks.FilteredDerivative(100), r"$\dfrac{100s}{s+100}$"),
        (blocks.Delay(1e-5), "$e^{-0.00001s}$"),
    ],
)
def test_a_block_shows_its_parameters(block, written):
    assert picture_of(Diagram({"b": block})).texts("sign") == [written]


def test_every_formula_of_the_library_parses():
    from interturn.diagrams.drawing.text import symbol

    written = [getattr(getattr(blocks, n), "symbol", "") for n in blocks.__all__]
    formulas = [each for each in written if isinstance(each, str) and "$" in each]
    assert [each for each in formulas if not symbol(each).math] == []


@pytest.mark.parametrize(
    ("given", "lines", "is_math"),
    [
        (r"$\Phi$", [r"$\Phi$"], True),
        (r"$\nonsense{$", [r"$\nonsense{$"], False),
        ("$ $", ["$ $"], False),
        ("two\nlines", ["two", "lines"], False),
        (None, ["MyOwnLong", "NamedBlock"], False),
    ],
)
def test_a_user_s_block_shows_its_symbol_or_its_class(given, lines, is_math):
    class MyOwnLongNamedBlock(Block):
        symbol = given
        outputs = {"y": Port()}

    picture = picture_of(Diagram({"b": MyOwnLongNamedBlock()}))
    assert picture.texts("sign") == lines
    assert (picture.find("sign")[0].element.find("{*}text") is None) == is_math


def test_a_subclass_does_not_inherit_a_formula_that_it_may_have_changed():
    class Leaky(Integrator):
        pass

    assert picture_of(Diagram({"b": Leaky()})).texts("sign") == ["Leaky"]


def test_vectors_are_heavier_than_scalars_and_picked_elements():
    parts = {"v": Constant([1, 2]), "w": Constant([1, 2]), "norm": Norm(), "g": Gain(1)}
    diagram = Diagram(parts, ["v -> norm", "w[1] -> g"], outputs={"y": "norm"})
    picture = picture_of(diagram)
    assert min(weights(picture, "v.y")) > 2 * max(weights(picture, "norm.y"))
    assert weights(picture, "w.y") == weights(picture, "norm.y")
    assert picture.texts("note") == ["[1]"]


def test_types_are_written_on_request_and_inputs_take_theirs_from_what_they_feed():
    diagram = Diagram(
        {"park": blocks.Park(), "v": Constant([1, 2], unit="V", frame="alpha-beta")},
        ["v -> park.alpha_beta"],
        inputs={"angle": "park.theta"},
    )
    assert picture_of(diagram).texts("note") == []
    notes = {note.owner: note.text for note in picture_of(diagram, types=True).find("note")}
    assert notes == {"v": "(2) V αβ", "park": "(2) V dq", "angle": "rad el."}


def test_depth_opens_that_many_levels():
    nested = Diagram({"outer": Diagram({"inner": LOOP})})
    names = [set(picture_of(nested, depth=depth).texts("name")) for depth in (0, 1, 2, 9)]
    assert names[:2] == [{"outer"}, {"outer", "inner"}]
    assert names[2] == names[3] == {"outer", "inner", *LOOP.blocks}


def test_a_sound_diagram_has_no_marks():
    svg = LOOP.draw().svg()
    assert Mark.WRONG.colour not in svg
    assert Picture(svg).texts("remark") == []


def test_open_inputs_and_broken_wires_are_marked_and_named():
    picture = picture_of(LOOP.disconnect("error.in2").rewire("nowhere -> k"))
    assert {mark.owner for mark in picture.find("open")} == {"error", "k"}
    remarks = " ".join(picture.texts("remark"))
    assert "Open inputs: error.in2" in remarks
    assert "there is no block 'nowhere'" in remarks


def test_only_the_wires_of_an_algebraic_loop_are_marked():
    picture = picture_of(LOOP.replace("plant", Gain(3)))
    assert marked(picture, Mark.WRONG, "wire") == {"error.y", "k.y", "plant.y"}
    assert picture.texts("remark")[0].startswith("Algebraic loop")


def test_a_collapsed_subsystem_is_marked_for_a_mistake_inside():
    diagram = Diagram(
        {"good": LOOP, "open": LOOP.disconnect("k"), "loop": LOOP.replace("plant", Gain(3))}
    )
    assert marked(picture_of(diagram), Mark.WRONG, "block") == {"open", "loop"}


def test_two_drivers_of_one_input_are_marked():
    diagram = Diagram({"a": Step(), "b": Step(), "g": Gain(1)}, ["a -> g", "b -> g"])
    assert len(picture_of(diagram).find("clash", owner="g")) == 2


def test_a_block_that_fails_still_draws():
    diagram = Diagram({"f": blocks.Function(lambda: 1 / 0), "g": Gain(1)}, ["f -> g"])
    assert set(picture_of(diagram, types=True).texts("name")) == {"f", "g"}


def test_differences_are_highlighted_and_listed():
    variant = LOOP.replace("k", Gain(5)).remove("ref").add({"one": Constant(1)}, "one -> error.in1")
    picture = picture_of(variant, against=LOOP)
    assert marked(picture, Mark.CHANGED, "block", "wire") == {"k"}
    assert marked(picture, Mark.ADDED, "block", "wire") == {"one", "one.y"}
    assert picture.texts("remark") == ["Added: one", "Changed: k (k)", "Removed: ref"]
    nested = picture_of(Diagram({"s": variant}), against=Diagram({"s": LOOP}), depth=1)
    assert marked(nested, Mark.CHANGED, "block", "frame") == {"s", "s.k"}


def test_the_spelling_of_a_wire_is_no_difference():
    picture = picture_of(LOOP.rewire("k.y -> plant.u"), against=LOOP)
    assert picture.texts("remark") == ["No differences"]
    assert marked(picture, Mark.ADDED, "wire") == set()


def test_equal_transfer_functions_are_no_difference():
    one, other = (LOOP.replace("plant", LTI(ct.tf(1, [1, 1]))) for _ in range(2))
    assert picture_of(one, against=other).texts("remark") == ["No differences"]
