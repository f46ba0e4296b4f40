"""Arithmetic, matrices, routing, transforms and Function, each against its closed form."""

import numpy as np
import pytest
from support.block_runs import assert_close

from interturn import DiagramError, blocks as b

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
        (b.Demux(2), {"u": [1, 2, 3]}, "splits width 2"),
        (b.FCTLS(2), {"y": 1, "Psi": [1, 2, 3]}, "Psi needs 2 rows"),
        (b.Correction(), {"i_hat": [1, 2], "Phi": M, "Theta": 1}, "two or more entries"),
    ],
)
def test_inputs_that_do_not_fit_are_refused(run, block, inputs, reason):
    with pytest.raises(DiagramError, match=reason):
        run(block, 1, 1, **inputs)
