import numpy as np
import pytest
from support.block_runs import assert_close

from interturn.blocks import ODE


@pytest.mark.parametrize(
    "block, inputs, solution",
    [
        (ODE(lambda t, x, u: u - x), {"u": 2.0}, lambda t: 2 - 2 * np.exp(-t)),
        (ODE(lambda t, y: -2 * t * y, 1.0), {}, lambda t: np.exp(-(t**2))),
        (ODE(lambda x: [x[1], -x[0]], [0, 1]), {}, lambda t: np.c_[np.sin(t), np.cos(t)]),
        (ODE(lambda u: u), {"u": [1, 2]}, lambda t: np.outer(t, [1, 2])),
        (ODE(lambda t, x: 1e8 * (t - x), stiff=True), {}, lambda t: t),
    ],
)
def test_closed_form(run, block, inputs, solution):
    result = run(block, 1, 0.05, **inputs)
    assert_close(result["b"], solution(result.t), 1e-6)
