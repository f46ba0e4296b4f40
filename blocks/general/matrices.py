"""Blocks of linear algebra."""

from typing import Annotated

import numpy as np

from ..core.block import Block, Labelled, Shapes, Signal, States
from ..core.parameters import instance
from ..core.ports import ANY, SCALAR, Port, PortError, Ports
from ..core.units import multiply_units


class MatMul(Labelled):
    r"""The product of two matrices or vectors.

    $$ y = \mathrm{in}_1 \, \mathrm{in}_2 $$

    A vector is neither a row nor a column, so two vectors give their dot product. For an outer
    product, use `Expression("outer(a, b)")`.

    Args:
        unit: The unit of `y`. By default it follows from the inputs' units.
        frame: The frame of `y`.

    Inputs:
        in1: A matrix or a vector.
        in2: A matrix or a vector, with a row for each column of `in1`.

    Outputs:
        y: The product, with the product of the units.
    """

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
    r"""The transpose of a matrix. A vector stays as it is.

    $$ y = u^\mathsf{T} $$

    Inputs:
        u: A matrix.

    Outputs:
        y: Its transpose, with the same unit.
    """

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = r"$u^{\mathrm{T}}$"

    def output_types(self, inputs: Ports) -> Ports:
        given = inputs["u"]
        return {"y": given.shaped(given.shape and given.shape[::-1])}

    def y(self, u: Signal) -> Signal:
        return np.transpose(u)


class Solve(Labelled):
    """The solution of a linear system.

    $$ y = a^{-1} b $$

    Args:
        unit: The unit of `y`. By default it follows from the inputs' units.
        frame: The frame of `y`.

    Inputs:
        a: A square matrix that is not singular.
        b: A vector or a matrix with as many rows.

    Outputs:
        y: The solution, with the shape of `b` and the unit of `b` over that of `a`.
    """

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
    r"""The length of a vector, or the Frobenius norm of a matrix.

    $$ y = \sqrt{\sum_k u_k^2} $$

    Inputs:
        u: A vector or a matrix.

    Outputs:
        y: A scalar with the unit of `u`.
    """

    inputs = {"u": ANY}
    outputs = {"y": SCALAR}
    symbol = r"$\Vert{\cdot}\Vert$"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": Port((), inputs["u"].unit)}

    def y(self, u: Signal) -> Signal:
        return np.sqrt(np.sum(u * u))


class TransitionMatrix(Block):
    r"""The state transition matrix of any linear system, whose A may vary with time.

    $$ \dot\Phi = A \Phi, \qquad \Phi(0) = I $$

    Two solutions of dx/dt = A x + b differ by Φ times their first difference.

    Args:
        stiff: Whether to ask for the stiff method.

    Inputs:
        A: A square matrix or a scalar, in 1/s.

    Outputs:
        Phi: Φ, with the shape of `A`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Expression, TransitionMatrix
        >>> blocks = {"A": Expression("[[0, 2 * t], [0, 0]]"), "Phi": TransitionMatrix()}
        >>> it.simulate(it.Diagram(blocks, ["A -> Phi"]), t_end=3, dt=0.5)["Phi"][-1]
        array([[1., 9.],
               [0., 1.]])
    """

    stiff: Annotated[bool, instance(bool)] = False

    inputs = {"A": ANY}
    outputs = {"Phi": ANY}
    symbol = r"$\dot{\Phi}=A\Phi$"

    def output_types(self, inputs: Ports) -> Ports:
        shape = inputs["A"].shape
        if shape and shape != shape[:1] * 2:
            raise PortError("A must be square", "A")
        return {"Phi": Port(shape)}

    def initial_state(self, shapes: Shapes) -> States:
        return {"Phi": np.eye(shapes["A"][0]) if shapes["A"] else 1.0}

    def derivative(self, Phi: Signal, A: Signal) -> Signal:
        return A @ Phi if np.ndim(Phi) else A * Phi
