"""The wires of an arrangement as lines, arrowheads and junction dots."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

import networkx as nx

from ..scene import ROW, Element, Point, Shape, arrow, junction, weight_of
from ..sheet import Mark, Slot, Wire
from ..tags import by_source
from .arrangement import Arrangement
from .lanes import Lane


def wire_elements(arrangement: Arrangement) -> list[Element]:
    """Draw every signal as one tree, so that no stretch of it is drawn twice."""
    trees = _trees(arrangement)
    elements: list[Element] = []
    for source, wires in by_source(arrangement.sheet.wires).items():
        paths = nx.single_source_shortest_path(trees[source], _lead(arrangement, source)[0])
        routes = {wire: paths[_lead(arrangement, wire.target)[0]] for wire in wires}
        elements += _draw_signal(source, routes)
    return elements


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
        for joint, tracks in gap.of.items():
            ends = [*joint.left, *joint.right]
            if not tracks:
                if slots := [end for end in ends if isinstance(end, Slot)]:
                    for end in ends:
                        reach(end, _lead(arrangement, slots[0])[-1])
                continue
            for side, track in ((joint.left, tracks[0]), (joint.right, tracks[-1])):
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


def _draw_signal(source: Slot, routes: dict[Wire, list[Point]]) -> Iterator[Element]:
    name = source.path
    users: dict[tuple[Point, Point], list[Wire]] = defaultdict(list)
    for wire, route in routes.items():
        for step in pairwise(route):
            users[step].append(wire)
    for wire, route in routes.items():
        own = [step for step in pairwise(route) if users[step][0] is wire]
        # A wire runs on through a frame, unless it ends there at a subsystem's port.
        pointed = not wire.target.node.on_frame and wire.target.node.kind != "group"
        for (colour, heavy), group in groupby(own, lambda step: _style(users[step])):
            steps = list(group)
            points = _corners([steps[0][0], *(end for _, end in steps)])
            if pointed and points[-1] == route[-1]:
                yield from arrow(points, name, wire.target.path, colour, heavy)
            else:
                yield Shape(tuple(points), "wire", name, colour, weight_of(heavy))
    branches: dict[Point, list[list[Wire]]] = defaultdict(list)
    for (start, _), wires in users.items():
        branches[start].append(wires)
    for point, leaving in branches.items():
        if len(leaving) > 1:
            yield junction(point, name, *_style([wire for wires in leaving for wire in wires]))


def _style(wires: Sequence[Wire]) -> tuple[str, bool]:
    """Return the colour of a stretch that some wires share, and whether it is heavy."""
    marks = {wire.mark for wire in wires}
    mark = Mark.WRONG if Mark.WRONG in marks else Mark.NONE if len(marks) > 1 else marks.pop()
    heavy = any(wire.is_vector or wire.pick != wires[0].pick for wire in wires)
    return mark.colour, heavy


def _corners(points: list[Point]) -> list[Point]:
    turns = [
        here
        for before, here, after in zip(points, points[1:], points[2:], strict=False)
        if before[0] != after[0] and before[1] != after[1]
    ]
    return [points[0], *turns, points[-1]]
