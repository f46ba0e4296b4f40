"""Formulas against NumPy, and what their parser refuses."""

import random
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from support.block_runs import assert_close
from support.compiled_c import needs_compiler, run_c

from interturn import Diagram, DiagramError, SimulationError, export_c, simulate
from interturn.blocks import Constant, Expression, Integrator, ParameterError, Ramp, Sine
from interturn.blocks.core.ports import Port, PortError
from interturn.blocks.general.formulas.operations import FUNCTIONS, SYNONYMS
from interturn.diagrams.drawing.formats.tex import as_tex
from interturn.diagrams.drawing.looks import lines_of

RANDOM = np.random.default_rng(5)
SOURCES = {
    name: Sine(RANDOM.uniform(0.3, 0.9, shape), 0.7, RANDOM.uniform(0, 6, shape))
    for name, shape in {"a": (), "b": (), "u": 3, "v": 3, "P": (2, 2), "M": (3, 3)}.items()
}
EACH = "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh exp abs sign floor ceil"
CASES = {
    **{f"{name}(u)": lambda u, f=name, **_: getattr(np, f)(u) for name in EACH.split()},
    **{
        f"{name}(2 + u)": lambda u, f=name, **_: getattr(np, f)(2 + u)
        for name in ("log", "log2", "log10", "sqrt", "arccosh", "round")
    },
    "det(M) * sin(t)": lambda M, t, **_: np.linalg.det(M) * np.sin(t),
    "det(P) - trace(M) / 2": lambda P, M, **_: np.linalg.det(P) - np.trace(M) / 2,
    "adj(M)": lambda M, **_: np.linalg.det(M) * np.linalg.inv(M),
    "adjugate(P)": lambda P, **_: np.linalg.det(P) * np.linalg.inv(P),
    "adj([[a]]) + det([[b]])": lambda b, **_: [[1 + b]],
    "inv(M + 3 * eye(3)) @ u": lambda M, u, **_: np.linalg.solve(M + 3 * np.eye(3), u),
    "solve(P + diag([3, 3]), P)": lambda P, **_: np.linalg.solve(P + 3 * np.eye(2), P),
    "outer(u, v[:2]).T": lambda u, v, **_: np.outer(v[:2], u),
    "u.T @ transpose(M) @ v": lambda u, v, M, **_: v @ M @ u,
    "cross(u, v) * dot(u, v)": lambda u, v, **_: np.cross(u, v) * (u @ v),
    "[norm(M), sum(u), mean(P), min(u), max(M)]": lambda M, u, P, **_: [
        *(np.linalg.norm(M), u.sum(), P.mean(), u.min(), M.max())
    ],
    "min(u, v, 0.2) + maximum(u, a)": lambda u, v, a, **_: (
        np.min([u, v, [0.2] * 3], axis=0) + np.maximum(u, a)
    ),
    "clip(u, -0.2, abs(v))": lambda u, v, **_: np.clip(u, -0.2, abs(v)),
    "atan2(u, v) + hypot(a, b)": lambda u, v, a, b, **_: np.arctan2(u, v) + np.hypot(a, b),
    "wrap(20 * u)": lambda u, **_: np.angle(np.exp(20j * u)),
    "-a**2 + 2**-b - a % 0.3 + b // 0.3": lambda a, b, **_: -(a**2) + 2**-b - a % 0.3 + b // 0.3,
    "a - (b - t) / (2 + a) / 3e-7": lambda a, b, t, **_: a - (b - t) / (2 + a) / 3e-7,
    "(u > 0) + (v >= 0) - (u != v)": lambda u, v, **_: 1.0 * (u > 0) + (v >= 0) - 1,
    "-0.2 < u <= 0.4 or not v < 0 and a == a": lambda u, v, **_: (u > -0.2) & (u <= 0.4) | (v >= 0),
    "where(u > 0, sqrt(u), v)": lambda u, v, **_: np.where(u > 0, np.sqrt(abs(u)), v),
    "u if a > 0 else +b": lambda u, a, b, **_: u if a > 0 else np.full(3, b),
    "M[1, -1] * M[::-1, 0] + M[2]": lambda M, **_: M[1, -1] * M[::-1, 0] + M[2],
    "[[cos(a), -sin(a)], [1, pi]]": lambda a, **_: [[np.cos(a), -np.sin(a)], [1, np.pi]],
    "[u, diag(M), ones(3)] + zeros(3, 3)": lambda u, M, **_: [u, np.diag(M), np.ones(3)],
}


def wired(formulas):
    blocks = {f"f{k}": Expression(formula) for k, formula in enumerate(formulas)}
    wires = [f"{port} -> {name}.{port}" for name, each in blocks.items() for port in each.inputs]
    return Diagram(SOURCES | blocks, wires, outputs={name: name for name in blocks})


def assert_as_numpy(values, given):
    for k, (formula, reference) in enumerate(CASES.items()):
        expected = [
            reference(t=t, **{name: given[name][row] for name in SOURCES})
            for row, t in enumerate(given.t)
        ]
        np.testing.assert_allclose(values[f"f{k}"], expected, 1e-10, 1e-12, err_msg=formula)
        assert values[f"f{k}"].shape == np.shape(expected), formula


@pytest.mark.parametrize("engine", ["native", "python", "interpreter"])
def test_every_operation_is_numpys_after_a_save_and_a_load(engine, tmp_path):
    wired(CASES).save(tmp_path / "all.toml")
    result = simulate(Diagram.load(tmp_path / "all.toml"), 1, 0.125, engine=engine)
    assert result.engine == engine
    assert_as_numpy(result, result)


@needs_compiler
def test_every_operation_exports_as_c(tmp_path):
    outputs = run_c(export_c(wired(CASES), 0.125), tmp_path, total=9)
    assert_as_numpy(outputs, simulate(Diagram(SOURCES), 1, 0.125))


def test_those_cases_hold_every_function():
    used = {SYNONYMS.get(name, name) for name in re.findall(r"(\w+)\(", " ".join(CASES))}
    assert used >= FUNCTIONS.keys()


def test_the_inputs_are_the_free_names_but_for_t():
    assert list(Expression("b * sin(t + pi) - a * b + y + self").inputs) == ["b", "a", "y", "self"]
    assert list(Expression(" µ *\n θ_hat").inputs) == ["µ", "θ_hat"]


def test_an_input_may_have_a_name_that_blocks_use_otherwise(run):
    block = Expression("y + self * clock - shapes + max(max, 1)")
    assert run(block, 1, 1, y=1, self=2, clock=3, shapes=4, max=5)["b.y"][-1] == 8


def test_the_adjugate_of_a_singular_matrix(run):
    singular = np.arange(9.0).reshape(3, 3)
    expected = [[-3, 6, -3], [6, -12, 6], [-3, 6, -3]]
    assert_close(run(Expression("adj(M)"), 1, 1, M=singular)["b"][-1], expected)


def test_a_singular_matrix_may_be_passed_over_and_else_stops_the_run(run):
    fading = Ramp(slope=-np.eye(2), initial=np.eye(2))
    guarded = run(Expression("inv(M)[0, 0] if det(M) != 0 else 7"), 1.5, 0.5, M=fading)
    assert_close(guarded["b"], [1, 2, 7, -2])
    with pytest.raises(SimulationError, match="'b'"):
        run(Expression("inv(M)"), 1.5, 0.5, M=fading)


def test_zeros_keep_their_sign_and_spread_nan_on_every_engine(run):
    assert run(Expression("atan2(0 - u, -1)"), 1, 1, u=Ramp())["b"][0] == np.pi
    with pytest.raises(SimulationError, match="'b'"):
        run(Expression("0 * sqrt(1 - u)"), 2, 1, u=Ramp())


def test_a_scalar_state_in_a_loop_takes_the_formulas_shape():
    blocks = {"f": Expression("[1, 2] - x"), "x": Integrator()}
    result = simulate(Diagram(blocks, ["f -> x -> f"]), 1, 0.01)
    assert_close(result["x"][-1], np.array([1, 2]) * (1 - np.exp(-1)), 1e-9)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (lambda u: u, "Give text"),
        ("", "Give text"),
        ("sinn(u)", "Did you mean 'sin'"),
        ("atan2(u)", "takes 2"),
        ("u ^ 2", r"power with \*\*"),
        ("u²", r"power with \*\*"),
        ("A' * x", r"A\.T"),
        ("[1, 0; 0, 1]", "by rows"),
        ("np.sin(u)", "bare name"),
        ("y = 2 * u", "right-hand side"),
        ("lambda * u", "λ or lam"),
        ("2 u + 1", r"from 'u \+ 1' on"),
        ("2 * (u + 1", "cannot be read"),
        ("1if u else 2", "cannot be read"),
        ("u # + v", "'#'"),
        ("u.real", "cannot hold 'u.real'"),
        ("u.__class__", "cannot hold"),
        ("eval(u)", "no function 'eval'"),
        ("sum(u, axis=0)", "cannot hold"),
        ("[k for k in u]", "cannot hold"),
        ("(a, b)", "cannot hold"),
        ("2j * u", "cannot hold '2j'"),
        ("u[k]", "whole number"),
        ("eye(0)", "1 or more"),
        ("[[1, 2], [3]]", "entries of one shape"),
        ("det([1, 2])", "square matrix"),
        ("u + 9**9**9", r"'9\*\*9\*\*9' has no finite value"),
        ("1e999 * u", "no finite value"),
        ("9" * 1000, "no finite value"),
        ("u / (1 / 0)", "no finite value"),
        ("sum(eye(999999999))", "limit is 100,000"),
        ("outer(ones(9000), ones(9000))[0, 0]", "limit is 100,000"),
        ("adj(eye(300))", "at most 20 rows"),
        ("u + " * 10**6 + "u", "2000 characters"),
        ("(" * 900 + "u" + ")" * 900, "nests"),
        ("-" * 1900 + "u", "nests"),
        ("u" + "+u" * 900, "nests"),
        ("u" + "**u" * 600, "nests"),
        ("u" + " or u" * 300, "nests"),
        ("(0 < " * 25 + "u" + " < 1)" * 25, "nests"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_bad_formula_is_refused_with_its_cause(formula, cause):
    with pytest.raises(ParameterError, match=cause):
        Expression(formula)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("M * u", r"'M \* u' gets 3×3 and width 3.*written with @"),
        ("P @ u", "as many columns"),
        ("M + u @ u.T", r"outer\(a, b\)"),
        ("a @ u", r"scalar multiplies with \*"),
        ("u[3]", "elements that exist"),
        ("u[1:4]", "elements that exist"),
        ("sum(outer(wide, wide))", "limit is 100,000"),
    ],
)
def test_shapes_that_do_not_fit_are_refused_before_the_run(formula, cause):
    diagram = wired([formula]).add({"wide": Constant(np.ones(100_000))})
    with pytest.raises(DiagramError, match=cause) as caught:
        diagram.check()
    assert len(caught.value.problems) == 1


def random_formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice([*SOURCES, "t", "pi", "2", "0.5", "1e-7"])
    a, b, c = (random_formula(rng, depth - 1) for _ in range(3))
    sign = rng.choice(["+", "-", "*", "/", "**", "@", "%", "//", "<", "==", "and", "or"])
    name = rng.choice(list(FUNCTIONS))
    arguments = ", ".join([a, b, c][: FUNCTIONS[name].counts[0]])
    shapes = f"-{a}", f"[{a}, {b}]", f"({a}).T", f"({a})[1:]", f"({a} if {b} else {c})"
    return rng.choice(
        [f"({a} {sign} {b})", f"{a} {sign} {b}", f"{name}({arguments})"] * 3 + [*shapes]
    )


def mangled(rng, text):
    scraps = [*"()[],:.*-=\\$%{}'\"\0\n\ud800é٣_ ", "not ", " in ", "None", "...", "9" * 30, ":="]
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *scraps]) + text[at + rng.randrange(3) :]
    return text


def test_any_text_is_refused_or_runs_in_the_shape_that_it_announces():
    rng, ran = random.Random(11), 0
    values = {name: np.array(each.amplitude)[()] for name, each in SOURCES.items()}
    for _ in range(4000):
        try:
            block = Expression(mangled(rng, random_formula(rng, 3)))
        except ParameterError:
            continue
        block._look()
        given = {port: values.get(port, np.float64(0.3)) for port in block.inputs}
        try:
            shape = block.output_types({k: Port(np.shape(v)) for k, v in given.items()})["y"].shape
        except PortError:
            continue
        with np.errstate(all="ignore"):
            assert np.shape(block.equation("y")(t=np.float64(1), **given)) == shape, block
        ran += 1
    assert ran > 500


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("det(M) * sin(t)", r"\mathrm{det}(M)\cdot\mathrm{sin}(t)"),
        ("-2 * theta_hat / (1 + x**2)", r"\dfrac{{-}2\,\hat{\theta}}{1+x^{2}}"),
        ("(A * B) @ x", r"(A\cdotB)\,x"),
        ("dot(a, b) * c", r"(a\,b)\cdotc"),
        ("cross(a, b) * c", r"(a\timesb)\cdotc"),
        ("2 * A @ B @ x", r"2\,A\,B\,x"),
        ("A**-1", r"\mathrm{pow}(A,\,{-}1)"),
        ("a - (b - c) * (d + e)", r"a-(b-c)\cdot(d+e)"),
        ("(a**b)**c - (-a)**2", r"(a^{b})^{c}-({-}a)^{2}"),
        ("outer(p + q, p) @ inv(A.T)", r"(p+q)\,p^{\mathrm{T}}\,(A^{\mathrm{T}})^{-1}"),
        ("2 * load_torque * 3", r"2\,\text{load_torque}\cdot3"),
    ],
)
def test_it_is_drawn_as_mathematics(formula, shown):
    (line,) = lines_of(Expression(formula)._look())
    assert line.math
    assert line.string.replace(" ", "") == f"${shown}$"


def test_names_that_would_share_a_symbol_are_shown_as_typed():
    assert Expression("x1 - x_1")._look().lines == ("x1 - x_1",)


def test_every_look_can_be_set_by_matplotlib_and_by_tex():
    rng, formulas = random.Random(3), list(CASES)
    formulas += [random_formula(rng, 3) for _ in range(40)]
    for formula in formulas:
        try:
            look = Expression(formula)._look()
        except ParameterError:
            continue
        assert look.verbatim or all(line.math and as_tex(line) for line in lines_of(look)), formula


def test_names_stay_text_in_pictures(tmp_path):
    formulas = ["input + write18 * csname__end_", "电流 < script > é", "+".join(["x_long"] * 90)]
    diagram = Diagram({f"f{k}": Expression(each) for k, each in enumerate(formulas)})
    ElementTree.fromstring(diagram.draw().svg())
    diagram.draw(tmp_path / "names.tex")
    assert not re.search(r"\\(input|write|csname)", (tmp_path / "names.tex").read_text("utf-8"))
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "names.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
