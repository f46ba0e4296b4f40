"""Reads a picture back from its SVG text and looks for faults, knowing nothing of the router.

Text is measured by the outlines that a viewer would paint.
"""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from interturn.diagrams import Diagram

SVG = "{http://www.w3.org/2000/svg}"
TOUCH = 0.03
# Two wires closer than this look like one.
APART = 3.0


class Thing(NamedTuple):
    role: str
    owner: str
    points: np.ndarray
    element: ET.Element

    @property
    def box(self):
        return np.concatenate([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def text(self):
        return self.element.findtext(f"{SVG}text") or self.element.findtext(f"{SVG}desc")

    @property
    def typed(self):
        """The name that a symbol stands for, or else the text."""
        return self.element.findtext(f"{SVG}title") or self.text


def numbers(text):
    return np.array(re.findall(r"-?[\d.]+", text), dtype=float)


class Picture:
    def __init__(self, svg):
        self.root = ET.fromstring(svg)
        self.width, self.height = numbers(self.root.get("viewBox"))[2:]
        self._glyphs = {
            path.get("id"): numbers(path.get("d")).reshape(-1, 2)
            for path in self.root.iter(f"{SVG}path")
        }
        self.things = [
            Thing(each.get("class"), each.get("data-of"), self._points(each), each)
            for each in self.root
            if each.get("class")
        ]
        self.labels = [thing for thing in self.things if thing.element.tag == f"{SVG}g"]

    def _points(self, element):
        if element.tag == f"{SVG}circle":
            x, y, r = (float(element.get(name)) for name in ("cx", "cy", "r"))
            return np.array([[x - r, y], [x, y - r], [x + r, y], [x, y + r]])
        if element.tag != f"{SVG}g":
            return numbers(element.get("points")).reshape(-1, 2)
        if (outlines := element.find(f"{SVG}g")) is None:
            text = element.find(f"{SVG}text")
            x, y, size = (float(text.get(name)) for name in ("x", "y", "font-size"))
            return np.array([[x, y], [x + 0.5 * size * len(text.text), y - 0.7 * size]])
        a, _, _, d, x, y = numbers(outlines.get("transform"))
        ink = [
            self._glyphs[use.get("{http://www.w3.org/1999/xlink}href")[1:]]
            + np.array([float(use.get("x")), 0])
            for use in outlines
        ]
        return np.vstack(ink) * (a, d) + (x, y)

    def find(self, *roles, owner=None):
        return [t for t in self.things if t.role in roles and owner in (None, t.owner)]

    def texts(self, *roles, owner=None):
        return [thing.text for thing in self.find(*roles, owner=owner)]

    def names(self):
        return {thing.typed for thing in self.find("name")}

    def smallest_text_at(self, width_cm, scripts=False):
        """The least size in points at a printed width, if asked with formulas' scripts at 70 %."""
        sizes = []
        for thing in self.labels:
            if (text := thing.element.find(f"{SVG}text")) is not None:
                sizes.append(float(text.get("font-size")))
            else:
                scale = numbers(thing.element.find(f"{SVG}g").get("transform"))[0]
                has_scripts = scripts and re.search("[_^]", thing.text)
                sizes.append(1000 * scale * (0.7 if has_scripts else 1))
        return min(sizes) * width_cm / 2.54 * 72 / self.width

    def segments(self):
        """Each straight piece of wire as (signal, start, end). An arrowhead counts as one."""
        found = [
            (wire.owner, tuple(start), tuple(end))
            for wire in self.find("wire")
            for start, end in pairwise(wire.points)
        ]
        for arrow in self.find("arrow"):
            tip, base = arrow.points[0], arrow.points[1:].mean(axis=0)
            found.append((arrow.owner.split(" -> ")[0], tuple(base.round(2)), tuple(tip)))
        return found


def overlapping(boxes, others, margin=0.0):
    """Pairs of indices of boxes that overlap once a margin is put between them."""
    a, b = np.reshape(boxes, (-1, 1, 4)), np.reshape(others, (1, -1, 4))
    hit = (a[..., :2] < b[..., 2:] + margin) & (b[..., :2] < a[..., 2:] + margin)
    return np.argwhere(hit.all(axis=-1))


def contains(outer, inner, margin=TOUCH):
    return (outer[:2] - margin <= inner[:2]).all() and (inner[2:] <= outer[2:] + margin).all()


def span(start, end):
    return np.concatenate([np.minimum(start, end), np.maximum(start, end)])


def faults(picture, diagram, depth=0):
    """Everything that is wrong with the picture of a diagram, in words."""
    segments = picture.segments()
    return [
        *wire_faults(picture, segments),
        *label_faults(picture, segments),
        *connection_faults(picture, segments, diagram, depth),
    ]


def wire_faults(picture, segments):
    spans = [span(start, end) for _, start, end in segments]
    for signal, start, end in segments:
        if min(abs(start[0] - end[0]), abs(start[1] - end[1])) > TOUCH:
            yield f"{signal} is diagonal"
    blocks = picture.find("block")
    for i, j in overlapping(spans, [block.box for block in blocks], -TOUCH):
        yield f"{segments[i][0]} runs through {blocks[j].owner}"
    frames = picture.find("frame")
    for i, j in overlapping(spans, [frame.box for frame in frames], -TOUCH):
        if not contains(frames[j].box, spans[i]):
            yield f"{segments[i][0]} runs through the frame of {frames[j].owner}"
    for i, j in overlapping(*[[block.box for block in blocks]] * 2, 1.0):
        if i < j:
            yield f"{blocks[i].owner} overlaps {blocks[j].owner}"
    edges = {round(x, 1) for frame in frames for x in frame.box[::2]}
    for i, j in overlapping(spans, spans, APART):
        if i < j and segments[i][0] != segments[j][0] and not crosses(spans[i], spans[j]):
            joint = set(spans[i][::2].round(1)) & set(spans[j][::2].round(1)) & edges
            if not joint:
                yield f"{segments[i][0]} touches {segments[j][0]}: {spans[i]}, {spans[j]}"


def crosses(one, other):
    flat, upright = (one, other) if one[3] - one[1] < TOUCH else (other, one)
    return (
        flat[0] < upright[0] <= upright[2] < flat[2]
        and upright[1] < flat[1] <= flat[3] < upright[3]
    )


def label_faults(picture, segments):
    labels, blocks = picture.labels, picture.find("block")
    boxes = [label.box for label in labels]
    for i, j in overlapping(boxes, boxes, 0.2):
        if i < j:
            yield f"'{labels[i].text}' overlaps '{labels[j].text}'"
    lines = [span(start, end) for _, start, end in segments]
    lines += [thing.box for thing in picture.find("arrow", "junction", "open", "clash")]
    lines += [span(*piece) for stub in picture.find("stub") for piece in pairwise(stub.points)]
    lines += [
        span(*side) for frame in picture.find("frame") for side in pairwise([*frame.points] * 2)
    ]
    for i, j in overlapping(boxes, lines, 0.2):
        yield f"'{labels[i].text}' at {boxes[i]} lies on a line at {lines[j]}"
    for i, j in overlapping(boxes, [block.box for block in blocks]):
        label, block = labels[i], blocks[j]
        beside_circle = block.element.tag == f"{SVG}circle" and clears(block, boxes[i])
        if not beside_circle and not (label.owner == block.owner and contains(block.box, boxes[i])):
            yield f"'{label.text}' lies on {block.owner}"
    page = np.array([0, 0, picture.width, picture.height])
    yield from (f"{t.owner} is off the page" for t in picture.things if not contains(page, t.box))


def clears(circle, box):
    centre = circle.points.mean(axis=0)
    return np.hypot(*(np.clip(centre, box[:2], box[2:]) - centre)) > float(circle.element.get("r"))


def links(diagram, depth, path=""):
    """Each wire as (source, target), where an end is (node's path, port or None, its block)."""

    def end(pin):
        if pin.block:
            return path + pin.block, pin.port, diagram.blocks[pin.block]
        return path + pin.port, None, None

    for source, target in diagram._wiring.links:
        if source and target:
            yield end(source), end(target)
    for name, block in diagram.blocks.items():
        if depth and isinstance(block, Diagram):
            yield from links(block, depth - 1, f"{path}{name}.")


def end_name(end):
    return f"{end[0]}.{end[1]}" if end[1] else end[0]


def each_of(path):
    """A bus `drive.i,v` stands for `drive.i` and `drive.v`."""
    first, *more = path.split(",")
    return [first, *(first[: first.rfind(".") + 1] + port for port in more)]


class Ink:
    """The lines of each signal, and the names at their ends."""

    def __init__(self, picture, segments):
        self.picture, own = picture, defaultdict(list)
        for signal, start, end in segments:
            own[signal].append((start, end))
        self.graphs = {signal: ink_graph(pieces) for signal, pieces in own.items()}
        self.carrying = defaultdict(nx.Graph)
        for signal, graph in self.graphs.items():
            for each in each_of(signal):
                self.carrying[each].update(graph)
        self.tips = defaultdict(list)
        for arrow in picture.find("arrow"):
            source, target = arrow.owner.split(" -> ")
            for link in zip(each_of(source), each_of(target), strict=True):
                self.tips[link].append(tuple(arrow.points[0]))

    def ends(self, signal, point=None):
        """The loose ends of a signal's lines, or of the one through a point."""
        graph = self.carrying[signal]
        points = graph if point is None else nx.node_connected_component(graph, point)
        return [each for each in points if graph.degree[each] == 1]

    def named(self, point, path):
        """The names of a signal or a port that stand at the end of a line."""
        return {
            name.text
            for name in self.picture.find("terminal", "tag")
            if path in each_of(name.owner) and distance(name.box, point) < 8
        }

    def from_source(self, point, source):
        if source[1]:
            return is_at(self.picture, point, source, "outputs")
        return bool(self.named(point, source[0])) or on_frame(self.picture, point, source[0])

    def shown_at_source(self, source):
        """The names by which a signal may be called: on its block, on its line, or in its frame."""
        name, picture = end_name(source), self.picture
        texts = {*picture.texts("port", "note", owner=source[0])}
        texts |= {*picture.texts("terminal", owner=name)}
        for group in picture.find("frame"):
            texts |= {*picture.texts("note", owner=group.owner)}
        for start in self.ends(name):
            if self.from_source(start, source):
                near = self.ends(name, start)
                for label in picture.find("terminal", "tag"):
                    texts |= {label.text for end in near if distance(label.box, end) < 8}
        return texts

    def leads(self, source, point):
        """Tell whether a line, or a name and a line, leads from a source to a point."""
        name = end_name(source)
        return any(
            self.from_source(end, source) or self.named(end, name) & self.shown_at_source(source)
            for end in self.ends(name, point)
            if end != point
        )

    def joins(self, source, target):
        picture, start, end = self.picture, end_name(source), end_name(target)
        for tip in self.tips[start, end]:
            # The elements of an input meet at a bar.
            bars = [bar.box for bar in picture.find("block", owner=f"{end}[:]")]
            arrives = any(distance(bar, tip) < TOUCH for bar in bars) or (
                is_at(picture, tip, target, "inputs") if target[1] else self.named(tip, end)
            )
            if arrives and self.leads(source, tip):
                return True
        if not target[1] and any(
            on_frame(picture, point, end) and self.leads(source, point)
            for point in self.ends(start)
        ):
            return True
        # A port of an opened subsystem may be joined by its name alone, unless nothing uses it.
        if target[1] and picture.find("frame", owner=target[0]):
            names = set(picture.texts("terminal", owner=end))
            if not names or names & self.shown_at_source(source):
                return True
            return not source[1] and not picture.find("terminal", owner=start)
        opened = source[1] and picture.find("frame", owner=source[0])
        return bool(opened and not target[1] and picture.find("terminal", owner=start))


def connection_faults(picture, segments, diagram, depth):
    """Follow the ink from each source, and see that it leads to its targets and nowhere else."""
    ink, wanted = Ink(picture, segments), list(links(diagram, depth))
    for source, target in wanted:
        if not ink.joins(source, target):
            yield f"{end_name(source)} does not reach {end_name(target)}: it is on no port"
    known = {(end_name(source), end_name(target)) for source, target in wanted}
    for (start, end), tips in ink.tips.items():
        if tips and start not in (end, f"{end}[:]") and (start, end) not in known:
            yield f"{start} -> {end} is no wire"
    for signal, graph in ink.graphs.items():
        if not nx.is_forest(graph):
            yield f"{signal} runs in a circle"
        dots = {
            tuple(d.points.mean(axis=0).round(2)) for d in picture.find("junction", owner=signal)
        }
        if dots != {point for point, degree in graph.degree if degree > 2}:
            yield f"{signal} has dots that are not its branches"
    meanings = defaultdict(set)
    frames = picture.find("frame")
    for tag in picture.find("tag"):
        within = [f.owner for f in frames if tag.owner.startswith(f"{f.owner}.")]
        within = [owner for owner in within if tag.owner[len(owner) + 1 :].count(".")]
        meanings[max(within, key=len, default=""), tag.text].add(tag.owner)
    yield from (
        f"the tag '{key[1]}' has two meanings" for key, of in meanings.items() if len(of) > 1
    )


def distance(box, point):
    return np.hypot(*(np.clip(point, box[:2], box[2:]) - point))


def on_frame(picture, point, port):
    frames = picture.find("frame", owner=port.rpartition(".")[0])
    at_edge = any(np.abs(frame.box[::2] - point[0]).min() < TOUCH for frame in frames)
    return at_edge and any(distance(t.box, point) < 8 for t in picture.find("terminal", owner=port))


def ink_graph(pieces):
    points = np.array(sorted({point for piece in pieces for point in piece}))
    graph = nx.Graph()
    for start, end in pieces:
        box = span(start, end)
        on = ((box[:2] - 1e-6 <= points) & (points <= box[2:] + 1e-6)).all(axis=1)
        nx.add_path(graph, map(tuple, points[on]))
    return graph


def is_at(picture, point, end, side):
    """Tell whether a point is on a node's outline, beside the name or the sign of a port."""
    path, port, block = end
    x, y = point
    *_, outline = picture.find("block", "frame", owner=path)
    box = outline.box
    if outline.element.tag == f"{SVG}circle":
        if not np.isclose(outline.points, point, atol=TOUCH).all(axis=1).any():
            return False
        if side == "outputs":
            return abs(y - (box[1] + box[3]) / 2) < TOUCH
        signs = picture.find("port", owner=path)
        nearest = min(signs, key=lambda sign: np.hypot(*(sign.points.mean(axis=0) - point)))
        return nearest.text.replace("−", "-") == block.signs[list(block.inputs).index(port)]
    if min(abs(x - box[0]), abs(x - box[2])) > TOUCH or not box[1] < y < box[3]:
        return False
    if outline.role == "frame":
        return on_frame(picture, point, f"{path}.{port}")
    ports = list(getattr(block, side))
    names = [name.typed for name in picture.find("port", owner=path) if beside(name, x, y, 4)]
    marks = getattr(block, "signs", "") or getattr(block, "operations", "")
    if side == "inputs" and names and marks:
        return names == [marks[ports.index(port)].translate(str.maketrans("-*/", "−×÷"))]
    if set(names) & set(ports):
        return names == [port]
    return not re.fullmatch(r"(in|out)\d", port) or is_in_turn(picture, point, path, port, ports)


def is_in_turn(picture, point, path, port, ports):
    """Ports that are only numbered go from the top down."""
    rows = [
        (ports.index(name.rpartition(".")[2]), thing.points[0, 1])
        for thing in picture.find("arrow", "wire")
        if (name := thing.owner.split(" -> ")[-1]) in [f"{path}.{each}" for each in ports]
        and abs(thing.points[0, 0] - point[0]) < TOUCH
    ]
    in_order = [y for _, y in sorted(rows)] == sorted(y for _, y in rows)
    return in_order and (ports.index(port), point[1]) in rows


def beside(label, x, y, reach):
    left, top, right, bottom = label.box
    return min(abs(x - left), abs(x - right)) < 5 and abs(y - (top + bottom) / 2) < reach


def measures(picture):
    """The crossings, the bends and the centimetres of wire, with the arrows of tags and stubs."""
    segments = picture.segments()
    for stub in picture.find("stub"):
        segments += [(stub.owner, tuple(a), tuple(b)) for a, b in pairwise(stub.points)]
    spans = [span(start, end) for _, start, end in segments]
    crossings = sum(
        i < j and segments[i][0] != segments[j][0] and crosses(spans[i], spans[j])
        for i, j in overlapping(spans, spans, TOUCH)
    )
    own = defaultdict(list)
    for signal, start, end in segments:
        own[signal].append((start, end))
    bends = length = 0
    for graph in map(ink_graph, own.values()):
        length += sum(np.abs(np.subtract(*edge)).sum() for edge in graph.edges)
        pairs = (list(graph[point]) for point, degree in graph.degree if degree == 2)
        bends += sum(np.abs(np.subtract(*pair)).min() > TOUCH for pair in pairs)
    return int(crossings), int(bends), length / 72 * 2.54
