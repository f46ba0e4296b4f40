"""Users' NumPy code either compiles to the same numbers, or runs in Python with a warning."""

import math

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from interturn import Diagram, FallbackWarning, SimulationError, simulate
from interturn.blocks import (
    ODE,
    Block,
    Constant,
    Function,
    Gain,
    Port,
    Ramp,
    SampleHold,
    Sine,
    Table,
)
from interturn.solvers.kernel import native

SAMPLES = np.vstack([np.random.default_rng(1).uniform(-2, 2, (12, 3)), [0, 1, -1], [1.5, -0.5, 2]])
MATRIX = np.array([[0.0, 2, 1], [1, 0, -1], [3, 1, 0]])


def fills_a_copy(u):
    out = np.zeros_like(u)
    out[0], out[1:] = u[2], u[:2] * 2
    out += 1
    return out


def alters_its_argument(u):
    u *= 2
    return u


def hides_the_refusal(u):
    try:
        return math.erf(u[0])
    except TypeError:
        return SAMPLES[0, 0]


SMOOTH = [
    lambda u: np.sin(u) + np.cos(u) * np.tan(u / 2) - np.arctan(u),
    lambda u: np.sinh(u) / np.cosh(u[::-1]) + np.tanh(u) + np.arcsinh(u),
    lambda u: np.arcsin(u / 3) + 2 * np.arccos(u / 3) + np.arctanh(u / 3) + np.arccosh(u + 4),
    lambda u: np.exp(u) + np.exp2(u) + np.expm1(u) + np.log1p(u * u),
    lambda u: np.log(u + 3) + np.log2(u + 3) + np.log10(u + 3) + np.cbrt(u + 3) + np.sqrt(u + 3),
    lambda u: u**2 + u**3 + (u + 3) ** 0.5 + (u + 3) ** -1.5 + 2**u + (u + 3) ** u[0],
    lambda u: np.hypot(u, u[1]) + np.arctan2(u, u[2] + 3) + np.reciprocal(u + 3) + np.square(u),
    lambda u: np.array([np.sin(u[0]), u[1] * u[2], 1.0]) * np.deg2rad(u) + np.rad2deg(u),
    lambda u: np.cos(np.array([u[0], u[1], -u[2]])),
    lambda u: MATRIX @ u + u @ MATRIX + MATRIX.dot(u) + np.dot(u, u) + u.dot(u),
    lambda u: np.cross(u, [1, 2, 3]) + np.outer(u, u).sum(axis=0) + np.trace(np.diag(u)),
    lambda u: np.einsum("ij,j->i", MATRIX, u) + np.cumsum(u) + np.prod(u) + u.mean() + np.mean(u),
    lambda u: np.linalg.solve(MATRIX + np.diag(u) / 9, u) + np.linalg.norm(u),
    lambda u: np.linalg.inv(MATRIX + np.outer(u, u) / 99)[0] + np.linalg.det(MATRIX * u + 1),
    lambda u: np.concatenate([u[1:], [u[0]]]) + np.roll(u, 1) + np.polyval([1, 2, 3], u),
    lambda u: np.block([[u[0], 1], [0, u[1]]]).ravel()[1:] + np.dot([u[0], 1, 2], u),
    fills_a_copy,
    alters_its_argument,
]
KINKED = [
    lambda u: np.abs(u) + abs(u[0]) + np.sign(u) + np.copysign(u, u[1]) + np.heaviside(u, 0.5),
    lambda u: np.floor(u) + 2 * np.ceil(u) + 4 * np.trunc(u) + np.rint(u) + np.round(u, 1),
    lambda u: u % 0.7 + u % -0.7 + np.fmod(u, 0.7) + u // 0.7 + np.mod(u, 2 * np.pi),
    lambda u: np.maximum(u, 0.2) + np.minimum(-0.3, u) + np.fmax(u, u[0]) + np.fmin(u, u[1]),
    lambda u: np.clip(u, -1, 0.5) + u.clip(0, None) + np.max(u) + u.min() + np.linalg.norm(u, 1),
    lambda u: np.where((u > 0) & ~(u >= 1) | (u == -1), u, 2.0) + (u != 0) * 3 + np.sum(u < 0),
    lambda u: u * np.any(u > 1) + np.all(u > -1) + (u > 0).astype(float) + u.astype(int),
    lambda u: np.select([u < -1, u < 1], [u, u * u], 7.0) + np.isfinite(u),
    lambda u: np.interp(u, [-1, 0, 1.5], [3, -1, 2]) + np.searchsorted([-1.0, 0, 1], u),
    lambda u: u * (2 if isinstance(u[0], float) and np.isscalar(u[0]) else 3),
]
UNTRACEABLE = [
    lambda u: math.erf(u[0]),
    lambda u: np.sort(u),
    lambda u: (u > 0) + (u > 1),
    lambda u: scipy.special.erf(u),
    lambda u: np.linalg.eigvalsh(np.outer(u, u) + np.eye(3)),
    hides_the_refusal,
]


def through(function, engine):
    table = Table(np.arange(len(SAMPLES)), SAMPLES, hold=True)
    diagram = Diagram({"u": table, "f": Function(function), "g": Gain(1)}, ["u -> f", "u -> g"])
    result = simulate(diagram, len(SAMPLES) - 1, 1, engine=engine)
    assert_allclose(result["g"], SAMPLES)
    assert_allclose(
        result["f"], np.array([function(u.copy()) for u in SAMPLES], float), 1e-12, 1e-13
    )


@pytest.mark.parametrize("engine", ["native", "python", "interpreter"])
@pytest.mark.parametrize("function", SMOOTH + KINKED)
def test_numpy_code_compiles_to_numpys_numbers(function, engine):
    through(function, engine)


@pytest.mark.parametrize("engine", ["native", "python"])
@pytest.mark.parametrize("function", UNTRACEABLE)
def test_other_code_falls_back_by_name_and_stays_right(function, engine):
    with pytest.warns(FallbackWarning, match=r"'f' \(Function\) falls back to the interpreter"):
        through(function, engine)


@pytest.mark.parametrize("function", SMOOTH + KINKED)
def test_exact_jacobians_match_finite_differences(function):
    diagram = Diagram({"x": ODE(lambda t, x: function(x + t) / 10, [0.31, -0.83, 1.27])})
    exact, probed = (
        simulate(diagram, 0.1, 0.1, method="rodas3", engine=e)["x"]
        for e in ("python", "interpreter")
    )
    assert_allclose(exact, probed, 1e-7)


@pytest.mark.parametrize("engine", ["native", "python"])
def test_a_fallback_block_takes_part_in_the_stiff_method(engine):
    def rate(t, x):
        return -1e6 * (x - math.cos(t)) - math.sin(t) + 0 * math.erf(x)

    with pytest.warns(FallbackWarning, match="'x'"):
        result = simulate(Diagram({"x": ODE(rate, 1.0, stiff=True)}), 1, 0.01, engine=engine)
    assert_allclose(result["x"], np.cos(result.t), atol=1e-6)


def test_a_changed_closure_is_seen_by_the_next_run():
    gain = [2.0]
    diagram = Diagram({"u": Constant(1), "f": Function(lambda u: gain[0] * u)}, ["u -> f"])
    assert simulate(diagram, 1, 1)["f"][0] == 2
    gain[0] = 3.0
    assert simulate(diagram, 1, 1)["f"][0] == 3


def test_parameters_may_be_used_as_plain_numbers():
    class Odd(Block):
        k: float
        A: np.ndarray
        inputs, outputs = {"u": Port()}, {"y": Port()}

        def y(self, u):
            scale = math.sqrt(self.k) if self.k > 0 else np.linalg.eigvalsh(self.A)[-1]
            return scale * u * {4.0: 1, -1.0: 10}[self.k]

    for k, expected in ((4, 2), (-1, 30)):
        diagram = Diagram({"u": Ramp(), "odd": Odd(k, np.diag([1.0, 3.0]))}, ["u -> odd"])
        assert simulate(diagram, 1, 1)["odd"][-1] == expected


def test_a_sampled_fallback_runs_only_on_its_ticks():
    times = []

    class Logger(Block):
        sample_period = 0.3
        outputs = {"y": Port()}

        def y(self, t):
            times.append(float(t))
            return t

    with pytest.warns(FallbackWarning):
        simulate(Diagram({"log": Logger()}), 1, 0.1)
    assert sorted(set(times)) == [0, 0.3, 0.6, 0.9]


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
def test_an_error_in_a_block_names_it_and_keeps_the_run(run):
    diagram = Diagram(
        {"u": Ramp(-1, initial=0.45), "root": Function(lambda u: math.sqrt(u))}, ["u -> root"]
    )
    with pytest.raises(SimulationError, match=r"'root'.*t = 0.5 s.*ValueError") as caught:
        run(diagram, 1, 0.1)
    assert isinstance(caught.value.__cause__, ValueError)
    assert_allclose(caught.value.result["root"], np.sqrt(0.45 - np.arange(5) / 10))


def test_a_nan_is_traced_to_the_block_that_made_it(run):
    blocks = {"u": Ramp(-1, initial=0.45), "root": Function(np.sqrt), "hold": SampleHold()}
    with pytest.raises(SimulationError, match=r"'root'.*t = 0.5 s.*NaN"):
        run(Diagram(blocks, ["u -> root -> hold"]), 1, 0.1, record=["hold"])


def test_new_values_and_steps_compile_nothing():
    def diagram(k, amplitude):
        return Diagram(
            {"u": Sine(amplitude), "k": Gain(k), "x": ODE(lambda t, x, u: u - x, k)},
            ["u -> k -> x"],
        )

    simulate(diagram(2.5, 3), 2, 0.1)
    compiled = native.compiled.cache_info().misses
    for k, amplitude, dt in ((2.5, 3, 0.1), (1, 1, 0.01), (0, -1, 0.5)):
        assert simulate(diagram(k, amplitude), 2, dt)["x"][0] == k
    assert native.compiled.cache_info().misses == compiled


def test_the_kernel_leaves_subnormal_arithmetic_as_it_found_it():
    simulate(Diagram({"x": ODE(lambda t, x: -x, 1.0)}), 1, 0.1)
    assert math.ulp(0.0) * 3 > 0
