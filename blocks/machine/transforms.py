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
    r"""The amplitude-invariant Clarke transform. It drops the zero sequence.

    $$ \alpha = \frac{2a - b - c}{3}, \qquad \beta = \frac{b - c}{\sqrt 3} $$

    Inputs:
        abc: The values of the three phases.

    Outputs:
        alpha_beta: The vector in the stationary frame, in the same unit.
    """

    inputs = {"abc": ABC}
    outputs = {"alpha_beta": ALPHA_BETA}
    symbol = r"$abc\rightarrow\alpha\beta$"

    def alpha_beta(self, abc: Signal) -> Signal:
        return 2 / 3 * PHASE_AXES.T @ abc


class InverseClarke(Transform):
    r"""The inverse of the amplitude-invariant Clarke transform.

    $$ a = \alpha, \qquad b, c = -\frac{\alpha}{2} \pm \frac{\sqrt 3}{2} \beta $$

    Inputs:
        alpha_beta: A vector in the stationary frame.

    Outputs:
        abc: The values of the three phases, in the same unit.
    """

    inputs = {"alpha_beta": ALPHA_BETA}
    outputs = {"abc": ABC}
    symbol = r"$\alpha\beta\rightarrow abc$"

    def abc(self, alpha_beta: Signal) -> Signal:
        return PHASE_AXES @ alpha_beta


class Park(Transform):
    r"""The Park transform, from the stationary frame to the rotor's.

    $$ d + jq = (\alpha + j\beta) \, e^{-j\theta} $$

    Inputs:
        alpha_beta: A vector in the stationary frame.
        theta: The electrical angle from the axis of phase a to the d axis, in rad.

    Outputs:
        dq: The vector in the rotor's frame, in the same unit.
    """

    inputs = {"alpha_beta": ALPHA_BETA, "theta": ANGLE}
    outputs = {"dq": DQ}
    symbol = r"$e^{-j\theta}$"

    def dq(self, alpha_beta: Signal, theta: Signal) -> Signal:
        return to_rotor(alpha_beta, theta)


class InversePark(Transform):
    r"""The inverse Park transform, from the rotor's frame to the stationary one.

    $$ \alpha + j\beta = (d + jq) \, e^{j\theta} $$

    Inputs:
        dq: A vector in the rotor's frame.
        theta: The electrical angle from the axis of phase a to the d axis, in rad.

    Outputs:
        alpha_beta: The vector in the stationary frame, in the same unit.
    """

    inputs = {"dq": DQ, "theta": ANGLE}
    outputs = {"alpha_beta": ALPHA_BETA}
    symbol = r"$e^{\,j\theta}$"

    def alpha_beta(self, dq: Signal, theta: Signal) -> Signal:
        return rotate(dq, theta)
