"""Code as people write it compiles, and does what it does on numbers: it fails where they do."""

import bisect
import cmath
import collections
import ctypes
import functools
import math
import sys
import threading
import types
import warnings
from math import pi, sin

import control as ct
import numpy as np
import pytest
from numpy import zeros
from numpy.linalg import inv
from numpy.testing import assert_allclose, assert_array_equal
from support.compiled_c import Refused, needs_compiler, run_c

from interturn import (
    Diagram,
    DiagramError,
    FallbackWarning,
    SimulationError,
    export_c,
    linearize,
    simulate,
    sweep,
)
from interturn.blocks import (
    ODE,
    Block,
    Constant,
    Function,
    Gain,
    Integrator,
    NonlinearSystem,
    Port,
    Ramp,
    Table,
    UnitDelay,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ROWS = np.vstack([np.zeros(3), np.random.default_rng(2).uniform(-2, 2, (20, 3)), [1, -1, 1]])
EDGES, LEVELS = np.array([-1.0, 0, 0.5]), np.array([3.0, -1, 4, 1.5])
GRID = np.arange(60.0).reshape(3, 4, 5) ** 1.5
SWITCHES = [(0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 0, 0), (1, 0, 1), (1, 1, 0)]
VECTORS = np.exp(1j * np.pi / 3 * np.arange(6))
LAWS = [math.sin, np.cos, lambda x: max(x, 0.5)]
GAINS = {-2: 0.1, -1: 5, 0: 1.0, 1: 2.0, 2: 7}
SETTINGS = types.SimpleNamespace(levels=LEVELS, maps={"limit": lambda x: min(x, 1.0)})
PAIR = collections.namedtuple("Pair", "edges levels")(EDGES, LEVELS)


def park(u):
    z = (u[0] + 1j * u[1]) * np.exp(-1j * u[2])
    return [z.real, z.imag]


def space_vector(u):
    a = np.exp(2j * np.pi / 3)
    z = 2 / 3 * (u @ a ** np.arange(3))
    w = np.conj(z) / (2 + 1j * u[0]) + z**2 + np.sqrt(z + 9j) + np.log(z + 5) + (z + 5) ** 0.3
    return np.hstack([abs(w), np.angle(w), np.real(w * VECTORS), (u * w).imag])


def pythons_complex(u):
    z = complex(u[0], u[1]) * cmath.exp(1j * u[2]) + cmath.rect(2, u[0])
    return [*cmath.polar(z.conjugate()), cmath.phase(z + 1), (1 / z).imag]


def complex_matrix(u):
    Z = np.zeros((2, 2), complex)
    Z[0, 0], Z[1, 1], Z[0, 1] = 1 + 1j * u[0], 3, u[1]
    i = np.linalg.solve(Z, [1, 1j * u[2]])
    return [*i.real, *i.imag, np.linalg.norm(i), np.vdot(i, i).real]


def filled(u):
    y, A, ones, rest = zeros(3), np.eye(3), np.ones(3), np.empty(3)
    y[0] = u[1]
    y[1:] += u[:2]
    A[0, 1], ones[2] = u[2], u[0]
    rest.fill(0)
    np.fill_diagonal(A, u)
    rest[1] = u[0] / 3
    given, copied, like = np.array([0.0, 1, 2]), LEVELS.copy(), np.zeros_like(EDGES)
    given[0] = copied[1] = like[2] = u[2]
    return A @ y + ones + rest + given + copied[:3] + like + np.full(3, u[0])


def aliased(u):
    y = np.zeros((2, 3))
    first, same, other = y[0], np.asarray(y, dtype=float), np.array(y)
    first += u
    same[1] = first[::-1]
    other[0, 0] = 5
    np.asarray(u, np.float64)[0] = 7
    return y.ravel() + other.ravel() + u[0]


def written_in_branches(u):
    y = np.zeros(3)
    for k in range(3):
        if u[k] > 1:
            u[k] = 1
        elif u[k] < -1:
            y[k] += 1
            continue
        y[k] += u.sum()
    return y


def written_by_signal(u):
    y = np.zeros(4)
    y[np.searchsorted(EDGES, u[0])] = u[1]
    y[-1 - int(u[2] > 0)] += 2
    y[y < 0] = -5
    y[y > 1] *= 2
    return y


def without_else(u):  # noqa: RET503
    if u[0] > 0:
        y = 1
    elif u[0] <= 0:
        y = u[1]
    if y >= 0:
        return y
    if y < 0:
        return 2 * y


def guarded(u):
    if u[1] > 99:
        raise ValueError(f"{u[1]:.1f} is too large")
    return math.sqrt(u[0]) if u[0] > 0 else 1 / math.log(-u[0]) if u[0] < -1 else 0.0


def newton(u):
    x, target = 1.5, 2.5 + u[0]
    for _ in range(12):
        step = (x * x - target) / (2 * x)
        x -= step
        if abs(step) < 1e-9:
            break
    return x


def imports_within(u):
    import math as m
    from math import cos

    return m.tan(u[0] / 2) + cos(u[1])


def limited(x, most=1.0, low=max):
    return low(-most, min(x, most))


class Shaper:
    def __init__(self):
        self.levels = [0.5, 1.5, 2.5, 3.5]

    @property
    def edges(self):
        return EDGES * 2

    @staticmethod
    def bent(x):
        return math.atan(x)

    def __call__(self, u):
        return self.levels[self.edges.searchsorted(u[0])] + self.bent(u[1]) + Shaper.bent(u[2])


class Steeper(Shaper):
    def __call__(self, u):
        return 2 * super().__call__(u)


SMOOTH = [
    park,
    space_vector,
    pythons_complex,
    complex_matrix,
    filled,
    aliased,
    imports_within,
    lambda u: math.sin(u[0]) + sin(pi * u[1]) ** 2 + math.atan2(u[0], 3) + math.hypot(*(u + 3)),
    lambda u: math.exp(u[0]) / math.log(u[1] + 4, 2) + math.pow(u[2] + 3, 1.5) + math.tanh(u[0]),
    lambda u: inv(np.array([[2 + u[0] ** 2, u[1]], [u[2] / 9, 3]])) @ u[:2],
    lambda u: np.linalg.det([[u[0], 1], [u[1], u[2]]]) + np.linalg.norm([u[0], 2]),
    lambda u: np.linalg.solve(np.array([[3, u[0]], [0, 2]], dtype=float), np.array([u[1], 1])),
    lambda u: np.asarray(u, dtype=float) * float(u[0]) + np.float64(u[1]) + np.sin([u[0], 1, 2]),
]
KINKED = [
    written_in_branches,
    written_by_signal,
    without_else,
    guarded,
    newton,
    Steeper(),
    lambda u: u[0] if u[0] > 0 else -2 * u[1],
    lambda u: (u[0] > 0 and u[1]) or (not u[2] > 1) * 3,
    lambda u: u[2] if -1 < u[0] <= u[1] < 1.5 else 7,
    lambda u: max(u[0], 0) + min(u) + max(abs(each) for each in u) + min(u, key=abs),
    lambda u: sorted(u)[1] + any(u > 1) + all(each > -1 for each in u) + bool(u[0]),
    lambda u: [limited(u[0]), functools.partial(limited, most=0.5)(u[1])],
    lambda u: (float(u[0]) > 0) - (float(u[0]) < 0) + math.floor(u[1]) + round(u[2], 1),
    lambda u: np.clip(np.array([u[0], u[1]]), 0, 1) + divmod(u[2], 0.7),
    lambda u: u[u > 0].sum() + u[np.argmax(u)] * (u * u).argmin(),
    lambda u: LEVELS[np.searchsorted(EDGES, u[0])] + LEVELS[np.digitize(u, EDGES) - 1] * u,
    lambda u: GRID[int(u[0]), :, int(u[1])] + GRID[..., int(u[2])][1] + GRID[1][int(u[0])][0],
    lambda u: GRID[u.astype(int), 1:3, [0, 2, 4]].ravel() + np.take(LEVELS, int(u[0])),
    lambda u: np.array(SWITCHES[int(u[0] // 0.3) % 6]) + SWITCHES[int(u[1])][int(u[2])],
    lambda u: [u[1], 2.0, u[2], 4.0, 5.0][int(u[0])] + LAWS[int(u[1])](u[2]),
    lambda u: np.array([1.0, 2, 4])[int(u[0])] + (u[0] * VECTORS[int(u[1] * 2)]).imag,
    lambda u: SWITCHES[bisect.bisect(EDGES, u[0])][1] + math.remainder(u[1], 0.7),
    lambda u: LEVELS[int(u[0]) + np.arange(2)] + GAINS[int(u[1])],
    lambda u: SETTINGS.levels[int(u[0])] + SETTINGS.maps["limit"](u[1]) + PAIR.levels[int(u[2])],
]
EVERYDAY = SMOOTH + KINKED


def fed(functions, source=None):
    blocks = {f"f{k}": Function(each) for k, each in enumerate(functions)}
    source = source or Table(np.arange(len(ROWS)), ROWS, hold=True)
    return Diagram({"u": source, **blocks}, [f"u -> {name}" for name in blocks])


def assert_as_numpy(functions, outputs, rows=ROWS):
    for k, function in enumerate(functions):
        expected = np.array([function(u.copy()) for u in rows], float)
        assert_allclose(outputs[f"f{k}"], expected, 1e-12, 1e-13, err_msg=f"function {k}")


@pytest.mark.parametrize("function", EVERYDAY)
def test_it_compiles_to_numpys_numbers(function, run):
    assert_as_numpy([function], run(fed([function]), len(ROWS) - 1, 1))


def test_it_follows_its_inputs_in_a_sweep():
    diagram = fed(EVERYDAY, Ramp(np.zeros(3)))

    def measure(result):
        return {name: result[name][-1] for name in diagram.blocks}

    runs = sweep(diagram, {"u.slope": list(ROWS)}, 1, 1, measure=measure, workers=1).runs
    assert_as_numpy(EVERYDAY, {key: [each.values[key] for each in runs] for key in diagram.blocks})


@pytest.mark.parametrize("function", KINKED)
def test_a_kept_plan_follows_constant_inputs(function):
    results = [simulate(fed([function], Constant(u)), 0, 1, engine="python") for u in ROWS[:6]]
    assert_as_numpy([function], {"f0": [each["f0"][0] for each in results]}, ROWS[:6])


@needs_compiler
def test_it_exports_as_c(tmp_path):
    assert_as_numpy(EVERYDAY, run_c(export_c(fed(EVERYDAY), 1), tmp_path, total=len(ROWS)))


@pytest.mark.parametrize("function", EVERYDAY)
def test_its_slopes_are_right_whatever_the_other_branches_give(function):
    rate = ODE(lambda t, x: np.sum(function(x + t)) / 100 * np.ones(3), [0.31, -0.83, 1.27])
    exact, probed = (
        simulate(Diagram({"x": rate}), 0.01, 0.01, method="rodas3", engine=each, tolerance=None)
        for each in ("python", "interpreter")
    )
    assert_allclose(np.diff(exact["x"], axis=0), np.diff(probed["x"], axis=0), 1e-7, 1e-14)


@pytest.mark.parametrize("size", [2, 3])
def test_a_singular_matrix_has_a_determinant_of_zero_and_its_slopes(size):
    rest = np.vander(np.arange(1, size + 1.0), size - 1)
    cofactors = [np.linalg.det(np.column_stack([each, rest])) for each in np.eye(size)]
    det = Function(lambda u: np.linalg.det(np.column_stack([u, rest])))
    diagram = Diagram({"u": Ramp(np.zeros(size)), "det": det}, ["u -> det"])
    assert not simulate(diagram, 1, 1)["det"].any()
    assert_allclose(linearize(diagram, "u", "det").D, [cofactors])


def ramped(block):
    """Feed a block 2, 1, 0, −1 and so on."""
    block = block if isinstance(block, Block) else Function(block)
    return Diagram({"u": Ramp(-1, initial=2), "f": block}, ["u -> f"])


def insists(u):
    if u < 0:
        raise RuntimeError("negative")
    return u


@pytest.mark.parametrize(
    ("function", "error", "time"),
    [
        (lambda u: math.sqrt(u) > 1, "ValueError", 3),
        (lambda u: max(0, math.log(u)), "ValueError", 2),
        (lambda u: min(1, math.exp(-800 * u)), "OverflowError", 3),
        (lambda u: min(1, 1 / float(u)), "ZeroDivisionError", 2),
        (lambda u: min(1, 1 / max(u + 0.5, 0)), "ZeroDivisionError", 3),
        (lambda u: int(np.sqrt(u)) > 0, "ValueError", 3),
        (lambda u: LEVELS[int(3 - u)], "IndexError", 3),
        (lambda u: LEVELS[int(u - 3)], "IndexError", 4),
        (lambda u: GRID[1, int(3 - u), 0], "IndexError", 3),
        (lambda u: [1, 2, u][int(u - 2)], "IndexError", 4),
        (lambda u: LAWS[int(2 - u)](u), "IndexError", 3),
        (insists, "RuntimeError: negative", 3),
    ],
)
def test_it_stops_where_python_raises_an_error(function, error, time, run):
    with pytest.raises(SimulationError, match=rf"'f'.*t = {time} s.*{error}"):
        run(ramped(function), 6, 1)


@pytest.mark.parametrize("reader", [Gain(1), Integrator(), UnitDelay()])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_later_block_does_not_hide_an_error(reader, sampled, run):
    class Root(Function):
        sample_period = 2.0 if sampled else None

    blocks = {"u": Ramp(-1, initial=2), "f": Root(lambda u: math.sqrt(u)), "last": reader}
    diagram = Diagram(blocks | {"high": Function(lambda u: u > 1)}, ["u -> f -> high -> last"])
    time = 4 if sampled else 2 if type(reader) is Integrator else 3
    with pytest.raises(SimulationError, match=rf"'f'.*t = {time} s.*ValueError"):
        run(diagram, 6, 1, record=["last"])


@needs_compiler
def test_exported_code_reports_such_an_error(tmp_path):
    blocks = {"f": Function(lambda u: math.sqrt(u)), "high": Function(lambda u: u > 1)}
    code = export_c(Diagram(blocks, ["f -> high"], inputs={"u": "f"}, outputs={"y": "high"}), 1)
    assert_array_equal(run_c(code, tmp_path, [np.array([4.0, 0])])["y"], [1, 0])
    with pytest.raises(Refused, match="step"):
        run_c(code, tmp_path, [np.array([4.0, -1])])


@pytest.mark.parametrize(
    "function",
    [
        lambda u: np.sqrt(u) > 1,
        lambda u: min(1, 1 / max(u, -5)),
        lambda u: min(1, 1 / np.array([float(u)])[0]) + min(1, np.float64(1) / float(u)),
        lambda u: np.isnan([max(np.sqrt(u), 0.5), max(0.5, np.sqrt(u)), min(np.sqrt(u), u)]),
        lambda u: 1 if np.sqrt(u) else 2,
    ],
)
def test_it_goes_on_where_numpy_does(function, run):
    assert_array_equal(run(ramped(function), 4, 1)["f"], [function(2 - t) for t in np.arange(5.0)])


class Shunt(Block):
    R: float
    levels: np.ndarray
    inputs, outputs = {"u": Port()}, {"y": Port()}

    def y(self, u):
        if u < 0:
            return min(1 / self.R, 5) * self.level(u)
        return math.sqrt(self.R) * u

    def level(self, u):
        return self.levels[int(u)]


@pytest.mark.parametrize("size", [4, 50, 500])
def test_a_kept_plan_follows_parameters_in_a_branch(size, run):
    for R, length in ((4, size), (0.25, size), (0, size), (4, size + 1), (1, size)):
        block = Shunt(R, R + np.arange(length, dtype=float))
        if R:
            assert_allclose(run(ramped(block), 4, 1)["f"], list(map(block.y, 2 - np.arange(5.0))))
        else:
            with pytest.raises(SimulationError, match=r"t = 3 s.*ZeroDivisionError"):
                run(ramped(block), 4, 1)


def test_a_python_control_system_compiles_too():
    system = ct.nlsys(lambda t, x, u, p: [max(-math.fabs(x[0]), -9)], inputs=0, states=1)
    result = simulate(Diagram({"x": NonlinearSystem(system, 1)}), 1, 0.01)
    assert result["x"][-1] == pytest.approx(math.exp(-1))


def wraps(u):
    while u < -0.5:  # here
        u += 0.7
    return u


def many_branches(u):
    return sum(1 if u > k / 9 else u for k in range(-9, 9))  # here


def helped(u):
    return 2 * erf(u)


def erf(x):
    return math.erf(x)  # here


def warns_rarely(u):
    if u == -2:
        warnings.warn("rare", DeprecationWarning, stacklevel=1)  # here
    return u


def catches_rarely(u):  # here
    try:
        return math.sqrt(u + 1.5)
    except ValueError:
        return -1.0


def inspects_rarely(u):  # here
    return (3 if type(u) is np.float64 else 4) if abs(u + 2) < 1e-9 else u


def counts_to(u):
    return sum(range(int(u) + 5))  # here


def logs_rarely(u, log=[]):  # here  # noqa: B006
    if abs(u + 2) < 1e-9:
        log.append(1)
    return u


def truncates(u):
    y = np.zeros(2, dtype=int)
    y[0] = u / 2  # here
    return y


@pytest.mark.filterwarnings("ignore:rare")
@pytest.mark.parametrize(
    "function",
    [
        wraps,
        many_branches,
        helped,
        warns_rarely,
        catches_rarely,
        inspects_rarely,
        counts_to,
        logs_rarely,
        truncates,
    ],
)
def test_other_code_runs_in_python_and_its_line_is_named(function):
    code = (erf if function is helped else function).__code__
    with open(__file__, encoding="utf-8") as file:  # noqa: PTH123
        line = next(k for k, x in enumerate(file, 1) if k >= code.co_firstlineno and "# here" in x)
    place = rf"test_everyday_code.py, line {line}\)"
    with pytest.warns(FallbackWarning, match=f"'f'.*{place}"):
        result = simulate(ramped(function), 5, 1)
    assert_array_equal(result["f"], [function(2 - t) for t in np.arange(6.0)])
    with pytest.raises(DiagramError, match=f"'f'.*cannot be exported.*{place}"):
        export_c(ramped(function), 1)


def test_a_branch_that_is_never_taken_leaves_no_mark(capsys):
    seen, counts, last = [], {"calls": 0}, None

    def appends(u):
        return seen.append(u) or 0.0 if u > 1e9 else u

    def counts_up(u):
        counts["calls"] += 1 if u > 1e9 else 0
        return u

    def remembers(u):
        nonlocal last
        if u > 1e9:
            last = u
        return u

    outward = [lambda u: print(u) or u if u > 1e9 else u, lambda u: sys.exit() if u > 1e9 else u]
    for function in (appends, counts_up, remembers, *outward):
        with pytest.warns(FallbackWarning, match="changes a variable|outside the diagram"):
            assert_array_equal(simulate(ramped(function), 1, 1)["f"], [2, 1])
    assert (seen, counts, last, capsys.readouterr().out) == ([], {"calls": 0}, None, "")


def test_foreign_code_is_called_only_when_its_branch_is_taken():
    cell = (ctypes.c_byte * 1)()
    with pytest.warns(FallbackWarning, match="compiled code"):
        simulate(ramped(lambda u: ctypes.memset(cell, 1, 1) and u if u > 1e9 else u), 1, 1)
    assert not cell[0]


def test_other_threads_see_numpy_and_math_as_they_are():
    originals, changed, done = (math.sin, np.zeros, sin, max), [], threading.Event()

    def watch():
        while not done.wait(1e-4):
            changed.append(
                (math.sin, np.zeros, sin, max) != originals or type(LEVELS) is not np.ndarray
            )

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        simulate(fed(EVERYDAY[:8]), 1, 0.5, engine="python")
    finally:
        done.set()
        thread.join()
    assert changed and not any(changed)
