"""Scalars that are spread over a whole matrix, where a matrix was probably meant."""

from collections.abc import Iterator
from itertools import islice

from interturn.blocks.core.ports import Shape, describe_shape
from interturn.blocks.general.arithmetic import Gain, Product, Sum
from interturn.blocks.general.custom import FromFunction
from interturn.blocks.general.formulas.expression import Expression
from interturn.blocks.general.matrices import MatMul, Transpose
from interturn.blocks.general.routing import Switch
from interturn.blocks.general.sources import Constant

from ..initial_values import InitialValues
from ..netlist import Netlist, Part
from ..terminals import Terminal

MOST_FOLLOWED = 200
_AS_WRITTEN = Gain | Product | FromFunction | Expression
OUTER = 'For the outer product, use Expression("outer(a, b)").'


class Spreading:
    """`problems` are the cases that cannot be meant, and `cautions` those that seldom are."""

    def __init__(self, netlist: Netlist, start: InitialValues) -> None:
        self._netlist, self._shapes = netlist, start.seen
        self.problems: list[str] = []
        self.cautions: list[str] = []
        for part in netlist.parts.values():
            if isinstance(part.block, MatMul):
                self._check_product(part)
            elif type(part.block).__module__.startswith("interturn.blocks.general"):
                self._check_inputs(part)
        for (path, state), (method, shape) in start.repeated.items():
            part = netlist.parts[path]
            if _is_matrix(shape) and self._reads_a_vector(part, method):
                self.cautions.append(
                    f"{part}: {method}() gives one number for all entries of the "
                    f"{describe_shape(shape)} state '{state}'. For a vector p, p @ p.T is one "
                    "number, and np.outer(p, p) is the matrix. Return the full shape."
                )

    def _shape(self, part: Part, port: str) -> Shape | None:
        return self._shapes.get(Terminal(part.path, port, "input"))

    def _reads_a_vector(self, part: Part, method: str) -> bool:
        return any(len(self._shapes[at]) == 1 for at in part.equations[method].inputs.values())

    def _is_dot_product(self, part: Part) -> bool:
        return isinstance(part.block, MatMul) and all(
            len(self._shape(part, port) or ()) == 1 for port in part.inputs
        )

    def _check_product(self, part: Part) -> None:
        def transposed(port: str) -> bool:
            return any(isinstance(each.block, Transpose) for each in self._makers(part, port))

        if self._is_dot_product(part) and transposed("in2") and not transposed("in1"):
            self.cautions.append(
                f"{part} gives the dot product of two vectors, which is one number: a Transpose "
                f"leaves a vector as it is. {OUTER} For the dot product, remove the Transpose."
            )

    def _check_inputs(self, part: Part) -> None:
        """A scalar may scale a matrix. Any other block of the library puts it in every entry."""
        shape = self._shapes.get(Terminal(part.path, "y", "output"))
        if not _is_matrix(shape) or isinstance(part.block, _AS_WRITTEN):
            return
        for port, declared in part.inputs.items():
            if declared.shape is not None or self._shape(part, port) != () or port == "control":
                continue
            makers = list(self._makers(part, port))
            spread = f"goes into every entry of the {describe_shape(shape or ())} matrix of {part}"
            if dot := next(filter(self._is_dot_product, makers), None):
                self.problems.append(
                    f"{dot} gives the dot product of two vectors, and that one number {spread}. "
                    f"A Transpose leaves a vector as it is. {OUTER}"
                )
            elif not _is_a_level(part, makers):
                self.cautions.append(
                    f"The scalar at '{part.path}.{port}' {spread}, not only into its diagonal. "
                    "Say which you mean: multiply it by a Constant of np.eye or np.ones in a "
                    "Product."
                )

    def _makers(self, part: Part, port: str) -> Iterator[Part]:
        """Yield the blocks upstream of an input, as far as the signal has its shape."""
        reached = {(first := Terminal(part.path, port, "input")): None}
        waiting = [first]
        for at in islice(waiting, MOST_FOLLOWED):
            earlier = [feed.source for feed in self._netlist.feeds.get(at, ())]
            if at.side == "output" and (maker := self._netlist.parts.get(at.path)):
                yield maker
                if not isinstance(maker.block, MatMul):
                    earlier = [Terminal(at.path, each, "input") for each in maker.inputs]
            for each in earlier:
                if each not in reached and self._shapes.get(each) == self._shapes[first]:
                    reached[each] = None
                    waiting.append(each)


def _is_matrix(shape: Shape | None) -> bool:
    return sum(size > 1 for size in shape or ()) > 1


def _is_a_level(part: Part, makers: list[Part]) -> bool:
    """Whether a scalar is plainly meant for all entries, like the 0 that a Switch may choose."""
    constant = all(isinstance(each.block, Constant) for each in makers)
    return isinstance(part.block, Switch) or (constant and not isinstance(part.block, Sum))
