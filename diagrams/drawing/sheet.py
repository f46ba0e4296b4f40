"""What is to be drawn of one level of a diagram, before anything has a place."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum

import networkx as nx

from interturn.blocks.core.block import Block
from interturn.blocks.core.look import Look
from interturn.blocks.core.ports import ANY, Port

from ..core.diagram import Diagram
from ..core.inference import Inference
from ..core.initial_values import NOMINAL_STEP, InitialValues
from ..core.netlist import Netlist
from ..core.own_inputs import OwnInputs
from ..core.terminals import Terminal, index_text, join
from ..core.wires import Link, Pin
from .looks import look_of
from .scene import INK, PAPER
from .text import one_line

# A circle has room for this many inputs: from the left, from below and from above.
ROUND_INPUTS = 3


class Mark(Enum):
    """Why something stands out, with the colours of its lines and of its fill."""

    NONE = (INK, PAPER)
    ADDED = ("#007a55", "#dcf3e8")
    CHANGED = ("#b86200", "#ffedd0")
    WRONG = ("#d0021b", "#fde3e3")

    def __init__(self, colour: str, fill: str) -> None:
        self.colour, self.fill = colour, fill


@dataclass(eq=False)
class Slot:
    """Where a wire meets a node. `label` is written inside the node, and `note` on the wire."""

    node: "Node"
    port: str
    is_input: bool
    label: str = ""
    note: str = ""
    wired: bool = False
    mark: Mark = Mark.NONE


@dataclass(eq=False)
class Node:
    """A block, an opened subsystem with its `inner` sheet, or a port of the level itself."""

    name: str
    path: str
    kind: str
    look: Look
    mark: Mark = Mark.NONE
    inner: "Sheet | None" = None
    inputs: list[Slot] = field(default_factory=list)
    outputs: list[Slot] = field(default_factory=list)

    @property
    def is_port(self) -> bool:
        return self.look.form in ("input", "output")


@dataclass(eq=False)
class Wire:
    """A wire that carries the element `pick` of a signal with the given shape."""

    source: Slot
    target: Slot
    pick: tuple[int, ...]
    shape: tuple[int, ...]
    mark: Mark

    @property
    def is_vector(self) -> bool:
        return math.prod(self.shape[len(self.pick) :]) > 1


@dataclass(eq=False)
class Sheet:
    """The nodes and wires of one level."""

    nodes: list[Node]
    wires: list[Wire]

    @property
    def size(self) -> int:
        """The number of nodes, wires and open ports, with those of the opened subsystems."""
        inside = sum(node.inner.size for node in self.nodes if node.inner)
        stubs = sum(not slot.wired for node in self.nodes for slot in node.inputs + node.outputs)
        return len(self.nodes) + len(self.wires) + stubs + inside


class Survey:
    """The types and the mistakes of a whole diagram, from which each level's sheet is made."""

    def __init__(self, diagram: Diagram, show_types: bool) -> None:
        self.netlist = netlist = Netlist(diagram)
        self._show_types = show_types
        own = OwnInputs(netlist)
        hints = Inference(netlist, own.shapes).types
        seen = InitialValues(netlist, hints, NOMINAL_STEP, own.shapes).seen
        self._types = Inference(netlist, own.shapes | seen).types | own.types
        groups = nx.strongly_connected_components(netlist.graph)
        self._group = {terminal: k for k, group in enumerate(groups) for terminal in group}

    def sheet(self, level: Diagram, depth: int, other: Diagram | None, path: str = "") -> Sheet:
        """Describe a level, opened `depth` levels down and marked where `other` differs."""
        links = level._wiring.links
        nodes = {
            (name, ""): self._node(name, block, depth, other, path)
            for name, block in level.blocks.items()
        }
        ports: dict[tuple[str, str], Node] = {}
        for name in level.inputs:
            ports[name, "input"] = Node(name, join(path, name), "input", Look("input"))
        for name in level.outputs:
            ports[name, "output"] = Node(name, join(path, name), "output", Look("output"))
        for (name, side), node in ports.items():
            if other is not None and name not in getattr(other, f"{side}s"):
                node.mark = Mark.ADDED

        used = {source[:2] for source, target in links if source and target}
        arriving: dict[tuple[str, str], list[Link]] = defaultdict(list)
        for link in links:
            if link.target:
                arriving[link.target[:2]].append(link)
        sources: dict[tuple[str, str], Slot] = {}
        targets: list[tuple[Link, Slot]] = []
        for (name, side), node in (nodes | ports).items():
            owner = "" if side else name
            block = None if side else level.blocks[name]
            named = block is not None and (len(block.outputs) > 1 or _is_subsystem(node))
            for port in _shown_outputs(node, block, used):
                slot = Slot(node, port, False, port if named else "", wired=(owner, port) in used)
                if self._show_types:
                    slot.note = _type_text(self._type(path, Pin(owner, port)))
                sources[owner, port] = slot
                node.outputs.append(slot)
            for port, text in _input_labels(node, block).items():
                targets += _add_inputs(node, block, port, text, arriving[owner, port])
            _fit_look(node)
            _widen_inner_ports(node)

        known = set(other._wiring.links) if other is not None else set(links)
        wires = []
        for link, slot in targets:
            if link.source and link.target:
                mark = Mark.NONE if link in known else Mark.ADDED
                if self._in_loop(path, link.source, link.target):
                    mark = Mark.WRONG
                shape = self._type(path, link.source).shape or ()
                wires.append(Wire(sources[link.source[:2]], slot, link.source.element, shape, mark))
        return Sheet([*ports.values(), *nodes.values()], wires)

    def _node(self, name: str, block: Block, depth: int, other: Diagram | None, at: str) -> Node:
        node = Node(name, join(at, name), type(block).__name__, look_of(block))
        before = block if other is None else other.blocks.get(name)
        if before is not block and before != block:
            node.mark = Mark.ADDED if before is None else Mark.CHANGED
        if isinstance(block, Diagram):
            if depth:
                inside = before if isinstance(before, Diagram) and other is not None else None
                node.inner = self.sheet(block, depth - 1, inside, node.path)
            elif self._hides_mistake(node.path):
                node.mark = Mark.WRONG
        return node

    def _hides_mistake(self, path: str) -> bool:
        def inside(terminal: Terminal) -> bool:
            return terminal.path.startswith(f"{path}.")

        loops = (all(map(inside, loop)) for loop in self.netlist.loops)
        return any(map(inside, self.netlist.open_inputs)) or any(loops)

    def _type(self, path: str, source: Pin) -> Port:
        return self._types.get(_terminal(path, source, "output"), ANY)

    def _in_loop(self, path: str, source: Pin, target: Pin) -> bool:
        ends = _terminal(path, source, "output"), _terminal(path, target, "input")
        return self._group.get(ends[0], -1) == self._group.get(ends[1], -2)


def _terminal(path: str, pin: Pin, side: str) -> Terminal:
    is_output = (side == "output") == bool(pin.block)
    return Terminal(join(path, pin.block), pin.port, "output" if is_output else "input")


def _is_subsystem(node: Node) -> bool:
    return node.look.form == "subsystem"


def _shown_outputs(node: Node, block: Block | None, used: set[tuple[str, str]]) -> list[str]:
    if block is None:
        return [node.name] * (node.look.form == "input")
    wired = [port for port in block.outputs if (node.name, port) in used]
    # A bar's ports are known by their order, so none may be missing.
    return wired if wired and not node.inner and node.look.form != "bar" else list(block.outputs)


def _input_labels(node: Node, block: Block | None) -> dict[str, str]:
    if block is None:
        return {node.name: ""} if node.look.form == "output" else {}
    ports = list(block.inputs)
    if node.look.signs:
        return dict(zip(ports, node.look.signs, strict=False))
    return {port: port if len(ports) > 1 or _is_subsystem(node) else "" for port in ports}


def _add_inputs(
    node: Node, block: Block | None, port: str, text: str, links: list[Link]
) -> list[tuple[Link, Slot]]:
    """Give an input one slot for each wire into it, or an open one if it needs a wire."""
    if not links and not (block and port in block.optional_inputs):
        node.inputs.append(Slot(node, port, True, text, mark=Mark.WRONG))
    places = [link.target.element for link in links if link.target]
    slots = []
    for place, link in sorted(zip(places, links, strict=True), key=lambda pair: pair[0]):
        clash = len(links) > 1 and (() in places or places.count(place) > 1)
        slot = Slot(node, port, True, text, wired=link.source is not None)
        slot.mark = Mark.WRONG if clash or not slot.wired else Mark.NONE
        slot.note = index_text(link.source.element if link.source else ())
        if place:
            slot.note += f"→{index_text(place)}"
        node.inputs.append(slot)
        slots.append((link, slot))
    return slots


def _fit_look(node: Node) -> None:
    """Fall back on a box where a circle or a triangle has no room for the wires."""
    form, count = node.look.form, len(node.inputs)
    crowded = count > len({slot.port for slot in node.inputs})
    if (form == "gain" and crowded) or (form == "sum" and (crowded or count > ROUND_INPUTS)):
        node.look = node.look._replace(form="box")


def _widen_inner_ports(node: Node) -> None:
    """Give an opened subsystem's input a row for each wire that arrives at it from outside."""
    for port in node.inner.nodes if node.inner else ():
        if port.look.form == "input":
            arriving = [slot for slot in node.inputs if slot.port == port.name]
            port.outputs += [Slot(port, port.name, False, wired=True) for _ in arriving[1:]]


def _type_text(port: Port) -> str:
    size = "×".join(map(str, port.shape or ()))
    unit = port.unit and port.unit.replace("*", "·")
    frame = {"electrical": "el.", "mechanical": "mech.", "alpha-beta": "αβ"}.get(port.frame or "")
    parts = [size and f"({size})", unit, frame or port.frame]
    return one_line(" ".join(filter(None, parts))) or ("?" if port.shape is None else "scalar")
