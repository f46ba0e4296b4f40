import control as ct
import pytest
from support.drawing_geometry import Picture, faults

from interturn import Diagram, blocks
from interturn.blocks import LTI, Block, Constant, Gain, Integrator, Norm, Port, Step, Sum
from interturn.diagrams.drawing.notation import named, unit_text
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
        (Gain([[1, 2], [3, 4]]), "$b$"),
        (Constant([1, 2]), "[1, 2]"),
        (blocks.FilteredDerivative(100), r"$\dfrac{100s}{s+100}$"),
        (blocks.Delay(1e-5), "$e^{-0.00001s}$"),
    ],
)
def test_a_block_shows_its_parameters(block, written):
    assert picture_of(Diagram({"b": block})).texts("sign") == [written]


def test_every_formula_of_the_library_parses():
    from interturn.diagrams.drawing.looks import symbol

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
    notes = {(note.owner, note.text) for note in picture_of(diagram, types=True).find("note")}
    assert notes == {("v", "(2) V αβ"), ("park", "(2) V dq"), ("park", "rad el.")}


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("omega", r"\omega"),
        ("i_dq", "i_{dq}"),
        ("Theta_hat", r"\hat{\Theta}"),
        ("i_hat_alpha_beta", r"\hat{\imath}_{\alpha\beta}"),
        ("x_d_dot", r"\dot{x}_{d}"),
        ("i_flux", r"i_{\mathrm{flux}}"),
        ("xi1", r"\xi_{1}"),
        ("ξ₁", r"\xi_{1}"),
        ("θ̂", r"\hat{\theta}"),
        *((name, None) for name in ("pi", "speed_ref", "d_current", "_x", "x_", "$x$", "x_$", "é")),
    ],
)
def test_only_a_name_that_spells_a_symbol_is_mathematics(name, tex):
    text = named(name)
    assert (text.string, text.math) == ((f"${tex}$", True) if tex else (name, False))
    assert text.width > 0


@pytest.mark.parametrize(
    ("unit", "text"),
    [("Wb**2", "Wb²"), ("A * s ** -1", "A·s⁻¹"), ("m^(-12)", "m⁻¹²"), ("Hz**0.5", "Hz^0.5")],
)
def test_powers_of_units_are_raised(unit, text):
    assert unit_text(unit) == text


def test_an_input_wired_by_elements_stays_one_input():
    diagram = Diagram(
        {"a": Step(), "b": Step(), "v": Constant([1, 2]), "sum": Sum("+-")},
        ["v -> sum.in1", "a -> sum.in2[0]", "b -> sum.in2[1]"],
    )
    picture = picture_of(diagram)
    assert faults(picture, diagram) == []
    assert picture.find("block", owner="sum")[0].element.tag.endswith("circle")
    assert sorted(picture.texts("port", owner="sum")) == ["+", "−"]


@pytest.mark.parametrize(
    ("port", "last", "heavy"), [("i_dq", Gain(2), True), ("u", Norm(), True), ("u", Gain(2), False)]
)
def test_a_subsystem_alone_has_heavy_wires_where_anything_speaks_of_a_vector(port, last, heavy):
    diagram = Diagram({"lag": blocks.Filter(5), "last": last}, ["lag -> last"], {port: "lag"})
    picture = picture_of(diagram)
    assert [weight > 1 for each in (port, "lag.y") for weight in weights(picture, each)] == [
        heavy
    ] * 2


@pytest.mark.parametrize("block", [blocks.Product("**"), blocks.Product("*/"), blocks.MatMul()])
def test_the_first_operand_is_on_top_even_at_the_price_of_a_crossing(block):
    diagram = Diagram(
        {"v": Constant([1, 2]), "parts": blocks.Demux(2), "p": block},
        ["v -> parts", "parts.out1 -> p.in2", "parts.out2 -> p.in1"],
    )
    picture = picture_of(diagram)
    tips = {a.owner.split(" -> ")[1]: a.points[0, 1] for a in picture.find("arrow")}
    assert tips["p.in1"] < tips["p.in2"]
    assert not {"in1", "in2"} & set(picture.texts("port"))


def test_like_blocks_have_like_ports():
    wires = ["a -> one.alpha_beta", "b -> one.theta", "a -> two.theta", "b -> two.alpha_beta"]
    diagram = Diagram({"a": Step(), "b": Step(), "one": blocks.Park(), "two": blocks.Park()}, wires)
    tips = {a.owner.split(" -> ")[1]: a.points[0, 1] for a in picture_of(diagram).find("arrow")}
    assert all(tips[f"{name}.alpha_beta"] < tips[f"{name}.theta"] for name in ("one", "two"))


def test_depth_opens_that_many_levels():
    nested = Diagram({"outer": Diagram({"inner": LOOP})})
    names = [picture_of(nested, depth=depth).names() for depth in (0, 1, 2, 9)]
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
    assert len(picture_of(diagram).find("clash", owner="g.u[:]")) == 2


def test_a_block_that_fails_still_draws():
    diagram = Diagram({"f": blocks.Function(lambda: 1 / 0), "g": Gain(1)}, ["f -> g"])
    assert picture_of(diagram, types=True).names() == {"f", "g"}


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
