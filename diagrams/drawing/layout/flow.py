"""Which way signals flow through a sheet, and so the column of each node."""

import random
from dataclasses import dataclass

import networkx as nx

from ..sheet import Node, Sheet, Slot, Wire

# These are taken for the feedback path even if nothing else reads their input.
SENSOR_KINDS = ("Gain", "Delay", "UnitDelay", "Filter", "SampleHold")


@dataclass
class Columns:
    """Each node's column, and its band if the picture is folded like lines of text.

    `flipped` holds the nodes that face left, each with the node that it belongs under, if any.
    """

    column: dict[Node, int]
    band: dict[Node, int]
    flipped: dict[Node, Node | None]

    def on_left(self, slot: Slot) -> bool:
        """Tell whether a slot is on the left of its node."""
        return slot.is_input != (slot.node in self.flipped)

    def channel(self, slot: Slot) -> int:
        """Return the gap that a slot faces. Gap k lies to the left of column k."""
        return self.column[slot.node] + (not self.on_left(slot))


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
        self.flipped = self._feedback_path()
        self.forward.remove_nodes_from(self.flipped)
        self.order: list[Node] = list(nx.topological_sort(self.forward))
        self.before: dict[Node, int] = {}
        self.after: dict[Node, int] = {}
        for node in self.order:
            earlier = (self.before[each] + 1 for each in self.forward.pred[node])
            self.before[node] = max(earlier, default=int(node.look.form != "input"))
        for node in reversed(self.order):
            later = (self.after[each] + 1 for each in self.forward[node] if not each.is_port)
            self.after[node] = max(later, default=0)
        self.taps = self._side_inputs()

    def importance(self, wire: Wire) -> float:
        """Return the length of the longest path through a wire, which the main path maximises."""
        source, target = wire.source.node, wire.target.node
        if not self.forward.has_edge(source, target):
            return 1.5 if source in self.flipped or target in self.flipped else 0
        return self.before[source] + self.after[target] + (not target.is_port)

    def through(self, node: Node) -> tuple[Wire, Wire] | None:
        """Return the most important wire into a node and the most important out of it."""
        if not self.arriving[node] or not self.leaving[node]:
            return None
        into, out = self.arriving[node], self.leaving[node]
        return max(into, key=self.importance), max(out, key=self.importance)

    def columns(
        self, bands: int, late: int, at_edge: bool, chance: random.Random | None
    ) -> Columns:
        """Assign columns. Outputs go `at_edge`, or else right after their sources.

        Folds come `late` columns after an even share. With `chance`, whatever is free to move
        takes a random place.
        """
        blocks = [node for node in self.order if not node.is_port]
        level = {node: self.before[node] for node in blocks}
        for node in reversed(blocks):
            later = [level[each] for each in self.forward[node] if each in level]
            if later and not self.forward.pred[node]:
                level[node] = min(later) - 1
            elif later and chance:
                level[node] = chance.choice([level[node], min(later) - 1])
        count = max(level.values(), default=0)
        starts = [1]
        for k in range(1, bands):
            starts.append(max(starts[-1] + 1, 1 + round(k * count / bands) + late))
        band = {node: sum(start <= level[node] for start in starts) - 1 for node in blocks}
        column = {node: level[node] - starts[band[node]] + 1 for node in blocks}
        flipped: dict[Node, Node | None] = {**self.flipped}
        if chance and bands > 1 and (tail := [node for node in blocks if band[node] == bands - 1]):
            widest = max(column.values())
            if self._leads_back(tail) and chance.random() < 0.8:
                column |= {node: widest + 1 - column[node] for node in tail}
                flipped |= dict.fromkeys(tail)
            else:
                indent = chance.randint(0, widest - max(column[node] for node in tail))
                column |= {node: column[node] + indent for node in tail}
        for node, source in reversed(self.flipped.items()):
            column[node] = max(1, column[source] - (source in self.flipped))
            band[node] = band[source]
        last = max(column.values(), default=0) + 1
        for node in self.sheet.nodes:
            if node.is_port:
                column[node] = 0 if node.look.form == "input" else last
                if not at_edge and (wires := self.arriving[node]):
                    column[node] = column[wires[0].source.node] + 1
        return Columns(column, band, flipped)

    def _leads_back(self, tail: list[Node]) -> bool:
        """Tell whether the last band is all feedback path, so that it may run from the right."""
        returning: set[Node] = set()
        for node in reversed(tail):
            targets = [wire.target.node for wire in self.leaving[node]]
            if node.inner or node.look.form == "sum" or any(to in self.flipped for to in targets):
                return False
            if not any(to in returning or not (to.is_port or to in tail) for to in targets):
                return False
            returning.add(node)
        return True

    def _without_cycles(self) -> "nx.DiGraph[Node]":
        """Search depth first from the references, and drop each wire that closes a cycle."""

        def lateness(node: Node) -> tuple[bool, bool]:
            fed = [wire.target for wire in self.leaving[node]]
            compared = any(
                slot.label == "+" and "−" in slot.node.look.signs and slot is slot.node.inputs[0]
                for slot in fed
            )
            return bool(self.arriving[node]), not (compared or node.is_port)

        graph: nx.DiGraph[Node] = nx.DiGraph()
        graph.add_nodes_from(self.sheet.nodes)
        finished: dict[Node, bool] = {}
        for root in sorted(self.sheet.nodes, key=lateness):
            stack = [] if root in finished else [(root, iter(self.leaving[root]))]
            while stack:
                node, wires = stack[-1]
                finished[node] = False
                if (wire := next(wires, None)) is None:
                    finished[stack.pop()[0]] = True
                elif finished.get(target := wire.target.node, True):
                    graph.add_edge(node, target)
                    if target not in finished:
                        stack.append((target, iter(self.leaving[target])))
        return graph

    def _feedback_path(self) -> dict[Node, Node]:
        """Find the blocks that only pass a signal back, which face left, and what feeds each."""
        flipped: dict[Node, Node] = {}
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
            flipped |= {each: self.arriving[each][0].source.node for each in chain[:kept]}
        return flipped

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
            if node.look.form == "sum":
                weight = {
                    wire.target: self.before[wire.source.node]
                    if self.forward.has_edge(wire.source.node, node)
                    else -2
                    for wire in self.arriving[node]
                }
                main = max(node.inputs, key=lambda slot: weight.get(slot, -1))
                taps |= {slot: None for slot in node.inputs if slot is not main}
        return taps
