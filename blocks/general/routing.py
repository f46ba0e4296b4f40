"""Blocks that join, split, choose and relabel signals."""

import numpy as np

from ..core.block import Block, Labelled, Method, Signal
from ..core.look import Look, number, written
from ..core.parameters import Array, Count
from ..core.ports import ANY, Port, PortError, Ports, common_type, shape_with
from .arithmetic import numbered


class Mux(Labelled):
    r"""Joins scalars and vectors into one vector.

    $$ y = (\text{in1}, \text{in2}, \dots) $$

    Args:
        count: The number of inputs.
        unit: The unit of `y`. By default it is the inputs' unit, if they have the same.
        frame: The frame of `y`, such as "dq".

    Inputs:
        in1, in2, ...: Scalars or vectors.

    Outputs:
        y: The vector.
    """

    count: Count = 2

    _work = {"count": lambda count: count**2 // 1500}

    @property
    def inputs(self) -> Ports:
        return numbered("in", self.count)

    def _natural_type(self, inputs: Ports) -> Port:
        for name, port in inputs.items():
            if port.shape and len(port.shape) > 1:
                raise PortError("it joins scalars and vectors only", name)
        widths = [(port.shape or (1,))[0] for port in inputs.values() if port.shape is not None]
        units = {port.unit for port in inputs.values()}
        return Port(
            sum(widths) if len(widths) == self.count else None,
            units.pop() if len(units) == 1 else None,
        )

    def y(self, **parts: Signal) -> Signal:
        return np.hstack(list(parts.values()))

    def _look(self) -> Look:
        return Look("bar")


class Demux(Block):
    r"""Splits a vector into its elements, or a matrix into its rows.

    $$ (\text{out1}, \text{out2}, \dots) = u $$

    Args:
        count: The number of outputs.

    Inputs:
        u: A vector of `count` elements, or a matrix of `count` rows.

    Outputs:
        out1, out2, ...: The elements or rows, in the unit of `u`.
    """

    count: Count = 2

    inputs = {"u": ANY}
    _work = {"count": lambda count: count**2 // 200}

    @property
    def outputs(self) -> Ports:
        return numbered("out", self.count)

    def output_types(self, inputs: Ports) -> Ports:
        whole = inputs["u"]
        if whole.shape is not None and whole.shape[:1] != (self.count,):
            raise PortError(f"it splits width {self.count}", "u")
        return dict.fromkeys(self.outputs, whole.part(whole.shape and whole.shape[1:]))

    def equation(self, name: str) -> Method | None:
        if name not in self.outputs:
            return None
        index = list(self.outputs).index(name)
        return lambda u: u[index]

    def _look(self) -> Look:
        return Look("bar")


class Switch(Block):
    r"""Passes on one of two signals, as a whole or element by element.

    $$ y = \text{above} \ \text{ if control} > \text{threshold, else below} $$

    Args:
        threshold: The level at which it switches, in the unit of `control`.

    Inputs:
        above: The signal to pass while `control` is above the threshold.
        control: A scalar, or an array that decides for each element.
        below: The signal to pass otherwise, of the same type as `above`.

    Outputs:
        y: The chosen signal.
    """

    threshold: Array = 0.0

    inputs = {"above": ANY, "control": ANY, "below": ANY}
    outputs = {"y": ANY}

    def output_types(self, inputs: Ports) -> Ports:
        chosen = {name: inputs[name] for name in ("above", "below")}
        shape = shape_with(inputs, "control", threshold=self.threshold)
        return {"y": common_type(chosen | {"control": Port(() if shape == (1,) else shape)})}

    def y(self, above: Signal, control: Signal, below: Signal) -> Signal:
        is_above = control > self.threshold
        return np.where(is_above[0] if np.shape(is_above) == (1,) else is_above, above, below)

    def _look(self) -> Look:
        return written("$>c$" if np.ndim(self.threshold) else f"$>{number(self.threshold)}$")


class Label(Labelled):
    """Gives a signal another unit and frame, and changes no number.

    $$ y = u $$

    Args:
        unit: The unit of `y`. By default it has none.
        frame: The frame of `y`. By default it has none.

    Inputs:
        u: Any signal.

    Outputs:
        y: The same numbers.
    """

    inputs = {"u": ANY}

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(inputs["u"].shape)

    def y(self, u: Signal) -> Signal:
        return u

    def _look(self) -> Look:
        return Look(lines=(f"[{self.unit or self.frame or ''}]",), verbatim=True)
