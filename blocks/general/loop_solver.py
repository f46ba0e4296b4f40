"""The block that solves an algebraic loop."""

from ..core.block import Block, Shapes, Signal, States, spread
from ..core.parameters import Array
from ..core.ports import ANY, Ports, shape_with


class LoopSolver(Block):
    r"""Solves the algebraic loop that it is placed in, at every evaluation.

    $$ y = u(y) $$

    It takes Newton steps, which it shortens where they do not help. Each search starts from the
    solution at the last tick, so where there are several, it follows the one that it began with.

    Args:
        guess: Where the first search starts. A vector loop needs a value for each entry, unless
            another block gives the loop its shape.

    Inputs:
        u: What comes back round the loop.

    Outputs:
        y: The value for which `u` is the same.

    Examples:
        This is y = 1 − 3y.

        >>> import interturn as it
        >>> from interturn.blocks import Constant, Gain, LoopSolver, Sum
        >>> blocks = {"one": Constant(1), "sum": Sum("+-"), "y": LoopSolver(), "k": Gain(3)}
        >>> loop = it.Diagram(blocks, ["one -> sum.in1", "sum -> y -> k -> sum.in2"])
        >>> it.simulate(loop, t_end=1, dt=1)["y"]
        array([0.25, 0.25])
    """

    guess: Array = 0.0

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = "solve"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", guess=self.guess))}

    def initial_state(self, shapes: Shapes) -> States:
        return {"last": spread(self.guess, shapes["u"])}

    def y(self, last: Signal) -> Signal:
        """Return where the search starts. The solver puts the solution in its place."""
        return last

    def update(self, u: Signal) -> Signal:
        return u
