"""What a picture shows of a whole diagram: its signals' types and its mistakes."""

import re
from collections.abc import Mapping

import networkx as nx

from interturn.blocks.core.ports import ANY, Port, Shape
from interturn.blocks.general.matrices import Norm

from ..core.diagram import Diagram
from ..core.errors import TooLarge
from ..core.initial_values import NOMINAL_STEP, InitialValues
from ..core.netlist import Netlist
from ..core.terminals import Terminal, join
from ..core.types.inference import Inference
from ..core.types.own_inputs import OwnInputs
from ..core.wires import Pin

# A name that lists a vector's axes.
AXES = re.compile(r"(.*_)?(dq|alpha_beta|(?P<three>abc))")


class Survey:
    """The types and the mistakes of a whole diagram."""

    def __init__(self, diagram: Diagram, show_types: bool) -> None:
        self.netlist = netlist = Netlist(diagram)
        self.show_types = show_types
        own = OwnInputs(netlist)
        self._types = self._likely = self._typed(own.shapes) | own.types
        if unknown := [at for at in netlist.own_inputs if at not in own.shapes]:
            guesses = {at: self._guess(at) for at in unknown}
            self._likely = self._typed(own.shapes | guesses)
        groups = nx.strongly_connected_components(netlist.graph)
        self._group = {terminal: k for k, group in enumerate(groups) for terminal in group}

    def _typed(self, shapes: Mapping[Terminal, Shape]) -> dict[Terminal, Port]:
        hints = Inference(self.netlist, shapes).types
        try:
            seen = InitialValues(self.netlist, hints, NOMINAL_STEP, shapes).seen
        except TooLarge:  # the blocks' rules tell most shapes without any values
            return hints
        return Inference(self.netlist, {**shapes, **seen}).types

    def _guess(self, at: Terminal) -> Shape:
        """An input of unknown shape is a scalar, unless its name or a norm speaks of a vector."""
        if axes := AXES.fullmatch(at.port):
            return (3,) if axes["three"] else (2,)
        for end in self.netlist.downstream([at]):
            part = self.netlist.parts.get(end.path)
            if part and isinstance(part.block, Norm) and end.port in part.inputs:
                return () if self._types.get(end, ANY).shape else (2,)
        return ()

    def likely_shape(self, path: str, source: Pin) -> Shape:
        """Return the shape by which a signal's wire is light or heavy."""
        likely = self._likely.get(_terminal(path, source, "output"), ANY)
        return self.type_of(path, source).shape or likely.shape or ()

    def hides_mistake(self, path: str) -> bool:
        """Tell whether a subsystem holds an open input or an algebraic loop."""

        def inside(terminal: Terminal) -> bool:
            return terminal.path.startswith(f"{path}.")

        loops = (all(map(inside, loop)) for loop in self.netlist.loops)
        return any(map(inside, self.netlist.open_inputs)) or any(loops)

    def type_of(self, path: str, source: Pin) -> Port:
        """Return the type of a signal in the level at a path."""
        return self._types.get(_terminal(path, source, "output"), ANY)

    def in_loop(self, path: str, source: Pin, target: Pin) -> bool:
        """Tell whether a wire is part of an algebraic loop."""
        ends = _terminal(path, source, "output"), _terminal(path, target, "input")
        return self._group.get(ends[0], -1) == self._group.get(ends[1], -2)


def _terminal(path: str, pin: Pin, side: str) -> Terminal:
    is_output = (side == "output") == bool(pin.block)
    return Terminal(join(path, pin.block), pin.port, "output" if is_output else "input")
