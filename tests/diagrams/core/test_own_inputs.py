"""A subsystem's inputs have the types that it declares, or that its blocks ask for."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.compiled_c import needs_compiler, run_c

import interturn as it
from interturn import Diagram, DiagramError, ParameterError, SimulationWarning, blocks as b
from interturn.blocks import Port
from interturn.diagrams.core.netlist import Netlist
from interturn.diagrams.core.types.own_inputs import OwnInputs

A = np.array([[-1.0, 2.0], [0.0, -3.0]])


class Sink(b.Block):
    shape: tuple

    @property
    def inputs(self):
        return {"u": Port(self.shape)}


def chain(*blocks, **options):
    named = {f"b{k}": block for k, block in enumerate(blocks)}
    wires = [" -> ".join(named)] if blocks[1:] else []
    outputs = {"y": list(named)[-1]} if blocks[-1].outputs else {}
    return Diagram(named, wires, {"u": "b0"}, outputs, **options)


def beside(block, value):
    blocks = {"lag": b.Filter(1), "c": b.Constant(value), "join": block}
    return Diagram(blocks, ["c -> join.in1", "lag -> join.in2"], {"u": "lag"}, {"y": "join"})


def exported_width(diagram, port="u", **options):
    found = re.search(rf"_real {port}((?:\[\d+\])*);", it.export_c(diagram, 0.1, **options).header)
    return tuple(map(int, re.findall(r"\d+", found[1])))


TWO_VECTORS = [
    chain(b.Gain(A)),
    chain(b.Filter(1), b.Gain(2), b.Gain(np.ones((3, 2)))),
    chain(b.Filter(1, initial=[0, 0])),
    chain(b.Abs(), b.Integrator([1, 2])),
    chain(b.Saturation(-1, [1, 2])),
    chain(b.PI([1, 2], 1)),
    chain(b.Norm(), input_types={"u": 2}),
    beside(b.Sum("+-"), [1, 2]),
    beside(b.MatMul(), A),
    Diagram({"k": b.Gain(1)}, ["u[1] -> k"], {"u": []}, {"y": "k"}),
    Diagram({"inner": chain(b.Abs(), input_types={"u": 2})}, [], {"u": "inner"}, {"y": "inner"}),
]


@pytest.mark.parametrize("diagram", TWO_VECTORS)
def test_two_vectors_are_exported_and_drawn_as_such(diagram):
    diagram.check()
    assert exported_width(diagram) == (2,)
    assert "(2)" in diagram.draw(types=True).svg()


@pytest.mark.parametrize("seed", range(10))
def test_a_shape_is_found_through_any_row_of_blocks(seed):
    random = np.random.default_rng(seed)
    shape = tuple(map(int, random.integers(2, 5, random.integers(1, 3))))
    kinds = [b.Filter(1), b.Gain(2), b.Integrator(), b.UnitDelay(), b.Transpose(), b.Delay(1)]
    row = [kinds[k] for k in random.integers(len(kinds), size=5)]
    last = shape[::-1] if row.count(b.Transpose()) % 2 else shape
    diagram = chain(*row, Sink(last))
    diagram.check()
    assert OwnInputs(Netlist(diagram)).settled().types["u"].shape == shape


@needs_compiler
def test_the_c_of_a_deduced_input_is_right(tmp_path):
    u = np.array([[1.0, 2.0], [3.0, -4.0]])
    assert_allclose(run_c(it.export_c(chain(b.Gain(A)), 0.1), tmp_path, [u])["y"], u @ A.T)


def test_a_scalar_stays_one_where_any_shape_would_do():
    assert exported_width(chain(b.Filter(1), b.Function(lambda u: 2 * u))) == ()
    pair = Diagram({"m": b.Mux(), "n": b.Norm()}, ["m -> n"], {"u": "m.in1", "v": "m.in2"})
    assert exported_width(pair) == ()


@pytest.mark.parametrize(
    "diagram",
    [
        chain(b.Gain([1, 2])),
        beside(b.Product(), [1, 2]),
        chain(b.Function(lambda u: np.sum(u))),
        chain(b.Function(lambda u: np.dot([1.0, 2.0], u))),
        chain(b.Function(lambda u: np.ones((3, 2)).dot(u))),
        chain(b.Function(lambda u: np.array([1.0, 2.0]) * u)),
    ],
)
def test_a_scalar_that_may_be_a_vector_is_warned_of(diagram):
    with pytest.warns(SimulationWarning, match="input 'u'.*taken as a scalar.*input_types"):
        assert exported_width(diagram) == ()
    assert exported_width(diagram.rewire(input_types={"u": ()})) == ()
    assert exported_width(diagram, shapes={"u": 2}) == (2,)


@pytest.mark.parametrize("block", [b.Norm(), b.Function(lambda u: A @ u)])
@pytest.mark.parametrize("use", [lambda diagram: it.export_c(diagram, 0.1), it.to_control])
def test_a_vector_of_unknown_width_is_refused(block, use):
    diagram = chain(b.Filter(1), block)
    diagram.check()
    with pytest.raises(DiagramError, match="input_types"):
        use(diagram)
    use(diagram.rewire(input_types={"u": 2}))


def test_a_switchs_control_is_a_scalar_unless_it_is_declared():
    blocks = {"size": b.Abs(), "choice": b.Switch(), "on": b.Constant([1, 2, 3])}
    wires = ["size -> choice.control", "on -> choice.above", "on -> choice.below"]
    diagram = Diagram(blocks, wires, {"u": "size"}, {"y": "choice"})
    assert exported_width(diagram) == ()
    assert exported_width(diagram.rewire(input_types={"u": 3})) == (3,)


def test_a_formulas_matrix_input_is_declared_and_not_guessed(tmp_path):
    diagram = chain(b.Expression("det(M)"))
    with pytest.raises(DiagramError, match=r"needs a square matrix.*input_types"):
        exported_width(diagram)
    diagram.rewire(input_types={"u": (3, 3)}).save(tmp_path / "d.toml")
    declared = Diagram.load(tmp_path / "d.toml")
    declared.check()
    assert "3×3" in declared.draw(types=True).svg()
    assert exported_width(declared) == (3, 3)


def test_a_drives_name_tells_a_width_among_other_names():
    diagram = Diagram({"p": b.Product()}, [], {"i_dq": "p.in1", "k": "p.in2"}, {"y": "p"})
    assert exported_width(diagram, "i_dq", shapes={"k": ()}) == (2,)


def test_matrix_inputs_check_alone_and_are_held_to_their_declaration(run):
    blocks = {"f": b.Filter(1), "g": b.Filter(1), "product": b.MatMul()}
    wires = ["f -> product.in1", "g -> product.in2"]
    inner = Diagram(blocks, wires, {"M": "f", "v": "g"}, {"y": "product"})
    inner.check()
    with pytest.raises(DiagramError, match="columns of in1"):
        inner.rewire(input_types={"M": (2, 2), "v": 3}).check()
    inner = inner.rewire(input_types={"M": (2, 2), "v": Port(2, "A")})
    sources = {"M": b.Constant(A), "v": b.Constant([1, 2]), "sub": inner}
    outer = Diagram(sources, ["M -> sub.M", "v -> sub.v"])
    result = run(outer, 1, 0.01)
    assert_allclose(result["sub"][-1], A @ [1, 2] * (1 - np.exp(-1)) ** 2, atol=1e-8)
    assert result.unit("sub.g") == "A"
    with pytest.raises(DiagramError, match=r"cannot drive 'sub.v' \(width 3\)"):
        run(outer.rewire(input_types={"v": 3}, at="sub"), 1, 0.01)


def test_functions_are_checked_on_declared_shapes_but_not_on_made_up_values():
    def picky(u):
        raise ValueError("out of range")

    chain(b.Function(picky), input_types={"u": 2}).check()
    with pytest.raises(DiagramError, match="u is width 2"):
        chain(b.Function(lambda u: u[2]), input_types={"u": 2}).check()


def test_an_input_cannot_have_two_shapes():
    with pytest.raises(DiagramError, match="shapes differ"):
        Diagram({"a": Sink((2,)), "b": Sink((3,))}, inputs={"u": ["a", "b"]}).check()
    with pytest.raises(ParameterError, match="declared as width 2"):
        it.export_c(chain(b.Abs(), input_types={"u": 2}), 0.1, shapes={"u": 3})


def test_linearisation_uses_the_shapes():
    assert_allclose(it.linearize(chain(b.Filter(5), b.Gain(A))).dcgain(), A)
    declared = chain(b.Filter(5), input_types={"u": 3})
    assert_allclose(it.linearize(declared).dcgain(), np.eye(3))
    assert_allclose(it.operating_point(declared, inputs={"u": 2}).inputs["u"], [2, 2, 2])
    with pytest.raises(ParameterError, match="input is width 3"):
        it.operating_point(declared, inputs={"u": [1, 2]})


def test_replay_holds_a_recording_to_the_declaration():
    log = b.Recording(0.1, np.ones((3, 2)), np.ones((3, 2)), [1] * 3, [0] * 3)
    detector = Diagram({"k": b.Gain(1)}, [], {"i_dq": "k"}, {"y": "k"}, input_types={"i_dq": 3})
    with pytest.raises(DiagramError, match="shapes differ"):
        it.replay(detector, log)


def test_declarations_survive_edits_and_files(tmp_path):
    port = Port(2, "A", "dq")
    diagram = chain(b.Abs(), b.Gain(2), input_types={"u": port})
    edited = diagram.add({"c": b.Constant(1)}).remove("c").with_parameters({"b1.k": 2})
    assert edited.disconnect("b1").rewire("b0 -> b1") == diagram != chain(b.Abs(), b.Gain(2))
    nested = Diagram({"inner": diagram}, inputs={"u": "inner"}, input_types={"u": ()})
    nested.save(tmp_path / "d.toml")
    assert Diagram.load(tmp_path / "d.toml") == nested
    (tmp_path / "v.toml").write_text('extends = "d.toml"\n[input_types]\nu = [2, 2]')
    assert Diagram.load(tmp_path / "v.toml").inputs["u"] == Port((2, 2))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("uu = 2", "input_types.*'uu', which is no input"),
        ("u = 0", "input_types.u.*a width such as 3"),
        ('u = "A"', "input_types.u.*a width such as 3"),
        ("u = { units = 'A' }", "Did you mean 'unit'"),
    ],
)
def test_a_bad_declaration_is_explained(tmp_path, line, message):
    text = f'[blocks]\nk = {{ type = "Abs" }}\n[inputs]\nu = "k"\n[input_types]\n{line}'
    (tmp_path / "d.toml").write_text(text)
    with pytest.raises(DiagramError, match=message):
        Diagram.load(tmp_path / "d.toml")
