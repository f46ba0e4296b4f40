"""A diagram that has passed every check, in the form that the solvers run."""

import numpy as np

from interturn.blocks.core.block import Shapes
from interturn.blocks.core.parameters import ParameterError, checked, non_negative

from .diagram import Diagram
from .errors import DiagramError
from .initial_values import NOMINAL_STEP, InitialValues
from .mistakes.rates import rate_cautions
from .mistakes.spreading import Spreading
from .netlist import Netlist
from .terminals import Terminal
from .types.inference import Inference
from .types.own_inputs import OwnInputs

MOST_SUSPECTS = 10


class Model:
    """The flattened diagram with its types and initial states, or one error for all mistakes.

    `cautions` holds a warning for whatever runs but is probably not what its author meant.
    """

    def __init__(self, diagram: Diagram, dt: float = NOMINAL_STEP, allow_inputs: bool = False):
        netlist = Netlist(diagram)
        own = OwnInputs(netlist)
        start = InitialValues(netlist, Inference(netlist, own.shapes).types, dt, own.stated)
        inference = Inference(netlist, own.shapes | start.seen)

        problems = netlist.problems + inference.problems
        problems += [text for path, text in start.failures.items() if path not in inference.misfits]
        problems += _scalar_starts(netlist, start, inference.misfits)
        spreading = Spreading(netlist, start)
        problems += spreading.problems
        for part in netlist.parts.values():
            try:
                if (period := part.block.sample_period) is not None:
                    checked(str(part), "sample_period", period, non_negative)
                offset = checked(str(part), "sample_offset", part.block.sample_offset, non_negative)
                if offset and not offset < (period or 0):
                    problems.append(f"{part} needs a sample_period above its sample_offset.")
            except ParameterError as error:
                problems.append(str(error))
        if not allow_inputs:
            problems += [
                f"The diagram's own input '{port}' is open. Put the diagram in one that drives it."
                for port in diagram.inputs
            ]
        if problems:
            raise DiagramError(*problems) from start.cause

        self.cautions = spreading.cautions
        self.cautions += [
            f"{part} has {lone[0]}(), which is never used: an event needs crossing() and jump()."
            for part in netlist.parts.values()
            if len(lone := [name for name in part.events if name != "edge_times"]) == 1
        ]
        if not netlist.own_inputs:
            self.cautions += rate_cautions(netlist, start, dt)
        self.graph, self.parts, self.feeds = netlist.graph, netlist.parts, netlist.feeds
        self.order = [terminal for terminal in netlist.order if terminal.side != "state"]
        self.outputs, self.solved = netlist.outputs, netlist.solved
        self.types = inference.types
        self.shapes = {terminal: np.shape(value) for terminal, value in start.values.items()}
        self.initial_states = start.states
        self.moved_by, self.jumping = start.moved_by, start.jumping
        self.event_shapes = start.event_shapes
        # What each output shows until its block first runs.
        self.idle_values = {
            at: start.values[at]
            for path, part in self.parts.items()
            if part.starts_idle
            for at in self.outputs[path]
            if at in start.values
        }
        self.input_shapes: dict[str, Shapes] = {
            path: start.input_shapes(part) for path, part in self.parts.items()
        }


def _scalar_starts(netlist: Netlist, start: InitialValues, misfits: set[str]) -> list[str]:
    """Name each `initial` that makes a signal scalar, in a loop that then fails on a shape."""
    failed = [
        at
        for path in misfits | start.failures.keys()
        if (part := netlist.parts.get(path))
        for port in part.inputs
        if start.seen.get(at := Terminal(path, port, "input")) == ()
    ]
    stuck = netlist.downstream([netlist.parts[at.path].state for at in failed])
    suspects = [
        part
        for path, part in netlist.parts.items()
        if part.state in stuck
        and type(vars(part.block).get("initial")) is float
        and path not in start.failures
        and any(Terminal(path, port, "input") not in start.seen for port in part.inputs)
    ]
    return [
        f"{part} is scalar because its `initial` is. If it is to hold a vector, give `initial` a "
        "value for each entry."
        for part in suspects[:MOST_SUSPECTS]
        if not netlist.downstream([part.state]).isdisjoint(failed)
    ]
