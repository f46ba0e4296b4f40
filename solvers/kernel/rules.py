"""The guard's rules as instructions, for an engine that applies them a vector at a time."""

import numpy as np

from ..stepping.guard import BATCH, PER_STATE, ROWS, Rule, row_length
from ..tracing.graph import Graph, Kind, Node
from ..tracing.symbols.symbol import Symbol
from ..tracing.tracer import nodes_of
from .program import Code, Instruction, Segment


class _Cells:
    """Stands for the ledger while a rule is traced."""

    def __init__(self, code: Code, lanes: int) -> None:
        self.graph = Graph()
        self.graph.evaluating = False
        self._stride = row_length(code.continuous_size) * lanes
        rows = [row * (code.memory_size * lanes + self._stride) for row in range(BATCH)]
        self.ends, self.cruder_ends = (
            np.array([self._leaf("trail", row + start) for row in rows], dtype=object)
            for start in (0, code.memory_size * lanes)
        )

    def _leaf(self, op: str, place: int) -> Symbol:
        return Symbol(self.graph, self.graph.leaf(op, 0.0, place))

    def place(self, name: str) -> int:
        """Return where a row of the ledger starts."""
        return ROWS[name] * self._stride

    def __getattr__(self, name: str) -> Symbol:
        leaf = self._leaf("state" if name in PER_STATE else "number_of_run", self.place(name))
        return vars(self).setdefault(name, leaf)


def instructions(rule: Rule, code: Code, lanes: int) -> Segment:
    """Return a rule on one vector of states. Places count numbers, not vectors.

    "state" and "restate" reach the ledger's cells of those states, "number_of_run" and "renumber"
    those of the whole run, and "trail" the states' values in the memory.
    """
    cells = _Cells(code, lanes)
    graph, results = cells.graph, rule(cells, code.method)
    segment: list[Instruction] = []
    positions: dict[Node, int] = {}

    def position(node: Node) -> int:
        if node not in positions:
            op, detail = graph.ops[node], graph.details[node]
            if graph.kinds[node] == Kind.LITERAL:
                op, detail = "number", graph.values[node]
            segment.append(Instruction(op, tuple(map(position, graph.args[node])), detail))
            positions[node] = len(segment) - 1
        return positions[node]

    nodes = [nodes_of(graph, value)[0] for value in results.values()]
    for node in graph.upstream(nodes):  # in the order of the rule's text, which needs few registers
        if graph.args[node]:
            position(node)
    stores = [
        Instruction(
            "restate" if name in PER_STATE else "renumber", (position(node),), cells.place(name)
        )
        for name, node in zip(results, nodes, strict=True)
    ]
    return (*segment, *stores)
