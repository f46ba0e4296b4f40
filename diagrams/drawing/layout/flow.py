"""Which way signals flow through a sheet, and so the column of each node."""

import random
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from ..sheet import Node, Sheet, Slot, Wire

# These are taken for the feedback path even if nothing else reads their input.
SENSOR_KINDS = ("Gain", "Delay", "UnitDelay", "Filter", "SampleHold")
# The share of trials in which sources may get a column to themselves, and of those that do.
OWN_COLUMN = 0.5


@dataclass
class Columns:
    """Each node's column, and each pinned node's band: the place of its row among the pinned.

    `under` holds, for a node that faces left, the node that feeds it.
    """

    column: dict[Node, int]
    band: dict[Node, int]
    under: dict[Node, Node]

    def channel(self, slot: Slot) -> int:
        """Return the gap that a slot faces. Gap k lies to the left of column k."""
        return self.column[slot.node] + (not slot.on_left)


def _faces_left(place: Hashable) -> bool:
    return isinstance(place, Node) and bool(place.flipped)


class Flow:
    """A sheet's wires, sorted into those that run forward and those that feed back."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.leaving: dict[Node, list[Wire]] = {node: [] for node in sheet.nodes}
        self.arriving: dict[Node, list[Wire]] = {node: [] for node in sheet.nodes}
        for wire in sheet.wires:
            self.leaving[wire.source.node].append(wire)
            self.arriving[wire.target.node].append(wire)
        self.forward = self._without_cycles()
        self.order: list[Node] = list(nx.topological_sort(self.forward))
        self.before: dict[Node, int] = {}
        self.after: dict[Node, float] = {}
        for node in self.order:
            earlier = (self.before[each] + 1 for each in self.forward.pred[node])
            self.before[node] = max(earlier, default=int(node.look.form != "input"))
        self.taps = self._side_inputs()
        for node in reversed(self.order):
            onward = (w for w in self.leaving[node] if self.forward.has_edge(node, w.target.node))
            later = (self._length_from(wire) for wire in onward if not wire.target.node.is_port)
            self.after[node] = max(later, default=0)
        self._place, self._precedence = self._places()

    def record(self) -> None:
        """Note the flow on the sheet itself, so that it holds when wires have become tags."""
        for wire in self.sheet.wires:
            wire.feeds_back = not self.forward.has_edge(wire.source.node, wire.target.node)
        for node in self._feedback_path():
            node.flipped = True
        for node, rank in self.before.items():
            node.rank = rank

    def importance(self, wire: Wire) -> float:
        """Return the length of the longest path through a wire, which the main path maximises."""
        source, target = wire.source.node, wire.target.node
        if source.flipped or target.flipped:
            return 2.5 if source.flipped and target.flipped else 1.5
        if not self.forward.has_edge(source, target):
            return 0
        return self.before[source] + self._length_from(wire)

    def _length_from(self, wire: Wire) -> float:
        """Of two paths of one length, that which goes straight into a sum counts as the longer."""
        target = wire.target.node
        own = (target.on_frame or not target.is_port) - (wire.target in self.taps) / 4
        return own + self.after[target]

    def through(self, node: Node) -> tuple[Wire, Wire] | None:
        """Return the most important wire into a node and the most important out of it."""
        if not self.arriving[node] or not self.leaving[node]:
            return None
        into, out = self.arriving[node], self.leaving[node]
        return max(into, key=self.importance), max(out, key=self.importance)

    def columns(self, chance: random.Random | None = None) -> Columns:
        """Assign columns. With `chance`, whatever is free to move takes a random place."""
        roomy = chance and chance.random() < OWN_COLUMN
        graph = self._with_own_columns(chance) if chance and roomy else self._precedence
        order = list(nx.topological_sort(graph))
        level: dict[Hashable, int] = dict.fromkeys(order, 1)

        def make_way() -> None:
            for place in order:
                earlier = (level[each] + edge["gap"] for each, edge in graph.pred[place].items())
                level[place] = max([level[place], *earlier])

        make_way()
        # A source that faces left is free to make way, so it holds nothing back.
        free = {place for place in order if _faces_left(place) and not graph[place]}
        for place in reversed(order):
            ahead = graph[place].items()
            if later := [level[each] - edge["gap"] for each, edge in ahead if each not in free]:
                follows = not self._precedence.pred[place] or _faces_left(place)
                if follows or (chance and chance.random() < 0.5):
                    level[place] = min(later)
        make_way()
        column = {node: level[place] for node, place in self._place.items()}
        last = max(column.values(), default=0) + 1
        for node in self.order:
            if node.on_frame:
                column[node] = 0 if node.at_left_edge else last
            elif node.look.form == "input":
                readers = (column.get(wire.target.node, 1) for wire in self.leaving[node])
                column[node] = min(readers, default=1) - 1
            elif node.is_port:
                sources = (column.get(wire.source.node, 0) + 1 for wire in self.arriving[node])
                column[node] = min(sources, default=last)
        rows = sorted({node.pin[0] for node in column if node.pin})
        band = {node: rows.index(node.pin[0]) for node in column if node.pin}
        under = {
            node: wire.source.node
            for node in column
            for wire in self.arriving[node][:1]
            if node.flipped and not node.pin and not node.is_port
        }
        return Columns(column, band, under)

    def _with_own_columns(self, chance: random.Random) -> "nx.DiGraph[Hashable]":
        """Let some sources come after all else that their reader waits for, to stand beside it."""
        graph = self._precedence.copy()
        for source, readers in self._precedence.adj.items():
            free = isinstance(source, Node) and not source.flipped and not graph.pred[source]
            if free and len(readers) == 1 and chance.random() < OWN_COLUMN:
                others = graph.pred[next(iter(readers))]
                graph.add_edges_from([(each, source) for each in others if graph.pred[each]], gap=1)
        return graph

    def _places(self) -> "tuple[dict[Node, Hashable], nx.DiGraph[Hashable]]":
        """Return each block's place, which pins may share, and the least gaps between places."""
        place: dict[Node, Hashable] = {
            node: node.pin[1] if node.pin else node for node in self.order if not node.is_port
        }
        pinned = sorted({node.pin[1] for node in place if node.pin})
        wishes: dict[int, list[tuple[Hashable, Hashable, int]]] = defaultdict(list)
        wishes[0] = [(left, right, 1) for left, right in pairwise(pinned)]
        for wire in self.sheet.wires:
            source, target = wire.source.node, wire.target.node
            if source not in place or target not in place:
                continue
            if source.flipped and target.flipped:
                wishes[1].append((place[target], place[source], 1))
            elif source.flipped or target.flipped:
                wishes[3 if source.flipped else 2].append((place[target], place[source], 0))
            elif self.forward.has_edge(source, target):
                wishes[1].append((place[source], place[target], 1))
        graph: nx.DiGraph[Hashable] = nx.DiGraph()
        graph.add_nodes_from(place.values())
        may_clash = bool(pinned) or any(node.flipped for node in place)
        for urgency in sorted(wishes):
            for left, right, gap in wishes[urgency]:
                if not graph.has_edge(left, right) and not (
                    may_clash and nx.has_path(graph, right, left)
                ):
                    graph.add_edge(left, right, gap=gap)
        return place, graph

    def _without_cycles(self) -> "nx.DiGraph[Node]":
        """Take the wires in turn, the likeliest to feed back last, but none that closes a cycle."""
        steps, listed = self._steps(), {node: k for k, node in enumerate(self.sheet.nodes)}

        def lateness(wire: Wire) -> tuple[int, ...]:
            source, target = wire.source.node, wire.target.node
            back = steps[source] - steps[target]
            subtracted = back > 0 and wire.target.label.string == "−"
            return bool(wire.tagged), subtracted, back, listed[source] > listed[target]

        graph: nx.DiGraph[Node] = nx.DiGraph()
        graph.add_nodes_from(self.sheet.nodes)
        wires = [wire for wire in self.sheet.wires if not wire.feeds_back]
        for wire in sorted(wires, key=lateness):
            if not nx.has_path(graph, wire.target.node, wire.source.node):
                graph.add_edge(wire.source.node, wire.target.node)
        return graph

    def _steps(self) -> dict[Node, int]:
        """Count the wires from the references to each node, and then from the other sources."""
        drawn = nx.DiGraph((w.source.node, w.target.node) for w in self.sheet.wires if not w.tagged)
        drawn.add_nodes_from(self.sheet.nodes)

        def lateness(node: Node) -> tuple[bool, bool]:
            fed = (wire.target for wire in self.leaving[node])
            compared = any(
                slot.node.look.signs[:1] == "+"
                and "−" in slot.node.look.signs
                and slot is slot.node.inputs[0]
                for slot in fed
            )
            if drawn.pred[node]:  # a loop with no reference starts at its comparison
                return True, "−" not in node.look.signs
            return False, not (compared or node.is_port)

        steps: dict[Node, int] = {}
        for root in sorted(self.sheet.nodes, key=lateness):
            if root not in steps:
                steps = nx.single_source_shortest_path_length(drawn, root) | steps
        return steps

    def _feedback_path(self) -> list[Node]:
        """Find the blocks that only pass a signal back, which face left."""
        flipped = []
        for end in self.sheet.nodes:
            chain, kept, node = [], 0, end
            while (source := self._sole_source(node)) and all(
                each in chain for each in self.forward[node]
            ):
                if any(wire.target.node is source for wire in self.leaving[end]):
                    break
                chain.append(node)
                if len(self.leaving[source]) > 1 or (
                    node.kind in SENSOR_KINDS and kept == len(chain) - 1
                ):
                    kept = len(chain)
                node = source
            flipped += chain[:kept]
        return [node for node in flipped if node.flipped is None]

    def _sole_source(self, node: Node) -> Node | None:
        simple = len(node.inputs) == len(node.outputs) == len(self.arriving[node]) == 1
        if not simple or node.inner or node.look.form == "sum" or not self.leaving[node]:
            return None
        source = self.arriving[node][0].source.node
        return source if self.forward.has_edge(source, node) and not source.is_port else None

    def _side_inputs(self) -> dict[Slot, None]:
        """Choose the inputs of each sum that come from above or below: all but the main one."""
        taps: dict[Slot, None] = {}
        for node in self.sheet.nodes:
            if node.look.form == "sum" and node.inputs:
                weight = {
                    wire.target: self.before[wire.source.node]
                    if self.forward.has_edge(wire.source.node, node)
                    else -2
                    for wire in self.arriving[node]
                }
                main = max(node.inputs, key=lambda slot: weight.get(slot, -1))
                taps |= {slot: None for slot in node.inputs if slot is not main}
        return taps
