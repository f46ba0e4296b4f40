"""Blocks that work on each element of their inputs."""

import math

import numpy as np

from ..core.block import Block, Labelled, Signal, joint_shape
from ..core.look import Look, quantity
from ..core.parameters import Array, Limit
from ..core.ports import ANY, Port, PortError, Ports, common_type, shape_with
from ..core.units import multiply_units


def numbered(prefix: str, count: int) -> Ports:
    """Return untyped ports named prefix1, prefix2 and so on."""
    return {f"{prefix}{number + 1}": ANY for number in range(count)}


class Gain(Labelled):
    """y = k u: element by element, or as a matrix product if k is a matrix.

    A gain may have a dimension, so y has no unit unless `unit` gives one.
    """

    k: Array

    inputs = {"u": ANY}

    def __post_init__(self) -> None:
        if np.ndim(self.k) > 2:
            self.refuse("k", "Give a number, a vector or a matrix.")

    def _natural_type(self, inputs: Ports) -> Port:
        shape = inputs["u"].shape
        if np.ndim(self.k) < 2:
            return Port(shape_with(inputs, "u", k=self.k), frame=inputs["u"].vector_frame)
        rows, columns = self.k.shape
        if shape is not None and ((shape or (1,))[0] != columns or len(shape) > 2):
            raise PortError(f"its {rows}×{columns} matrix needs width {columns}", "u")
        return Port((rows, *(shape or ())[1:]))

    def y(self, u: Signal) -> Signal:
        return self.k @ np.atleast_1d(u) if np.ndim(self.k) == 2 else self.k * u

    def _look(self) -> Look:
        return Look("gain", (quantity(self.k, "K"),))


class Sum(Block):
    """y = ± in1 ± in2 ..., with one input for each sign."""

    signs: str = "++"

    outputs = {"y": ANY}

    def __post_init__(self) -> None:
        if not isinstance(self.signs, str) or not self.signs or set(self.signs) - set("+-"):
            self.refuse("signs", "Give a + or a - for each input, such as '+-'.")

    @property
    def inputs(self) -> Ports:
        return numbered("in", len(self.signs))

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": common_type(inputs)}

    def y(self, **terms: Signal) -> Signal:
        total = 0.0
        for sign, term in zip(self.signs, terms.values(), strict=True):
            total = total + term if sign == "+" else total - term
        return total

    def _look(self) -> Look:
        return Look("sum", (r"$\Sigma$",), signs=self.signs.replace("-", "−"))


class Product(Labelled):
    """y = in1 · in2 / in3 ..., element by element, with one input for each * or /."""

    operations: str = "**"

    def __post_init__(self) -> None:
        given = self.operations
        if not isinstance(given, str) or not given or set(given) - set("*/"):
            self.refuse("operations", "Give a * or a / for each input, such as '*/'.")

    @property
    def inputs(self) -> Ports:
        return numbered("in", len(self.operations))

    def _natural_type(self, inputs: Ports) -> Port:
        common = common_type(
            {name: Port(p.shape, frame=p.vector_frame) for name, p in inputs.items()}
        )
        unit: str | None = "1"
        for operation, port in zip(self.operations, inputs.values(), strict=True):
            unit = multiply_units(unit, port.unit, 1 if operation == "*" else -1)
        return Port(common.shape, unit, common.frame)

    def y(self, **factors: Signal) -> Signal:
        total = 1.0
        for operation, factor in zip(self.operations, factors.values(), strict=True):
            total = total * factor if operation == "*" else total / factor
        return total

    def _look(self) -> Look:
        signs = self.operations.replace("*", "×").replace("/", "÷")
        return Look(lines=(r"$\Pi$",), signs=signs)


class Abs(Block):
    """y = |u|, element by element."""

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = "$|u|$"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"]}

    def y(self, u: Signal) -> Signal:
        return np.abs(u)


class Saturation(Block):
    """y = u, limited to [lower, upper] element by element."""

    lower: Limit = -math.inf
    upper: Limit = math.inf

    inputs = {"u": ANY}
    outputs = {"y": ANY}

    def __post_init__(self) -> None:
        check_limits(self, self.lower, self.upper)

    def output_types(self, inputs: Ports) -> Ports:
        shape = shape_with(inputs, "u", lower=self.lower, upper=self.upper)
        return {"y": inputs["u"].shaped(shape)}

    def y(self, u: Signal) -> Signal:
        return np.clip(u, self.lower, self.upper)

    def _look(self) -> Look:
        return Look(curve=((-1, -0.8), (-0.4, -0.8), (0.4, 0.8), (1, 0.8)))


def check_limits(block: Block, lower: Signal, upper: Signal) -> None:
    """Refuse limits that cross, or that leave no finite value."""
    joint_shape(block, "lower", "upper")
    if np.any(lower == math.inf):
        block.refuse("lower", "Give a number, or -inf for no limit.")
    if np.any(upper == -math.inf):
        block.refuse("upper", "Give a number, or inf for no limit.")
    if np.any(lower > upper):
        block.refuse("lower", f"Give a value no higher than upper, {upper}.")
