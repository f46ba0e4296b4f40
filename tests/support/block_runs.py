"""Running one block on given inputs, and the motors that the block tests share."""

import numpy as np

from interturn import Diagram, simulate
from interturn.blocks import Block, Constant, Function, Motor

ROUND = Motor(R_s=1.5, L_d=1.679e-3, L_q=1.679e-3, flux=0.1725, pole_pairs=3, inertia=3.6e-3)
SLOW_SALIENT = ROUND.with_parameters(R_s=0.05, L_d=1e-3, L_q=2.5e-3, L_0=0.15e-3)


def source(given):
    """A block as it is, a function of t as a Function, and anything else as a Constant."""
    if isinstance(given, Block):
        return given
    return Function(given) if callable(given) else Constant(given)


def run_block(block, t_end, dt, engine="native", method=None, **inputs):
    """Simulate a block, named "b", with a source named after each of the given inputs."""
    names = {port: "second" if port == "b" else port for port in inputs}
    diagram = Diagram(
        blocks={"b": block, **{names[port]: source(given) for port, given in inputs.items()}},
        wires=[f"{names[port]} -> b.{port}" for port in inputs],
    )
    result = simulate(diagram, t_end, dt, engine=engine, method=method)
    assert result.engine == engine
    return result


def relative_error(actual, expected):
    """Each sample's largest error, as a share of the expected signal's peak."""
    error = np.abs(actual - expected).reshape(len(actual), -1).max(axis=1)
    return error / np.abs(expected).max()


def assert_close(actual, expected, tolerance=1e-12):
    """The shapes are equal, and the values agree to an absolute tolerance."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)
