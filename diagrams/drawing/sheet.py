"""What is to be drawn of one level of a diagram, before anything has a place."""

import math
from dataclasses import dataclass, field
from enum import Enum

from interturn.blocks.core.look import Look
from interturn.blocks.core.ports import picked_shape

from ..core.terminals import Element, as_index
from .scene import INK, PAPER
from .text import BLANK, Text


class Mark(Enum):
    """Why something stands out, with the colours of its lines and of its fill."""

    NONE = (INK, PAPER)
    ADDED = ("#007a55", "#dcf3e8")
    CHANGED = ("#b86200", "#ffedd0")
    WRONG = ("#d0021b", "#fde3e3")

    def __init__(self, colour: str, fill: str) -> None:
        self.colour, self.fill = colour, fill


@dataclass(frozen=True)
class Tag:
    """A short arrow with a name at its free end, which stands for a wire or a level's port.

    `role` and `owner` are the name's, and `signal` is the path of the arrow's source.
    """

    text: Text
    role: str
    owner: str
    signal: str
    heavy: bool
    mark: Mark = Mark.NONE


@dataclass(eq=False)
class Slot:
    """Where a wire meets a node. `label` is written inside the node, and `notes` on the wire.

    An output's `name` is what tags call its signal. `path` is the port that the slot stands for.
    A `tag` takes the place of its wire, and a `branch` rises from that wire.
    """

    node: "Node"
    port: str
    is_input: bool
    path: str
    label: Text = BLANK
    notes: tuple[Text, ...] = ()
    name: Text = BLANK
    tag: Tag | None = None
    branch: Tag | None = None
    heavy: bool = False
    wired: bool = False
    mark: Mark = Mark.NONE
    turned: bool = False

    @property
    def on_left(self) -> bool:
        """Whether it is on its node's left. A frame has `turned` slots for its flipped blocks."""
        return self.is_input != (bool(self.node.flipped) != self.turned)


@dataclass(eq=False)
class Node:
    """A block, a frame with its `inner` sheet, or a port of the level itself.

    Attributes:
        lines: What is written inside it. For a port or a frame, that is its name.
        caption: What is written under it.
        label: The lines of the author's label.
        fixed_order: Whether its ports must keep their order.
        flipped: Whether it faces left. None leaves that to the layout.
        on_frame: Whether it is a port that lies on the frame around its level.
        rank: The length of the longest forward path that leads to it.
        least_width: The room that it keeps for its lines, to be as wide as others.
        room: The least height that a port keeps free above and below its row.
    """

    name: str
    path: str
    kind: str
    look: Look
    lines: tuple[Text, ...] = ()
    caption: Text = BLANK
    label: tuple[Text, ...] | None = None
    mark: Mark = Mark.NONE
    inner: "Sheet | None" = None
    inputs: list[Slot] = field(default_factory=list)
    outputs: list[Slot] = field(default_factory=list)
    fixed_order: bool = True
    flipped: bool | None = None
    pin: tuple[int, int] | None = None
    on_frame: bool = False
    rank: int = 0
    least_width: float = 0.0
    room: tuple[float, float] = (3.0, 3.0)

    @property
    def is_port(self) -> bool:
        return self.look.form in ("input", "output")

    @property
    def at_left_edge(self) -> bool:
        """Whether a port belongs at the left of its level."""
        return (self.look.form == "input") != bool(self.flipped)

    @property
    def title(self) -> Text:
        return self.lines[0] if self.lines else BLANK


@dataclass(eq=False)
class Wire:
    """A wire that carries the element `pick` of a signal with the given shape.

    `tagged` is the author's choice, if there is one. `place` is the element that it drives.
    """

    source: Slot
    target: Slot
    pick: Element
    shape: tuple[int, ...]
    mark: Mark
    place: Element = ()
    tagged: bool | None = None
    feeds_back: bool = False

    @property
    def is_vector(self) -> bool:
        return math.prod(picked_shape(self.shape, as_index(self.pick)) or ()) > 1


@dataclass(eq=False)
class Sheet:
    """The nodes and wires of one level, and the groups of its nodes that get a frame.

    `names` holds the signal that each name on a tag or a port stands for, by its `reading`,
    or "" if several signals show that name. All levels of a picture share `taken`, which holds
    the same for the names that their blocks' signals bear on tags.
    """

    nodes: list[Node]
    wires: list[Wire]
    groups: dict[Text, list[Node]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    taken: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of nodes, wires and open ports, with those of the opened subsystems."""
        inside = sum(node.inner.size for node in self.nodes if node.inner)
        stubs = sum(not slot.wired for node in self.nodes for slot in node.inputs + node.outputs)
        return len(self.nodes) + len(self.wires) + stubs + inside

    def part(self, nodes: list[Node]) -> "Sheet":
        """Return some nodes with the wires among them."""
        kept = set(nodes)
        wires = [wire for wire in self.wires if {wire.source.node, wire.target.node} <= kept]
        return Sheet(nodes, wires, names=self.names, taken=self.taken)
