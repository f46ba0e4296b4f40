"""The part of a graph that depends on parameters alone, to compute again for other values."""

import math
from collections.abc import Sequence
from typing import Any

from .graph import Graph, Kind, Node
from .operations import EVALUATE


class Formula:
    """Gives the values of `roots` from those of `parameters`, if the graph still holds for them."""

    def __init__(self, graph: Graph, parameters: Sequence[Node], roots: Sequence[Node]) -> None:
        needed, waiting = set(parameters), [*roots, *graph.truths_used, *graph.values_used]
        while waiting:
            if (node := waiting.pop()) not in needed:
                needed.add(node)
                waiting += graph.args[node]
        order = [*parameters, *sorted(needed.difference(parameters))]
        place = {node: position for position, node in enumerate(order)}
        self._count = len(parameters)
        self._rest = [graph.values[node] for node in order[len(parameters) :]]
        self._steps = [
            (
                place[node],
                EVALUATE[graph.ops[node]],
                [place[arg] for arg in graph.args[node]],
                graph.details[node],
            )
            for node in order
            if graph.args[node] and graph.kinds[node] == Kind.PARAMETER
        ]
        self._roots = [place[node] for node in roots]
        self._truths = [(place[node], bool(graph.values[node])) for node in graph.truths_used]
        self._not_finite = _not_finite([graph.values[node] for node in order])
        self._exact = [(place[node], graph.values[node].hex()) for node in graph.values_used]

    def __call__(self, numbers: list[float], tables: Sequence[Any]) -> list[float] | None:
        """Return None where a block's own code would have gone another way with these numbers."""
        if len(numbers) != self._count:  # a block has stored a number since it was made
            return None
        values = numbers + self._rest
        read = values.__getitem__
        for position, evaluate, args, table in self._steps:
            if table is None:
                values[position] = evaluate(*map(read, args))
            else:
                values[position] = evaluate(tables[table], *map(read, args))
        # There Python may raise an error, and the graph may have taken no care of a NaN.
        if _not_finite(values) != self._not_finite:
            return None
        if any(bool(values[position]) != truth for position, truth in self._truths):
            return None
        if any(values[position].hex() != exact for position, exact in self._exact):
            return None
        return list(map(read, self._roots))


def _not_finite(values: list[float]) -> list[tuple[int, bool]]:
    return [(k, math.isnan(each)) for k, each in enumerate(values) if not math.isfinite(each)]
