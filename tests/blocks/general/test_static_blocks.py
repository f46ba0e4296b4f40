"""Arithmetic, matrices, routing, transforms and Function, each against its closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.block_runs import assert_close
from support.compiled_c import needs_compiler, run_c

from interturn import Diagram, DiagramError, blocks as b, export_c, simulate

M = [[0.0, 2.0], [4.0, 1.0]]
CASES = [
    (b.Gain(2), {"u": M}, [[0, 4], [8, 2]]),
    (b.Gain([2, 3]), {"u": [1, -1]}, [2, -3]),
    (b.Gain([[1, 2], [3, 4], [5, 6]]), {"u": [1, -1]}, [-1, -1, -1]),
    (b.Gain([[1], [2]]), {"u": 3}, [3, 6]),
    (b.Sum("-+-"), {"in1": 1, "in2": [10, 20], "in3": [3, 4]}, [6, 15]),
    (b.Sum("+-" + "+" * 9), {f"in{k}": k for k in range(11, 0, -1)}, 62),
    (b.Product("/**"), {"in1": 4, "in2": [2, 6], "in3": [3, 5]}, [1.5, 7.5]),
    (b.Abs(), {"u": [-2, 0, 3]}, [2, 0, 3]),
    (b.Saturation(-1, [1, 2, 3]), {"u": [-5, 5, 2.5]}, [-1, 2, 2.5]),
    (b.Saturation(upper=1), {"u": -1e9}, -1e9),
    (b.MatMul(), {"in1": M, "in2": [1, 2]}, [4, 6]),
    (b.MatMul(), {"in1": [1, 2], "in2": M}, [8, 4]),
    (b.MatMul(), {"in1": [1, 2], "in2": [3, 4]}, 11),
    (b.Transpose(), {"u": [[1, 2, 3]]}, [[1], [2], [3]]),
    (b.Norm(), {"u": [[1, -2], [2, 4]]}, 5),
    (b.Norm(), {"u": -3}, 3),
    (b.Mux(3), {"in1": 1, "in2": [2, 3], "in3": 4}, [1, 2, 3, 4]),
    (b.Switch(1), {"above": [1, 2], "control": 1.5, "below": 0}, [1, 2]),
    (b.Switch(1), {"above": [1, 2], "control": 1, "below": 0}, [0, 0]),
    (b.Switch(1), {"above": 5, "control": [2], "below": 0}, 5),
    (b.Switch(), {"above": 48, "control": [1, -1, 0], "below": [1, 2, 3]}, [48, 2, 3]),
    (b.Switch([0, 2]), {"above": [1, 2], "control": 1, "below": -1}, [1, -1]),
    (b.DeadZone(-1, 2), {"u": [-3, -1, 0.5, 2, 2.5]}, [-2, 0, 0, 0, 0.5]),
    (b.DeadZone([-np.inf, 0], 0), {"u": -3}, [0, -3]),
    (b.Quantizer(0.5), {"u": [-0.8, -0.25, 0.2, 0.25, 1.25]}, [-1, -0.5, 0, 0.5, 1.5]),
    (b.Quantizer([1, 10]), {"u": 17.4}, [17, 20]),
    (b.Label(unit="A"), {"u": b.Constant([1, 2], unit="V")}, [1, 2]),
    (b.Clarke(), {"abc": [7, 7, 7]}, [0, 0]),
    (b.Function(np.hypot), {"in1": 3, "in2": 4}, 5),
    (b.Function(lambda u, k=2: k * u), {"u": 3}, 6),
    (b.Function(lambda u, k=2: k * u), {"u": 3, "k": 5}, 15),
]


@pytest.mark.parametrize("block, inputs, y", CASES, ids=[type(c[0]).__name__ for c in CASES])
def test_closed_form(run, block, inputs, y):
    assert_close(run(block, 1, 1, **inputs)["b"], [y, y])


def test_solve_pivots(run):
    result = run(b.Solve(), 1, 1, a=M, b=[4, 6])
    assert_close(result["b"][-1], [1, 2])


def test_demux_gives_rows(run):
    result = run(b.Demux(2), 1, 1, u=M)
    assert_close([result["b.out1"][-1], result["b.out2"][-1]], M)


@pytest.mark.parametrize("dt", [0.1, 0.004])
def test_a_rate_limiter_keeps_its_rates_at_any_dt(run, dt):
    result = run(b.RateLimiter(2, 0.5, initial=0.2), 3, dt, u=[3, -1])
    t = result.t
    assert_close(result["b"].T, [np.minimum(0.2 + 2 * t, 3), np.maximum(0.2 - 0.5 * t, -1)])
    held = run(b.RateLimiter(2, period=0.5), 3, dt, u=-3)
    assert_close(held["b"], np.maximum(-np.floor(t / 0.5 + 1e-9), -3))


def test_a_rate_limiter_passes_what_is_slow_enough(run):
    result = run(b.RateLimiter(7, initial=None), 1, 0.01, u=b.Sine(1, 1, offset=4))
    assert_close(result["b"], result["u"], 0)
    falls = run(b.RateLimiter(1, np.inf, initial=5), 1, 0.5, u=-2)
    assert_close(falls["b"], [5, -2, -2])


def test_the_transition_matrix_of_a_varying_system(run):
    def A(t):
        return np.array([[-1, 3], [-2, 0]]) + np.sin(2 * np.pi * t) * np.array([[0, 1], [2, -1]])

    result = run(b.TransitionMatrix(), 1, 0.002, A=b.Sine(A(0.25) - A(0), 1, offset=A(0)))
    exact = solve_ivp(
        lambda t, x: (A(t) @ x.reshape(2, 2)).ravel(), (0, 1), [1, 0, 0, 1], rtol=1e-11, atol=1e-13
    )
    assert_close(result["b"][-1].ravel(), exact.y[:, -1], 1e-9)
    assert_close(run(b.TransitionMatrix(), 1, 0.002, A=b.Ramp(-2))["b"][-1], np.exp(-1), 1e-9)


@needs_compiler
def test_they_save_draw_and_export_as_c(tmp_path):
    blocks = {"u": b.Sine([1, 2], 1.3), "dead": b.DeadZone(-0.2, 0.3), "steps": b.Quantizer(0.17)}
    blocks |= {"slow": b.RateLimiter(4, np.inf, period=0.02), "choice": b.Switch([0, 1])}
    blocks |= {"A": b.Expression("-outer(u, u)"), "Phi": b.TransitionMatrix()}
    wires = ["u -> dead -> steps -> slow -> choice.above", "u -> choice.control"]
    wires += ["dead -> choice.below", "choice -> A -> Phi"]
    diagram = Diagram(blocks, wires, outputs={"y": "choice", "Phi": "Phi"})
    diagram.save(tmp_path / "all.toml")
    assert Diagram.load(tmp_path / "all.toml").draw().svg() == diagram.draw().svg()
    expected = simulate(diagram, 1, 0.01, method="rk4", tolerance=None)
    for name, values in run_c(export_c(diagram, 0.01, method="rk4"), tmp_path, total=101).items():
        assert_close(values, expected[name])


def test_a_balanced_set_keeps_its_amplitude_through_the_transforms(run):
    theta, shifts = b.Ramp(7.0), np.radians([0, -120, 120])
    phases = b.Sine(5, 7 / (2 * np.pi), shifts + 0.3 + np.pi / 2)
    stationary = b.Sine(5, 7 / (2 * np.pi), [0.3 + np.pi / 2, 0.3])
    dq = [5 * np.cos(0.3), 5 * np.sin(0.3)]
    clarke = run(b.Clarke(), 1, 0.1, abc=phases)
    park = run(b.Park(), 1, 0.1, alpha_beta=stationary, theta=theta)
    assert_close(clarke["b"], park["alpha_beta"])
    assert_close(park["b"], [dq] * 11)
    assert_close(run(b.InversePark(), 1, 0.1, dq=dq, theta=theta)["b"], park["alpha_beta"])
    assert_close(run(b.InverseClarke(), 1, 0.1, alpha_beta=stationary)["b"], clarke["abc"])


@pytest.mark.parametrize(
    "block, inputs, reason",
    [
        (b.Gain(M), {"u": [1, 2, 3]}, "needs width 2"),
        (b.MatMul(), {"in1": M, "in2": [1, 2, 3]}, "columns of in1"),
        (b.Solve(), {"a": [1, 2], "b": [1, 2]}, "must be square"),
        (b.Mux(2), {"in1": M, "in2": 1}, "scalars and vectors only"),
        (b.Switch(), {"above": [1, 2], "control": [1, 2, 3], "below": 0}, "same shape"),
        (b.TransitionMatrix(), {"A": [1, 2]}, "must be square"),
        (b.Demux(2), {"u": [1, 2, 3]}, "splits width 2"),
        (b.FCTLS(2), {"y": 1, "Psi": [1, 2, 3]}, "Psi needs 2 rows"),
        (b.Correction(), {"i_hat": [1, 2], "Phi": M, "Theta": 1}, "two or more entries"),
    ],
)
def test_inputs_that_do_not_fit_are_refused(run, block, inputs, reason):
    with pytest.raises(DiagramError, match=reason):
        run(block, 1, 1, **inputs)
