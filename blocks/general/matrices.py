"""Blocks of linear algebra."""

import numpy as np

from ..core.block import Block, Labelled, Signal
from ..core.ports import ANY, SCALAR, Port, PortError, Ports
from ..core.units import multiply_units


class MatMul(Labelled):
    """y = in1 @ in2, of matrices or vectors. Two vectors give their dot product."""

    inputs = {"in1": ANY, "in2": ANY}
    symbol = "$AB$"

    def _natural_type(self, inputs: Ports) -> Port:
        left, right = inputs["in1"], inputs["in2"]
        unit = multiply_units(left.unit, right.unit)
        if left.shape is None or right.shape is None:
            return Port(unit=unit)
        if {len(left.shape), len(right.shape)} - {1, 2} or left.shape[-1] != right.shape[0]:
            raise PortError("the columns of in1 must match the rows of in2", "in1", "in2")
        return Port(left.shape[:-1] + right.shape[1:], unit)

    def y(self, in1: Signal, in2: Signal) -> Signal:
        return in1 @ in2


class Transpose(Block):
    """y = uᵀ."""

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = r"$u^{\mathrm{T}}$"

    def output_types(self, inputs: Ports) -> Ports:
        given = inputs["u"]
        return {"y": given.shaped(given.shape and given.shape[::-1])}

    def y(self, u: Signal) -> Signal:
        return np.transpose(u)


class Solve(Labelled):
    """y = a⁻¹ b, for a square matrix a."""

    inputs = {"a": ANY, "b": ANY}
    symbol = "$a^{-1}b$"

    def _natural_type(self, inputs: Ports) -> Port:
        a, b = inputs["a"], inputs["b"]
        if (
            a.shape is not None
            and b.shape is not None
            and (not b.shape or a.shape != b.shape[:1] * 2)
        ):
            raise PortError("a must be square, with as many rows as b", "a", "b")
        return Port(b.shape, multiply_units(b.unit, a.unit, -1))

    def y(self, a: Signal, b: Signal) -> Signal:
        return np.linalg.solve(a, b)


class Norm(Block):
    """y = √(Σ u²): the length of a vector, or the Frobenius norm of a matrix."""

    inputs = {"u": ANY}
    outputs = {"y": SCALAR}
    symbol = r"$\Vert u\Vert$"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": Port((), inputs["u"].unit)}

    def y(self, u: Signal) -> Signal:
        return np.sqrt(np.sum(u * u))
