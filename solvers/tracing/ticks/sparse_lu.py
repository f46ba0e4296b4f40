"""The stiff method's linear system, factored once as straight-line code.

Detectors lie downstream of the drive, so the Jacobian is block triangular. Only the states
within one feedback loop are factored together; between loops there is plain substitution.
"""

import heapq
import math
from typing import NamedTuple

import networkx as nx

from ..derivatives import Gradient
from ..graph import ONE, ZERO, Graph, Node

# The order of elimination is fixed before the values are known. A pivot that cancels is raised
# to this share of the shift, which perturbs the Jacobian by as little.
SMALLEST_PIVOT = 1e-8


class Pivot(NamedTuple):
    """One step of the elimination."""

    state: int
    reciprocal: Node
    row: dict[int, Node]
    multipliers: dict[int, Node]


class SparseLU:
    """Solves (shift · I − J) k = b."""

    def __init__(self, graph: Graph, jacobian: list[Gradient], shift: Node) -> None:
        self._graph, self._shift = graph, shift
        uses: nx.DiGraph[int] = nx.DiGraph()
        uses.add_nodes_from(range(len(jacobian)))
        uses.add_edges_from((j, i) for i, row in enumerate(jacobian) for j in row)
        loops = nx.condensation(uses)
        self._blocks = []
        self.loops: list[dict[int, Gradient]] = []  # the part of J within each, by row
        self._diagonal = [row.get(i, ZERO) for i, row in enumerate(jacobian)]
        for loop in nx.topological_sort(loops):
            members = loops.nodes[loop]["members"]
            earlier = {
                i: {j: e for j, e in jacobian[i].items() if j not in members}
                for i in sorted(members)
            }
            within = {i: {j: e for j, e in jacobian[i].items() if j in members} for i in earlier}
            if len(within) > 1:
                self.loops.append({i: dict(row) for i, row in within.items()})
            self._blocks.append((earlier, self._factor(within)))

    def _factor(self, rows: dict[int, Gradient]) -> list[Pivot]:
        """Eliminate in J − shift · I, taking next the state that causes the least fill."""
        node = self._graph.node
        columns: dict[int, set[int]] = {i: set() for i in rows}
        for i, row in rows.items():
            row[i] = node("sub", row.get(i, ZERO), self._shift)
            for j in row:
                columns[j].add(i)

        def fill(state: int) -> int:
            return (len(rows[state]) - 1) * (len(columns[state]) - 1)

        queue = sorted((fill(i), i) for i in rows)
        pivots = []
        while rows:
            cost, k = heapq.heappop(queue)
            if k not in rows or cost != fill(k):
                continue
            # What is left is at least as full, so this share of the work is still to come.
            self._graph.require_room(cost * math.isqrt(cost) // 3)
            row, below = rows.pop(k), sorted(columns.pop(k) - {k})
            # Kept with the sign of shift · I − J, so that substitution only ever adds.
            pivot = node("neg", row.pop(k))
            reciprocal = node("div", ONE, self._raised(pivot) if rows else pivot)
            multipliers = {i: node("mul", rows[i].pop(k), reciprocal) for i in below}
            for j, entry in row.items():
                columns[j] = columns[j] - {k} | set(below)
                for i, multiplier in multipliers.items():
                    rows[i][j] = node("add", rows[i].get(j, ZERO), node("mul", multiplier, entry))
            for changed in {*row, *below}:
                heapq.heappush(queue, (fill(changed), changed))
            pivots.append(Pivot(k, reciprocal, row, multipliers))
        return pivots

    def _raised(self, pivot: Node) -> Node:
        node = self._graph.node
        least = node("mul", self._graph.literal(SMALLEST_PIVOT), self._shift)
        return node("select", node("lt", node("fabs", pivot), least), least, pivot)

    def outgrowing(self) -> dict[int, Node]:
        """Return, for one state of each loop, infinity if it has a mode that outgrows the shift.

        A negative determinant shows an odd number of such modes, and the trace many pairs.
        """
        graph, node, found = self._graph, self._graph.node, {}
        for _, pivots in self._blocks:
            determinant, trace = ONE, ZERO
            for pivot in pivots:
                determinant = node("mul", determinant, node("mul", pivot.reciprocal, self._shift))
                trace = node("add", trace, self._diagonal[pivot.state])
            if len(pivots) == 1:
                grows = node("le", self._shift, trace) if trace != ZERO else ZERO
            else:
                # The product may underflow, but keeps its sign.
                is_negative = node("lt", node("copysign", ONE, determinant), ZERO)
                mean = node("mul", trace, graph.literal(1 / len(pivots)))
                grows = node("add", is_negative, node("le", self._shift, mean))
            if grows != ZERO:
                found[pivots[-1].state] = node("select", grows, graph.literal(math.inf), ZERO)
        return found

    def fading(self, least: Node) -> dict[int, Node]:
        """Return, for each state that is in no loop with another, whether it decays so fast."""
        node = self._graph.node
        alone = [pivots[0].state for _, pivots in self._blocks if len(pivots) == 1]
        limit = node("neg", least)
        return {k: node("le", self._diagonal[k], limit) for k in alone if self._diagonal[k] != ZERO}

    def solve(self, right: list[Node]) -> list[Node]:
        """Return k for a right-hand side b."""
        node, k = self._graph.node, list(right)

        def add_row(state: int, row: dict[int, Node]) -> None:
            for j, entry in row.items():
                k[state] = node("add", k[state], node("mul", entry, k[j]))

        for earlier, pivots in self._blocks:
            for state, row in earlier.items():
                add_row(state, row)
            for pivot in pivots:
                for i, multiplier in pivot.multipliers.items():
                    add_row(i, {pivot.state: multiplier})
            for pivot in reversed(pivots):
                add_row(pivot.state, pivot.row)
                k[pivot.state] = node("mul", k[pivot.state], pivot.reciprocal)
        return k
