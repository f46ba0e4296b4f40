"""The wires of an arrangement as lines, arrowheads and junction dots."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

import networkx as nx

from ..scene import ROW, Circle, Element, Point, Shape
from ..sheet import Mark, Slot, Wire
from .arrangement import Arrangement
from .lanes import Lane

SCALAR_WEIGHT = 0.6
VECTOR_WEIGHT = 1.4
ARROW_LENGTH = 5.0


def wire_elements(arrangement: Arrangement, framed: bool) -> list[Element]:
    """Draw every signal as one tree, so that no stretch of it is drawn twice."""
    by_source: dict[Slot, list[Wire]] = defaultdict(list)
    for wire in arrangement.sheet.wires:
        by_source[wire.source].append(wire)
    trees = _trees(arrangement)
    elements: list[Element] = []
    for source, wires in by_source.items():
        paths = nx.single_source_shortest_path(trees[source], _lead(arrangement, source)[0])
        routes = {wire: paths[_lead(arrangement, wire.target)[0]] for wire in wires}
        elements += _draw_signal(source, routes, framed)
    return elements


def end_name(slot: Slot) -> str:
    """Return the path of a slot's port."""
    return slot.node.path if slot.node.is_port else f"{slot.node.path}.{slot.port}"


def _lead(arrangement: Arrangement, slot: Slot) -> list[Point]:
    return [
        (x + arrangement.x[slot.node], y) for x, y in arrangement.figures[slot.node].leads[slot]
    ]


def _trees(arrangement: Arrangement) -> "dict[Slot, nx.Graph[Point]]":
    trees: dict[Slot, nx.Graph[Point]] = defaultdict(nx.Graph)
    source_of = {
        end: wire.source for wire in arrangement.sheet.wires for end in (wire.source, wire.target)
    }
    stops: dict[Lane, list[Point]] = defaultdict(list)

    def join(end: Slot | Lane, points: Iterable[Point]) -> None:
        tree = trees[end.source if isinstance(end, Lane) else source_of[end]]
        nx.add_path(tree, dict.fromkeys(points))

    def reach(end: Slot | Lane, point: Point) -> None:
        if isinstance(end, Lane):
            stops[end].append(point)
        else:
            join(end, [*_lead(arrangement, end), point])

    for gap in arrangement.gaps.values():
        for junction, tracks in gap.of.items():
            ends = [*junction.left, *junction.right]
            if not tracks:
                if slots := [end for end in ends if isinstance(end, Slot)]:
                    for end in ends:
                        reach(end, _lead(arrangement, slots[0])[-1])
                continue
            for side, track in ((junction.left, tracks[0]), (junction.right, tracks[-1])):
                for end in side:
                    reach(end, (arrangement.x[track], arrangement.rows[end] * ROW))
            for track in tracks:
                rows = sorted(track.left + track.right)
                join(ends[0], [(arrangement.x[track], row * ROW) for row in rows])
            if len(tracks) == 2:
                join(ends[0], [(arrangement.x[track], tracks[1].left[0] * ROW) for track in tracks])
    for slot, lane in arrangement.taps.items():
        point = arrangement.x[slot.node], arrangement.rows[lane] * ROW
        reach(slot, point)
        reach(lane, point)
    for lane, points in stops.items():
        join(lane, sorted(points))
    return trees


def _draw_signal(source: Slot, routes: dict[Wire, list[Point]], framed: bool) -> Iterator[Element]:
    name = end_name(source)
    users: dict[tuple[Point, Point], list[Wire]] = defaultdict(list)
    for wire, route in routes.items():
        for step in pairwise(route):
            users[step].append(wire)
    for wire, route in routes.items():
        own = [step for step in pairwise(route) if users[step][0] is wire]
        pointed = not (framed and wire.target.node.is_port)
        for (colour, weight), group in groupby(own, lambda step: _style(users[step])):
            steps = list(group)
            points = _corners([steps[0][0], *(end for _, end in steps)])
            if pointed and points[-1] == route[-1]:
                head, points[-1] = _arrowhead(points[-2], points[-1], weight)
                yield Shape(head, "arrow", f"{name} -> {end_name(wire.target)}", colour, 0, colour)
            yield Shape(tuple(points), "wire", name, colour, weight)
    branches: dict[Point, list[list[Wire]]] = defaultdict(list)
    for (start, _), wires in users.items():
        branches[start].append(wires)
    for (x, y), leaving in branches.items():
        if len(leaving) > 1:
            colour, weight = _style([wire for wires in leaving for wire in wires])
            yield Circle(x, y, 1.2 + 0.65 * weight, "junction", name, colour, 0, colour)


def _style(wires: Sequence[Wire]) -> tuple[str, float]:
    """Return the colour and the weight of a stretch that some wires share."""
    marks = {wire.mark for wire in wires}
    mark = Mark.WRONG if Mark.WRONG in marks else Mark.NONE if len(marks) > 1 else marks.pop()
    heavy = any(wire.is_vector or wire.pick != wires[0].pick for wire in wires)
    return mark.colour, VECTOR_WEIGHT if heavy else SCALAR_WEIGHT


def _corners(points: list[Point]) -> list[Point]:
    turns = [
        here
        for before, here, after in zip(points, points[1:], points[2:], strict=False)
        if before[0] != after[0] and before[1] != after[1]
    ]
    return [points[0], *turns, points[-1]]


def _arrowhead(start: Point, tip: Point, weight: float) -> tuple[tuple[Point, ...], Point]:
    """Return a triangle, and the point inside it where the line must stop to leave it sharp."""
    x, y = tip
    dx, dy = (x > start[0]) - (x < start[0]), (y > start[1]) - (y < start[1])
    half = 1.4 + 0.7 * weight
    base_x, base_y = x - ARROW_LENGTH * dx, y - ARROW_LENGTH * dy
    wings = (base_x - half * dy, base_y - half * dx), (base_x + half * dy, base_y + half * dx)
    return (tip, *wings), (base_x + dx, base_y + dy)
