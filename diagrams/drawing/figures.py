"""The picture of one node: its outline, its text, and the points where wires meet it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .looks import lines_of
from .scene import GREY, PAPER, ROW, Box, Circle, Element, Point, Shape, around, label
from .sheet import Mark, Node, Slot
from .text import NORMAL, SMALL, Text

RADIUS = 6.0
PADDING = 3.0
HALF_HEIGHT = 9.0
# The room that an arrowhead needs before an input, and the length of an unwired port's stub.
LEAD = 6.0
STUB = 7.0
# A sum's input that cannot drop straight from its lane turns this many rows away.
ELBOW_ROWS = 2
WIDEST_INLINE = 48.0
SUBSYSTEM_FILL = "#eef2f7"


class Inside(NamedTuple):
    """An opened subsystem: its picture, its frame, and the rows of its inputs and outputs."""

    elements: list[Element]
    frame: Box
    rows: dict[tuple[str, bool], list[int]]


@dataclass
class Pose:
    """How a node is turned and how its slots are ordered. `framed` is for an opened level's."""

    node: Node
    sides: list[list[Slot]]
    flipped: bool
    framed: bool
    taps: dict[Slot, tuple[int, bool]]
    inside: Inside | None
    rows: dict[Slot, int] = field(init=False)

    def __post_init__(self) -> None:
        most = max(map(len, self.sides))
        self.stretches = most > 1 and self.node.look.form != "sum" and not self.inside
        self.rows = {slot: k for side in self.sides for k, slot in enumerate(side)}
        if self.inside:
            free = {port: iter(rows) for port, rows in self.inside.rows.items()}
            self.rows = {slot: next(free[slot.port, slot.is_input]) for slot in self.rows}
        elif not self.stretches:
            self.rows = dict.fromkeys(self.rows, 0)
            self.rows |= {
                e: side * ELBOW_ROWS for e, (side, clear) in self.taps.items() if not clear
            }

    def reach(self) -> tuple[float, float]:
        """Return how far the figure reaches above its first row, and below its last."""
        whole = around(Figure(self, self.rows, 0).boxes)
        if self.node.is_port and not self.stretches and not any(e.note for e in self.rows):
            return 3, 3  # such names fit on neighbouring rows, like wires
        last = max(self.rows.values()) if self.stretches else 0
        return -whole.top, whole.bottom - last * ROW


class Figure:
    """A node drawn about x = 0, with its slots on some rows and its own origin on `row`.

    `leads` holds each slot's wire, from the outline out to where the router takes over.
    """

    def __init__(self, pose: Pose, rows: Mapping[Slot, int], row: int) -> None:
        self._pose, self._node = pose, pose.node
        self._y = {slot: rows[slot] * ROW for slot in pose.rows}
        self._origin = row * ROW
        self._ahead = -1 if pose.flipped else 1
        self.elements: list[Element] = []
        self.boxes: list[Box] = []
        self.leads: dict[Slot, list[Point]] = {}
        form = self._node.look.form
        if pose.inside:
            self._frame(pose.inside)
        elif self._node.is_port:
            self._port()
        else:
            {"sum": self._sum, "gain": self._gain, "bar": self._bar}.get(form, self._box)()
        for slot, lead in self.leads.items():
            self._finish(slot, lead)

    def _add(self, element: Element) -> None:
        self.elements.append(element)
        self.boxes.append(element.box)

    def _write(self, text: Text, at: Point, align: float, role: str) -> None:
        colour = GREY if role in ("port", "note") else Mark.NONE.colour
        if role == "name":
            colour = self._node.mark.colour
        self._add(label(text, at, align, role, self._node.path, colour))

    def _outline(self, points: tuple[Point, ...], fill: str = PAPER, weight: float = 0.8) -> None:
        mark = self._node.mark
        if mark is not Mark.NONE:
            fill, weight = mark.fill, 1.3
        self._add(Shape(points, "block", self._node.path, mark.colour, weight, fill))

    def _caption(self, bottom: float) -> None:
        self._write(Text(self._node.name), (0, bottom + 1.5 + NORMAL / 2), 0.5, "name")

    def _facing(self, slot: Slot) -> int:
        return -self._ahead if slot.is_input else self._ahead

    def _attach(self, half_width: float) -> None:
        self.leads = {slot: [(self._facing(slot) * half_width, y)] for slot, y in self._y.items()}

    def _span(self) -> tuple[float, float]:
        heights = self._y.values() or [self._origin]
        return min(heights), max(heights)

    def _box(self) -> None:
        node = self._node
        subsystem = node.look.form == "subsystem"
        lines = (Text(node.name, NORMAL + 1),) if subsystem else lines_of(node.look)
        width = max((line.width for line in lines), default=14.0)
        height = sum(line.height + 1.5 for line in lines) - 1.5 if lines else 10.0
        before, after = (
            max((Text(slot.label, SMALL).width for slot in side), default=0.0)
            for side in self._pose.sides
        )
        first, last = self._span()
        names = before + after + PADDING * (bool(before) + bool(after))
        # A title goes between the ports' names if it is short, and otherwise above them.
        if names and (subsystem or (names > 12 and width + names > WIDEST_INLINE)):
            half = math.ceil(max(width, names) / 2 + PADDING)
            centre = 0.0, first - 6.5 - height / 2
            box = Box(-half, first - 6.5 - height - PADDING, half, last + 6.5)
        else:
            half = math.ceil(max(width + names + 2, 12) / 2 + PADDING)
            offset = before - after + PADDING * (bool(before) - bool(after))
            centre = self._ahead * offset / 2, (first + last) / 2
            reach = max(height / 2 + PADDING, HALF_HEIGHT, (last - first) / 2 + 6.5)
            box = Box(-half, centre[1] - reach, half, centre[1] + reach)
        self._outline(box.corners, *((SUBSYSTEM_FILL, 1.2) if subsystem else ()))
        y = centre[1] - height / 2
        for line in lines:
            self._write(
                line, (centre[0], y + line.height / 2), 0.5, "name" if subsystem else "sign"
            )
            y += line.height + 1.5
        if curve := tuple((centre[0] + 7 * x, centre[1] - 5.5 * y) for x, y in node.look.curve):
            self.elements.append(Shape(curve, "sign", node.path))
        self._attach(half)
        for slot, y in self._y.items():
            if slot.label:
                side = self._facing(slot)
                self._write(Text(slot.label, SMALL), (side * (half - 2.5), y), side > 0, "port")
        if not subsystem:
            self._caption(box.bottom)

    def _gain(self) -> None:
        (value,), y = lines_of(self._node.look), self._origin
        reach = max(10.0, value.height + 2, min(14.0, value.width * 0.6))
        # The slanted sides must clear the far corners of the text.
        length = (value.width + 3) / (1 - (value.height / 2 + 0.3) / reach)
        half, ahead = math.ceil(max(length, 18) / 2), self._ahead
        self._outline(((-ahead * half, y - reach), (ahead * half, y), (-ahead * half, y + reach)))
        self._write(value, (-ahead * (half - 2), y), ahead < 0, "sign")
        self._attach(half)
        self._caption(y + reach - 1)

    def _bar(self) -> None:
        first, last = self._span()
        mark = self._node.mark
        corners = Box(-1.5, first - 6, 1.5, last + 6).corners
        self._add(Shape(corners, "block", self._node.path, mark.colour, fill=mark.colour))
        self._attach(1.5)
        self._caption(last + 6)

    def _sum(self) -> None:
        node, y, taps = self._node, self._origin, self._pose.taps
        self._add(Circle(0, y, RADIUS, "block", node.path, node.mark.colour, 0.8, node.mark.fill))
        self._attach(RADIUS)
        sides = [side for side, _ in taps.values()]
        for slot in node.inputs:
            if slot in taps:
                side, straight = taps[slot]
                self.leads[slot] = [(0, y + side * RADIUS)]
                if not straight:
                    self.leads[slot] += [(0, self._y[slot]), (-RADIUS, self._y[slot])]
                at = 6.5, y + side * (RADIUS + 4)
            else:
                at = -RADIUS - 4, y + (6.5 if sides == [1] else -6.5)
            self._write(Text(slot.label, NORMAL), at, 0.5, "port")
        if len(sides) == 2:
            self._write(Text(node.name), (11, y + 9), 0, "name")
        else:
            away = -sides[0] if sides else 1
            noted = away < 0 and any(slot.note for slot in self._y)
            self._write(Text(node.name), (0, y + away * (RADIUS + 5.5 + 3 * noted)), 0.5, "name")

    def _port(self) -> None:
        node, (first, last) = self._node, self._span()
        outward = -1 if node.look.form == "input" else 1
        self._attach(0)
        if last > first:
            self._add(Shape(((0, first), (0, last)), "sign", node.path, weight=1.5))
        if self._pose.framed:
            name = Text(node.name, SMALL)
            self._write(name, (-outward * PADDING, first - 5), outward > 0, "terminal")
        else:
            self._write(
                Text(node.name), (outward * 2.5, (first + last) / 2), outward < 0, "terminal"
            )

    def _frame(self, inside: Inside) -> None:
        node, frame = self._node, inside.frame.moved(0, self._origin)
        weight = 0.6 if node.mark is Mark.NONE else 1.3
        colour = GREY if node.mark is Mark.NONE else node.mark.colour
        self._add(Shape(frame.corners, "frame", node.path, colour, weight, "#f8fafc", dashed=True))
        self._write(Text(node.name, NORMAL + 1), (frame.left, frame.top - 6), 0, "name")
        self._attach(frame.right)

    def _finish(self, slot: Slot, lead: list[Point]) -> None:
        """Keep room for a slot's arrowhead, and draw its note and any sign that it is open."""
        (x, y), side, path = lead[-1], self._facing(slot), self._node.path
        upright, straight = self._pose.taps.get(slot, (0, False))
        framed_port = self._node.is_port and self._pose.framed
        start = LEAD if slot.is_input else 2.5
        if self._node.look.form == "sum":
            start += 3  # past the signs
        if slot.is_input and any(each.mark is Mark.WRONG for each in self._node.inputs):
            start = STUB + 4
        if framed_port:
            start = Text(self._node.name, SMALL).width + 2 * PADDING
        if slot.note and straight:
            self._write(Text(slot.note, SMALL), (-4, y + upright * 8), 1, "note")
        elif slot.note:
            self._write(Text(slot.note, SMALL), (x + side * start, y - 5), side < 0, "note")
        if straight:
            self.boxes.append(Box(x, y, x, y).grown(3, LEAD))
            return
        reach = LEAD if slot.is_input else 1.0
        if not slot.wired and not (framed_port and slot.mark is Mark.NONE):
            reach = STUB + 2
            points = (*lead, (x + side * STUB, y))
            self._add(Shape(points, "stub", path, slot.mark.colour))
        if slot.mark is Mark.WRONG:
            reach = STUB + 4
            role = "clash" if slot.wired else "open"
            self._add(Circle(x + side * (STUB + 1), y, 2, role, path, slot.mark.colour, 0.9))
        line = Shape((*lead, (x + side * reach, y)), "lead")
        self.boxes.append(line.box.grown(0, 2.5))
