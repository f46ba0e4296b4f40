"""A diagram that has passed every check, in the form that the solvers run."""

import numpy as np

from interturn.blocks.core.block import Shapes
from interturn.blocks.core.parameters import ParameterError, checked, non_negative

from .diagram import Diagram
from .errors import DiagramError
from .inference import Inference
from .initial_values import InitialValues
from .netlist import Netlist

# What a block sees as clock.dt when a diagram is checked apart from a run.
NOMINAL_STEP = 1e-6


class Model:
    """The flattened diagram with its types and initial states, or one error for all mistakes."""

    def __init__(self, diagram: Diagram, dt: float = NOMINAL_STEP, allow_inputs: bool = False):
        netlist = Netlist(diagram)
        start = InitialValues(netlist, Inference(netlist, {}).types, dt)
        inference = Inference(netlist, start.seen)

        problems = netlist.problems + inference.problems
        problems += [text for path, text in start.failures.items() if path not in inference.misfits]
        for part in netlist.parts.values():
            try:
                if (period := part.block.sample_period) is not None:
                    checked(str(part), "sample_period", period, non_negative)
            except ParameterError as error:
                problems.append(str(error))
        if not allow_inputs:
            problems += [
                f"The diagram's own input '{port}' is open. Put the diagram in one that drives it."
                for port in diagram.inputs
            ]
        if problems:
            raise DiagramError(*problems) from start.cause

        self.graph, self.parts, self.feeds = netlist.graph, netlist.parts, netlist.feeds
        self.order = [terminal for terminal in netlist.order if terminal.side != "state"]
        self.outputs = netlist.outputs
        self.types = inference.types
        self.shapes = {terminal: np.shape(value) for terminal, value in start.values.items()}
        self.initial_states = start.states
        self.moved_by = start.moved_by
        self.input_shapes: dict[str, Shapes] = {
            path: start.input_shapes(part) for path, part in self.parts.items()
        }
