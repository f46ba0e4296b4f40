"""The picture of one node: its outline, its text, and the points where wires meet it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from .scene import (
    GREY,
    PAPER,
    ROW,
    Box,
    Circle,
    Element,
    Point,
    Shape,
    around,
    arrow,
    junction,
    label,
)
from .sheet import Mark, Node, Slot, Tag
from .text import NORMAL, Text

RADIUS = 6.0
PADDING = 3.0
HALF_HEIGHT = 9.0
# The room that an arrowhead needs before an input, and the lengths of a stub and of a tag's arrow.
LEAD = 6.0
STUB = 7.0
TAG = 11.0
# The widest name that stands over an upright arrow.
SHORT_NAME = 18.0
# From a wire up to what is written on it.
LIFT = 1.8
# A sum's input that cannot drop straight from its lane turns this many rows away.
ELBOW_ROWS = 2
SUBSYSTEM_FILL = "#eef2f7"


class Inside(NamedTuple):
    """What a frame holds: the picture, its outline, and the row of each input and output."""

    elements: list[Element]
    frame: Box
    rows: dict[tuple[str, bool], int]


def _facing(slot: Slot) -> int:
    return -1 if slot.on_left else 1


def _level_reach(texts: Iterable[Text]) -> tuple[float, float]:
    """Return how far some names that stand level with a row reach above and below it."""
    boxes = [label(text, (0, 0), 0, "", level=True).box for text in texts if text.string]
    return max((-box.top for box in boxes), default=0), max((b.bottom for b in boxes), default=0)


def _reaches(slot: Slot) -> list[tuple[float, float]]:
    """Return how far a slot's writing reaches above and below it: inside its node, and outside."""
    above, below = _level_reach([slot.tag.text] if slot.tag else [])
    # A note must be clearly nearer to its own wire than to the one above.
    above = max(above, *(2 * LIFT + note.height for note in slot.notes), 2.5)
    if slot.branch:
        above = max(above, _branch_rise(slot, slot.branch) + _level_reach([slot.branch.text])[0])
    return [_level_reach([slot.label]), (above, max(below, 1.0))]


def _is_capped(slot: Slot, tag: Tag) -> bool:
    """Tell whether a branch has room for its name over its arrow, which saves width."""
    return tag.text.width < SHORT_NAME and len(slot.node.outputs) <= 2


def _branch_rise(slot: Slot, tag: Tag) -> float:
    """Return how far above its wire a branch's name stands."""
    below = _level_reach([tag.text])[1]
    return TAG + (below + 1.5 if _is_capped(slot, tag) else max(below - 4, 0))


def room_outside(slot: Slot, name: Text) -> tuple[float, float]:
    """Return the height that a frame's slot needs, even if a fold names its signal there."""
    above, below = _reaches(slot)[1]
    over, under = _level_reach([name, Text("name")])
    noted = LIFT + max(name.height, NORMAL) if slot.wired and not slot.is_input else 0
    return max(above, over, noted) - 1, max(below, under) - 1


@dataclass
class Pose:
    """How a node's slots are ordered, and the rows that they take when they are closest."""

    node: Node
    sides: list[list[Slot]]
    taps: dict[Slot, tuple[int, bool]]
    inside: Inside | None
    rows: dict[Slot, int] = field(init=False)

    def __post_init__(self) -> None:
        most = max(map(len, self.sides))
        self.stretches = most > 1 and self.node.look.form != "sum" and not self.inside
        self.rows = {slot: 0 for side in self.sides for slot in side}
        self._figures: dict[tuple[int, ...], Figure] = {}
        if self.inside:
            self.rows = {slot: self.inside.rows[slot.port, slot.is_input] for slot in self.rows}
        elif self.stretches:
            for side in self.sides:
                for upper, lower in pairwise(side):
                    pairs = zip(_reaches(upper), _reaches(lower), strict=True)
                    apart = max(one[1] + other[0] for one, other in pairs) + 0.3
                    self.rows[lower] = self.rows[upper] + math.ceil(apart / ROW)
        else:
            level = [_reaches(slot)[1] for slot in self.rows if slot not in self.taps]
            for slot, (way, straight) in self.taps.items():
                if not straight:
                    apart = max(each[way > 0] for each in level) + _reaches(slot)[1][way < 0]
                    self.rows[slot] = way * max(ELBOW_ROWS, math.ceil(apart / ROW))

    @classmethod
    def plain(cls, node: Node) -> "Pose":
        """Return a node with its slots as they are listed."""
        return cls(node, [node.inputs, node.outputs], {}, None)

    def figure(self, rows: Mapping[Any, int], origin: int) -> "Figure":
        """Return the node drawn with its slots on some rows. A search asks for few, and often."""
        key = (origin, *(rows[slot] for slot in self.rows))
        if key not in self._figures:
            self._figures[key] = Figure(self, rows, origin)
        return self._figures[key]

    def width(self) -> float:
        """Return the figure's width, with its tags."""
        return self.figure(self.rows, 0).box.width

    @cached_property
    def margins(self) -> tuple[float, float]:
        """How far a box reaches above its first port, and below its last."""
        inside = [_reaches(slot)[0] for slot in self.rows]
        tags = _level_reach(slot.tag.text for slot in self.rows if slot.tag)
        above, below = (max(sizes) for sizes in zip((5.0, 5.0), tags, *inside, strict=True))
        return above + 1.5, below + 1.5

    @cached_property
    def reach(self) -> tuple[float, float]:
        """How far the figure reaches above its first row, and below its last."""
        whole = self.figure(self.rows, 0).box
        if not self.stretches:
            return -whole.top, whole.bottom
        highest = max(_reaches(slot)[1][0] for slot in self.rows)
        return max(-whole.top, highest), whole.bottom - max(self.rows.values()) * ROW


class Figure:
    """A node drawn about x = 0, with its slots on some rows and its own origin on `row`.

    `leads` holds each slot's wire, from the outline out to where the router takes over.
    """

    def __init__(self, pose: Pose, rows: Mapping[Slot, int], row: int) -> None:
        self._pose, self._node = pose, pose.node
        self._y = {slot: rows[slot] * ROW for slot in pose.rows}
        self._origin = row * ROW
        self._ahead = -1 if pose.node.flipped else 1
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
        for slot in sorted(self.leads, key=pose.taps.__contains__):
            self._finish(slot, self.leads[slot])
        self.box = around(self.boxes)

    def _add(self, element: Element) -> None:
        self.elements.append(element)
        self.boxes.append(element.box)

    def _write(self, text: Text, at: Point, align: float, role: str, level: bool = True) -> None:
        colour = GREY if role == "port" and not text.math else Mark.NONE.colour
        if role in ("name", "terminal"):
            colour = self._node.mark.colour
        if text.string:
            self._add(label(text, at, align, role, self._node.path, colour, level))

    def _outline(self, points: tuple[Point, ...], fill: str = PAPER, weight: float = 0.8) -> None:
        mark = self._node.mark
        if mark is not Mark.NONE:
            fill, weight = mark.fill, 1.3
        self._add(Shape(points, "block", self._node.path, mark.colour, weight, fill))

    def _caption(self, edge: float, side: int = 1, x: float = 0, align: float = 0.5) -> None:
        caption = self._node.caption
        above, below = _level_reach([caption])
        away = 1.5 + max(above if side > 0 else below, NORMAL / 2)
        self._write(caption, (x, edge + side * away), align, "name")

    def _attach(self, half_width: float) -> None:
        self.leads = {slot: [(_facing(slot) * half_width, y)] for slot, y in self._y.items()}

    def _span(self) -> tuple[float, float]:
        heights = self._y.values() or [self._origin]
        return min(heights), max(heights)

    def _box(self) -> None:
        node, (over, under) = self._node, self._pose.margins
        subsystem, lines = node.look.form == "subsystem", node.lines
        width = max([node.least_width, *(line.width for line in lines)]) or 14.0
        height = sum(line.height + 1.5 for line in lines) - 1.5 if lines else 10.0
        before, after = (
            max((slot.label.width for slot in side), default=0.0) for side in self._pose.sides
        )
        first, last = self._span()
        names = before + after + (PADDING + 1) * (bool(before) + bool(after))
        # Beside a port's name, a title would read as one formula with it.
        if names and not node.look.signs:
            half = math.ceil(max(width, names) / 2 + PADDING)
            centre = 0.0, first - over - 2 - height / 2
            box = Box(-half, centre[1] - height / 2 - PADDING, half, last + under)
            middle = (box.top + box.bottom) / 2
            named = (y for slot, y in self._y.items() if slot.label.string)
            if all(abs(y - middle) > height / 2 + max(over, under) + 2 for y in named):
                centre = 0.0, middle
        else:
            half = math.ceil(max(width + names + 2, 12) / 2 + PADDING)
            offset = before - after + (PADDING + 1) * (bool(before) - bool(after))
            centre = self._ahead * offset / 2, (first + last) / 2
            reach = max(height / 2 + PADDING, HALF_HEIGHT, (last - first) / 2 + max(over, under))
            box = Box(-half, centre[1] - reach, half, centre[1] + reach)
        self._outline(box.corners, *((SUBSYSTEM_FILL, 1.2) if subsystem else ()))
        y = centre[1] - height / 2
        for line in lines:
            role = "name" if subsystem and line is node.title else "sign"
            self._write(line, (centre[0], y + line.height / 2), 0.5, role, level=False)
            y += line.height + 1.5
        if curve := tuple((centre[0] + 7 * x, centre[1] - 5.5 * y) for x, y in node.look.curve):
            self.elements.append(Shape(curve, "sign", node.path))
        self._attach(half)
        for slot, y in self._y.items():
            side = _facing(slot)
            self._write(slot.label, (side * (half - 2.5), y), side > 0, "port")
        self._caption(box.bottom)

    def _gain(self) -> None:
        value, y = self._node.title, self._origin
        reach = max(10.0, value.height + 2, min(14.0, value.width * 0.6), self._pose.margins[1])
        # The slanted sides must clear the far corners of the text.
        length = (value.width + 3) / (1 - (value.height / 2 + 0.3) / reach)
        half, ahead = math.ceil(max(length, 18) / 2), self._ahead
        self._outline(((-ahead * half, y - reach), (ahead * half, y), (-ahead * half, y + reach)))
        self._write(value, (-ahead * (half - 2), y), ahead < 0, "sign", level=False)
        self._attach(half)
        self._caption(y + reach - 1)

    def _bar(self) -> None:
        first, last = self._span()
        mark = self._node.mark
        corners = Box(-1.5, first - 6, 1.5, last + 6).corners
        self._add(Shape(corners, "block", self._node.path, mark.colour, fill=mark.colour))
        self._attach(1.5)
        self._caption(last + self._pose.margins[1])

    def _sum(self) -> None:
        node, y, taps, ahead = self._node, self._origin, self._pose.taps, self._ahead
        self._add(Circle(0, y, RADIUS, "block", node.path, node.mark.colour, 0.8, node.mark.fill))
        self._attach(RADIUS)
        sides = [side for side, _ in taps.values()]
        for slot in node.inputs:
            if slot in taps:
                side, straight = taps[slot]
                self.leads[slot] = [(0, y + side * RADIUS)]
                if not straight:
                    self.leads[slot] += [(0, self._y[slot]), (-ahead * RADIUS, self._y[slot])]
                at = ahead * 6.5, y + side * (RADIUS + 4)
            else:
                at = -ahead * (RADIUS + 4), y + (6.5 if sides == [1] else -6.5)
            self._write(slot.label, at, 0.5, "port")
        level = [_reaches(slot)[1] for slot in self._y if slot not in taps]
        above, below = (max(sizes) for sizes in zip((RADIUS, RADIUS), *level, strict=True))
        if len(sides) == 2:
            # Behind the sum, unless an elbow is there: just after a sign, it would read as a term.
            x = -ahead * 7 if (1, True) in taps.values() else ahead * 14
            self._caption(y + (below if below > RADIUS else RADIUS - 2), 1, x, x < 0)
        elif sides == [1]:
            self._caption(y - above, -1)
        else:
            self._caption(y + below)

    def _port(self) -> None:
        node, y = self._node, self._origin
        outward = -1 if node.at_left_edge else 1
        self._attach(0)
        self.boxes.append(Box(0, y - node.room[0], 0, y + node.room[1]))
        if not node.on_frame:
            self._write(node.title, (outward * 2.5, y), outward < 0, "terminal")
        elif node.outputs and not node.outputs[0].wired:
            self._write(node.title, (PADDING, y), 0, "terminal")
        else:
            at = -outward * PADDING, y - LIFT - node.title.height / 2
            self._write(node.title, at, outward > 0, "terminal", level=False)

    def _frame(self, inside: Inside) -> None:
        node, frame = self._node, inside.frame.moved(0, self._origin)
        weight = 0.6 if node.mark is Mark.NONE else 1.3
        colour = GREY if node.mark is Mark.NONE else node.mark.colour
        self._add(Shape(frame.corners, "frame", node.path, colour, weight, "#f8fafc", dashed=True))
        at = frame.left, frame.top - 2 - node.title.height / 2
        self._write(node.title, at, 0, "name", level=False)
        self._attach(frame.right)

    def _finish(self, slot: Slot, lead: list[Point]) -> None:
        """Keep room for a slot's arrowhead, and draw its notes, its tag or that it is open."""
        (x, y), side, node = lead[-1], _facing(slot), self._node
        upright, straight = self._pose.taps.get(slot, (0, False))
        start = LEAD if slot.is_input else 2.5
        if node.look.form == "sum":
            start += 3 if slot.is_input or not slot.notes else 7  # past the signs
        if slot.is_input and any(each.mark is Mark.WRONG for each in node.inputs):
            start = STUB + 4
        if node.on_frame:
            start = node.title.width + 2 * PADDING
        if straight:
            self._upright(slot, (x, y), upright)
            return
        for note in slot.notes:
            at = x + side * start, y - LIFT - note.height / 2
            self._write(note, at, side < 0, "note", level=False)
            start += note.width + PADDING
        reach = LEAD if slot.is_input else 1.0
        if slot.branch:
            start = reach = self._branch(slot, slot.branch, (x, y), side) + 3
            start += LEAD
        if slot.tag:
            crowded = node.look.form == "sum" or slot.mark is Mark.WRONG
            length = max(TAG + 3 * crowded, start + 3 * (not slot.is_input))
            end = x + side * math.ceil(length), y
            self._tag(slot, slot.tag, [*lead, end], (end[0] + side * 2, y), side < 0)
        elif not slot.wired and not (node.on_frame and slot.mark is Mark.NONE):
            reach = STUB + 2
            self._add(Shape((*lead, (x + side * STUB, y)), "stub", node.path, slot.mark.colour))
        if slot.mark is Mark.WRONG:
            reach = STUB + 4
            role = "clash" if slot.wired or slot.tag else "open"
            self._add(Circle(x + side * (STUB + 1), y, 2, role, node.path, slot.mark.colour, 0.9))
        line = Shape((*lead, (x + side * reach, y)), "lead")
        self.boxes.append(line.box.grown(0, 2.5))

    def _branch(self, slot: Slot, tag: Tag, port: Point, side: int) -> float:
        """Lead up from a wire, past all that stands in the way. Return how far from the port."""
        x, y = port
        top = y - _reaches(slot)[1][0]
        near = (box for box in self.boxes if box.top < y and box.bottom > top + 1)
        edges = (side * (edge - x) for box in near for edge in (box.left, box.right))
        short = _is_capped(slot, tag)
        gap = 12 if self._node.look.form == "sum" else 7  # or a sign would seem to be the name's
        away = math.ceil(max(edges) + max(gap, short * tag.text.width / 2 + 2))
        root, tip = (x + side * away, y), (x + side * away, y - TAG)
        self._add(junction(root, tag.signal, tag.mark.colour, tag.heavy))
        at = tip[0] + side * 4 * (not short), y - _branch_rise(slot, tag)
        self._tag(slot, tag, [root, tip], at, 0.5 if short else side < 0)
        return away

    def _upright(self, slot: Slot, point: Point, side: int) -> None:
        """Finish an input that meets a sum from above or from below."""
        (x, y), ahead, away, rise = point, self._ahead, 4.0, 0.0
        for note in slot.notes:
            least = max(
                TAG if slot.tag else 4, _level_reach([note])[side < 0] + 2.5 - RADIUS, rise
            )  # past the main wire, and from a tag past that wire's sign
            rise = self._clear(note, (-ahead * away, y), ahead > 0, side, least)
            at = -ahead * away, y + side * rise
            self._write(note, at, ahead > 0, "note")
            away += note.width + PADDING
        if slot.tag:
            gap = 1.5 + _level_reach([slot.tag.text])[side < 0]
            rise = self._clear(slot.tag.text, point, 0.5, side, TAG * (1 + bool(slot.notes)) + gap)
            end = x, y + side * round(rise - gap)
            self._tag(slot, slot.tag, [point, end], (x, y + side * rise), 0.5)
        self.boxes.append(Box(x, y, x, y).grown(3, LEAD))

    def _clear(self, text: Text, at: Point, align: float, side: int, rise: float) -> float:
        """Return how far text must go up or down from a point to touch nothing, from `rise` on."""
        box = label(text, at, align, "", level=True).box.grown(0.5, 0.5)
        while any(map(box.moved(0, side * rise).meets, self.boxes)):
            rise += 1
        return rise

    def _tag(self, slot: Slot, tag: Tag, points: list[Point], at: Point, align: float) -> None:
        target = slot.path if slot.is_input else tag.owner
        route = points[::-1] if slot.is_input else points
        for element in arrow(route, tag.signal, target, tag.mark.colour, tag.heavy):
            self.elements.append(element)
            self.boxes.append(element.box.grown(0.7, 0.7))
        if tag.text.string:
            self._add(label(tag.text, at, align, tag.role, tag.owner, tag.mark.colour, level=True))
            if (
                not slot.is_input and align != 0.5
            ):  # or what follows would seem to carry on from the name
                self.boxes.append(self.boxes[-1].grown(PADDING + 1, 0))
