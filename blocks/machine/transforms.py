"""The amplitude-invariant Clarke and Park transforms, and their inverses."""

import numpy as np

from ..core.block import Block, Signal
from ..core.ports import Port, Ports
from .ports import ANGLE

ABC = Port(3, frame="abc")
ALPHA_BETA = Port(2, frame="alpha-beta")
DQ = Port(2, frame="dq")

# Row k is the axis of phase k in the stationary frame.
PHASE_AXES = np.array([[1.0, 0.0], [-0.5, np.sqrt(3) / 2], [-0.5, -np.sqrt(3) / 2]])


def rotate(vector: Signal, angle: Signal) -> Signal:
    """Turn a vector anticlockwise."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


def to_rotor(vector: Signal, theta: Signal) -> Signal:
    """Express a vector of the stationary frame in dq."""
    cos, sin = np.cos(theta), np.sin(theta)
    return np.stack([cos * vector[0] + sin * vector[1], cos * vector[1] - sin * vector[0]])


class Transform(Block):
    """A change of frame, which keeps the unit."""

    def output_types(self, inputs: Ports) -> Ports:
        unit = next(iter(inputs.values())).unit
        return {name: port.over(Port(unit=unit)) for name, port in self.outputs.items()}


class Clarke(Transform):
    """α = (2a − b − c) / 3 and β = (b − c) / √3. The zero sequence is dropped."""

    inputs = {"abc": ABC}
    outputs = {"alpha_beta": ALPHA_BETA}
    symbol = r"$abc\rightarrow\alpha\beta$"

    def alpha_beta(self, abc: Signal) -> Signal:
        return 2 / 3 * PHASE_AXES.T @ abc


class InverseClarke(Transform):
    """a = α and b, c = −α/2 ± √3 β/2."""

    inputs = {"alpha_beta": ALPHA_BETA}
    outputs = {"abc": ABC}
    symbol = r"$\alpha\beta\rightarrow abc$"

    def abc(self, alpha_beta: Signal) -> Signal:
        return PHASE_AXES @ alpha_beta


class Park(Transform):
    """d + jq = (α + jβ) e^(−jθ)."""

    inputs = {"alpha_beta": ALPHA_BETA, "theta": ANGLE}
    outputs = {"dq": DQ}
    symbol = r"$e^{-j\theta}$"

    def dq(self, alpha_beta: Signal, theta: Signal) -> Signal:
        return to_rotor(alpha_beta, theta)


class InversePark(Transform):
    """α + jβ = (d + jq) e^(jθ)."""

    inputs = {"dq": DQ, "theta": ANGLE}
    outputs = {"alpha_beta": ALPHA_BETA}
    symbol = r"$e^{\,j\theta}$"

    def alpha_beta(self, dq: Signal, theta: Signal) -> Signal:
        return rotate(dq, theta)
