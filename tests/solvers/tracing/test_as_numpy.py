"""A trace equals NumPy for types, errors, NaN and signed zeros, or it is not used."""

import contextlib
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.compiled_c import needs_compiler, run_c
from support.random_expressions import random_expressions, random_inputs

from interturn import (
    Diagram,
    DiagramError,
    FallbackWarning,
    SimulationError,
    SimulationWarning,
    export_c,
    simulate,
    sweep,
)
from interturn.blocks import ODE, Block, Constant, Function, Port, Ramp, Sum, Table

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ROWS = np.array([[0.0, 0, 0], [1, -1, 2], [-0.0, 7.3, 0], [-2, 1, 1], [1, 1, 0]])
SPARSE = np.eye(12, 9, 1)


def fed(functions, rows, source=None):
    blocks = {f"f{k}": Function(each) for k, each in enumerate(functions)}
    source = source or Table(np.arange(len(rows)), rows, hold=True)
    return Diagram({"u": source, **blocks}, [f"u -> {name}" for name in blocks])


def assert_as_numpy(function, run, falls_back):
    with pytest.warns(FallbackWarning) if falls_back else contextlib.nullcontext():
        result = run(fed([function], ROWS), len(ROWS) - 1, 1)
    assert_allclose(result["f0"], np.array([function(u.copy()) for u in ROWS], float), 1e-14)


def singular(u):
    try:
        return np.linalg.inv(np.diag(u[:2] - 7.3))[0]
    except np.linalg.LinAlgError:
        return np.zeros(2)


def suppressed(u):
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.linalg.solve(np.diag(u - 7.3), u)
    return u


def raising_numpy(u):
    try:
        with np.errstate(divide="raise"):
            return 1 / (u - 7.3)
    except FloatingPointError:
        return u


def python_floats(u):
    try:
        return 1 / (u.tolist()[1] - 7.3)
    except ZeroDivisionError:
        return 0.0


def harmless_handlers(u):
    try:
        size = len(u[0])
    except TypeError:
        size = 1
    with np.errstate(divide="ignore"):
        return np.minimum(1 / abs(u), size)


def narrow(u):
    return np.where(u == 7.3, 0, u)


class Solving:
    def first(self, u):
        return np.linalg.solve(np.diag(u + 9), u)[0]

    def never_called(self):
        with contextlib.suppress(OSError):
            self.load()


COMPILED = [
    lambda u: np.diff(u > 0),
    lambda u: np.arctan2(0 - u[0], -1),
    Solving().first,
    lambda u: np.diff(np.array([u[0] > 0, u[1] > 0])),
    lambda u: np.diff(u > 0, 2),
    lambda u: np.arctan2(0 - u, -1),
    lambda u: np.arctan2(-u + 0, -1) + 2 * np.arctan2(0 * u, -1),
    lambda u: np.arctan2(-np.ones((2, 3)) @ u, -1) + np.arctan2(np.sum(-u), -1),
    lambda u: np.arctan2(np.ceil(u / 9), -1) + 2 * np.arctan2(np.sign(u), -1),
    lambda u: np.arctan2((u / 9).astype(int), -1) + np.arctan2(round(u[0] / 9), -1),
    lambda u: u.astype(int) // u[::-1].astype(int),
    lambda u: np.isnan(0 * np.sqrt(u)),
    lambda u: np.isnan(SPARSE @ np.tile(1 / u, 3)),
    lambda u: np.interp(u, [0.5, 0.5, 2], [1, 2, 3]),
    lambda u: (
        np.isnan(np.minimum(u, np.sqrt(-1 - u[0] ** 2))) * 1 + np.isnan(np.clip(u, np.nan, 1))
    ),
    harmless_handlers,
]
CALLED_BACK = [
    lambda u: 2 * u if u.dtype == float else u,
    lambda u: 2 * u if type(u) is np.ndarray else u,
    lambda u: narrow(u) if type(u[0]) is np.float64 else u,
    lambda u: narrow(u) if isinstance(u[0], np.floating) else u,
    lambda u: narrow(u) if hasattr(u[0], "is_integer") else u,
    lambda u: u * (1 + (u.dtype.kind == "f")),
    lambda u: np.sin(u > 0),
    lambda u: (u > 0) * np.uint8(200) + np.uint8(200),
    lambda u: np.interp(u, [-1e5, 7.31, 7.29, 1e5], [0, 1, 5, 2]),
    lambda u: np.searchsorted([-1e5, 7.31, 7.29, 1e5], u, "right"),
    lambda u: np.isnan(np.interp(u, [-1e5, 7.3, 7.4, 7.5, 1e5], [0, 1, np.nan, 2, 3])),
    singular,
    suppressed,
    raising_numpy,
    python_floats,
]


@pytest.mark.parametrize("function", COMPILED)
def test_what_compiles_is_numpys(function, run):
    assert_as_numpy(function, run, falls_back=False)


@pytest.mark.parametrize("function", CALLED_BACK)
def test_what_a_graph_cannot_repeat_is_called_back(function, run):
    assert_as_numpy(function, run, falls_back=run.keywords["engine"] != "interpreter")


def test_any_pure_code_of_constants_compiles_for_those_constants(run):
    function = Function(lambda u: 2 * u if u.dtype == float else u)
    for value in ([0, 0], [1, 2], [3, 2]):
        result = run(Diagram({"u": Constant(value), "f": function}, ["u -> f"]), 1, 1)
        assert_array_equal(result["f"][-1], 2 * np.array(value))


def test_rounding_alone_does_not_make_code_fall_back():
    def ill_conditioned(u):
        return np.linalg.det(np.outer(u, u)) + np.sin(u**3 * 1e6).sum() + (u @ u - np.sum(u * u))

    assert simulate(fed([ill_conditioned], ROWS), 0, 1)["f0"][0] == 0


def test_zeros_keep_their_sign_in_stages_and_through_a_sum(run):
    blocks = {
        "x": ODE(lambda t, x: [0.0, np.arctan2(0 - x[0], -1)], [0, 0]),
        "zero": Ramp(0),
        "minus": Sum("-"),
        "angle": Function(lambda u: np.arctan2(u, -1)),
    }
    result = run(Diagram(blocks, ["zero -> minus -> angle"]), 1, 1)
    assert result["x"][1, 1] == pytest.approx(np.pi)
    assert_array_equal(result["angle"], np.arctan2(result["minus"], -1))
    assert_array_equal(result["angle"], -np.pi)


def test_a_limit_does_not_hide_a_singular_matrix(run):
    function = Function(lambda u: np.clip(np.linalg.solve(np.eye(1) * u, [1.0]), -1, 1))
    with pytest.raises(SimulationError, match=r"'f'.*t = 2 s.*Singular"):
        run(Diagram({"u": Ramp(initial=-2), "f": function}, ["u -> f"]), 4, 1)


class Limit(Block):
    i_d: float
    inputs, outputs = {"u": Port()}, {"y": Port()}

    def y(self, u):
        return np.minimum(u, np.sqrt(100 - self.i_d**2))


@pytest.mark.parametrize("as_input", [False, True])
def test_a_limit_that_is_nan_fails_in_a_sweep_as_it_does_alone(as_input, run):
    blocks, wires, name = {"u": Ramp(), "f": Limit(6)}, ["u -> f.u"], "f.i_d"
    if as_input:
        limit = Function(lambda u, i_d: np.minimum(u, np.sqrt(100 - i_d**2)))
        blocks, name = blocks | {"f": limit, "i_d": Constant(6)}, "i_d.value"
        wires.append("i_d -> f.i_d")
    diagram = Diagram(blocks, wires)
    with pytest.warns(SimulationWarning, match="2 of 4 runs failed"):
        runs = sweep(diagram, {name: [6, 12, 8, 11]}, 10, 1, workers=1).runs
    assert [each.status for each in runs] == ["ok", "diverged"] * 2
    with pytest.raises(SimulationError, match="NaN"):
        run(diagram.with_parameters({name: 12}), 10, 1)


class Conductance(Block):
    R: float
    inputs, outputs = {"u": Port()}, {"y": Port()}

    def y(self, u):
        return np.minimum(1 / self.R, 5) * u


class GuardedConductance(Conductance):
    def y(self, u):
        try:
            return super().y(u)
        except ZeroDivisionError:
            return -u


class CachedConductance(Conductance):
    @functools.cached_property
    def G(self):
        return 1 / self.R

    def y(self, u):
        return self.G * u


class LazyConductance(Conductance):
    def y(self, u):
        if not hasattr(self, "G"):
            object.__setattr__(self, "G", 1 / self.R)
        return self.G * u


class Matching(Conductance):
    def y(self, u):
        match (self.R > 3, self.R < 0):
            case (True, False):
                return -u
        return u


def last(block, run):
    return run(Diagram({"u": Ramp(), "g": block}, ["u -> g"]), 1, 1)["g"][-1]


def test_a_kept_plan_meets_pythons_errors_as_a_new_one_does(run):
    assert [last(GuardedConductance(R), run) for R in (2, 0, 4, 0)] == [0.5, -1, 0.25, -1]
    assert last(Conductance(2), run) == 0.5
    with pytest.raises(DiagramError, match="ZeroDivisionError"):
        last(Conductance(0), run)


def test_a_kept_plan_follows_a_match_on_a_parameter(run):
    assert [last(Matching(R), run) for R in (2, 4, 1)] == [1, -1, 1]


@pytest.mark.parametrize("kind", [CachedConductance, LazyConductance])
def test_a_cached_property_runs_and_follows_its_parameter(kind, run):
    first = kind(2)
    blocks = (first, first, first.with_parameters(R=4), first)
    assert [last(block, run) for block in blocks] == [0.5, 0.5, 0.25, 0.5]


def defined(seed, count, rows, kind="N"):
    """Return random expressions that raise no error on some rows."""
    expressions = random_expressions(seed, count, kind)
    return {text: f for text, f in expressions.items() if not any(raises(f, u) for u in rows)}


def raises(function, u):
    try:
        function(u.copy())
    except (ArithmeticError, LookupError, ValueError):
        return True
    return False


def assert_expressions(expressions, rows, outputs):
    for k, (text, function) in enumerate(expressions.items()):
        assert_array_equal(outputs[f"f{k}"], [function(u.copy()) for u in rows], text)


@pytest.mark.parametrize("seed", range(3))
def test_random_expressions_compile_to_numpys_bits(seed, run):
    expressions = defined(seed, 20, rows := random_inputs(seed))
    assert_expressions(expressions, rows, run(fed(expressions.values(), rows), len(rows) - 1, 1))


@pytest.mark.parametrize("seed", range(4))
def test_random_python_code_gives_its_bits_or_its_error(seed):
    rows = random_inputs(seed)
    for text, function in random_expressions(seed, 10, "S").items():
        bad = [u for u in rows if raises(function, u)]
        if len(good := [u for u in rows if not raises(function, u)]) > 1:
            result = simulate(fed([function], good), len(good) - 1, 1, engine="python")
            assert_expressions({text: function}, good, result)
            for u in bad[:2]:
                with pytest.raises(SimulationError, match=r"t = 1 s.*raised"):
                    simulate(fed([function], [good[0], u]), 1, 1, engine="python")


def test_random_expressions_of_constants_in_lanes_and_in_a_kept_plan():
    expressions = defined(3, 10, rows := random_inputs(3, 11))
    diagram = fed(expressions.values(), rows, Constant(np.zeros(3)))

    def measure(result):
        return {name: result[name][-1] for name in diagram.blocks}

    runs = sweep(diagram, {"u.value": list(rows)}, 1, 1, measure=measure, workers=1).runs
    assert_expressions(
        expressions, rows, {name: [each.values[name] for each in runs] for name in diagram.blocks}
    )


@needs_compiler
def test_random_expressions_as_c(tmp_path):
    rows = random_inputs(4)
    expressions = defined(4, 30, rows) | defined(4, 20, rows, "S")
    code = export_c(fed(expressions.values(), rows), 1)
    assert_expressions(expressions, rows, run_c(code, tmp_path, total=len(rows)))
