"""A diagram's edge: the samples that come in, and the signals that go out."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import Block, Method
from interturn.blocks.core.parameters import ParameterError, refusal
from interturn.blocks.core.ports import ANY, SCALAR, Port, Ports
from interturn.blocks.core.spelling import suggest
from interturn.diagrams.core.diagram import Diagram
from interturn.diagrams.core.errors import DiagramError
from interturn.diagrams.core.model import Model
from interturn.diagrams.core.netlist import Netlist
from interturn.diagrams.core.terminals import Terminal, join

from ..results.buffer import Selection
from ..settings import signal_names

# The same path as in `replay`, since a Noise without a seed draws by its path.
INSIDE, SAMPLES = "detector", "recording"


class Input(NamedTuple):
    """A `held` input keeps its value until the next sample. An `angle` may arrive wrapped."""

    type: Port
    held: bool
    angle: bool


class Samples(Block):
    """Stands for the inputs while a diagram is checked."""

    types: dict[str, Port]

    @property
    def outputs(self) -> Ports:
        return {f"sample{k}": port for k, port in enumerate(self.types.values())}

    def equation(self, name: str) -> Method | None:
        port = self.outputs.get(name)
        return None if port is None else lambda: np.ones(port.shape or ())


class Boundary:
    """`closed` is the diagram with its inputs driven, and `model` is that diagram checked."""

    def __init__(
        self,
        diagram: Diagram,
        period: float,
        outputs: Iterable[str] | None,
        held: Iterable[str] | None,
        angles: Iterable[str] | None,
        shapes: Mapping[str, Any],
        by_name: Ports,
    ) -> None:
        diagram.check()
        ports = list(diagram.inputs)
        held = _inputs_named("held", held, ports, usual="v_dq")
        angles = _inputs_named("angles", angles, ports, usual="theta")
        _inputs_named("shapes", shapes, ports)
        types = _input_types(diagram, shapes, by_name)
        self.inputs = {port: Input(types[port], port in held, port in angles) for port in ports}
        self.sources = {
            Terminal(SAMPLES, f"sample{k}", "output"): port for k, port in enumerate(ports)
        }
        self._root = INSIDE if ports else ""
        self.closed = diagram
        if ports:
            wires = [f"{source} -> {INSIDE}.{port}" for source, port in self.sources.items()]
            self.closed = Diagram({SAMPLES: Samples(types), INSIDE: diagram}, wires)
        try:
            self.model = Model(self.closed, period)
        except DiagramError as error:
            if not ports:
                raise
            taken = "; ".join(f"{port}: {kind}" for port, kind in types.items())
            hint = f" The inputs are taken as ({taken}). Give their shapes if that is wrong."
            *others, last = map(self.as_shown, error.problems)
            raise DiagramError(*others, last + hint) from error
        self.outputs = self._outputs(diagram, signal_names(outputs))

    def shown(self, path: str) -> str:
        """Return a block's path as its user knows it."""
        return path.removeprefix(f"{self._root}.")

    def as_shown(self, message: str) -> str:
        """Return a message with its paths as their user knows them."""
        return message.replace(f"'{self._root}.", "'")

    def _outputs(self, diagram: Diagram, wanted: tuple[str, ...] | None) -> dict[str, Terminal]:
        model, root = self.model, self._root
        if wanted is None and diagram.outputs:
            return {terminal.port: terminal for terminal in model.outputs[root]}
        known = {
            self.shown(name): terminal
            for name, terminal in Selection(model, ())._terminals.items()
            if not root or name.startswith(f"{root}.")
        }
        found: dict[str, Terminal] = {}
        for name in diagram.blocks if wanted is None else wanted:
            if name in known:
                found[name] = known[name]
            elif name and join(root, name) in model.outputs:
                found |= {self.shown(str(each)): each for each in model.outputs[join(root, name)]}
            else:
                remedy = f"There is no such signal. {suggest(name, known)}"
                raise refusal("export_c", "outputs", name, remedy)
        if not found:
            raise ParameterError("export_c: there is no output to export. Name one in `outputs`.")
        return found


def _inputs_named(option: str, given: Any, ports: list[str], usual: str = "") -> tuple[str, ...]:
    if (names := signal_names(given)) is None:
        return (usual,)
    for name in names:
        if name not in ports:
            remedy = f"The diagram has no such input. {suggest(name, ports)}"
            raise refusal("export_c", option, name, remedy.strip())
    return names


def _input_types(diagram: Diagram, shapes: Mapping[str, Any], by_name: Ports) -> dict[str, Port]:
    """Take each type from the user, else from the ports that it drives, else by its name."""
    netlist = Netlist(diagram)

    def wanted(source: Terminal) -> Port:
        found = netlist.declared(source) or ANY
        for target in netlist.graph.successors(source):
            if any(not (feed.pick or feed.place) for feed in netlist.feeds.get(target, ())):
                found = found.over(wanted(target))
        return found

    named = by_name if diagram.inputs.keys() <= by_name.keys() else {}
    types = {}
    for port in diagram.inputs:
        try:
            stated = Port(shapes.get(port))
        except ParameterError:
            remedy = "Give () for a scalar, a width such as 3, or a shape such as (2, 2)."
            raise refusal("export_c", f"shapes[{port!r}]", shapes[port], remedy) from None
        known = stated.over(wanted(Terminal("", port, "input")))
        usual = named.get(port, SCALAR)
        types[port] = known.over(SCALAR if known.clash(usual) else usual)
    return types
