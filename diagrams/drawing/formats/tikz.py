"""A scene as TikZ that can be edited: all else is placed from the blocks, which are named nodes."""

import re
from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np

from ..scene import (
    GREY,
    INK,
    PAPER,
    SCALAR_WEIGHT,
    VECTOR_WEIGHT,
    Circle,
    Element,
    Label,
    Point,
    Scene,
    Shape,
    short,
)
from ..text import EM, NAMED, NORMAL, SMALL, SYMBOL, formula, glyph
from .tex import as_tex

DOCUMENT = r"""\documentclass{standalone}
\usepackage{amsmath,mathptmx,tikz}
\begin{document}
%s\end{document}
"""
TIMES = r"\fontencoding{T1}\fontfamily{ptm}"
SIZES = {SMALL: "small text", NORMAL: "normal text", NAMED: "signal", SYMBOL: "formula"}
STYLES = {
    "every node": r"inner sep=0, outer sep=0",
    **{
        name: rf"font={TIMES}\fontsize{{{int(size)}}}{{10}}\selectfont"
        for size, name in SIZES.items()
    },
    "block": "draw, fill=white, line width=0.8bp",
    "subsystem": "block, fill=blue!40!black!7, line width=1.2bp",
    "sum": "block, circle",
    "bar": "draw, fill, line width=0.7bp",
    "group": "draw=black!73, fill=black!2, dashed, line width=0.6bp",
    "junction": "circle, fill",
    "terminal": "inner sep=2bp, text height=5.5bp, text depth=1.5bp",
    "scalar": f"line width={SCALAR_WEIGHT}bp",
    "vector": f"line width={VECTOR_WEIGHT}bp",
}
ANCHORS = {0.0: "base west", 0.5: "base", 1.0: "base east"}
TERMINALS = ("terminal", "tag", "unread")
NEAR = 0.05


def to_tikz(scene: Scene) -> str:
    """Return a tikzpicture, for a document that loads tikz and amsmath."""
    writer = _Writer(scene)
    styles = [f"  {name}/.style={{{style}}}" for name, style in STYLES.items()]
    lines = [
        "\\begin{tikzpicture}[x=1bp, y=1bp, >=latex,\n" + ",\n".join(styles) + "]",
        *(rf"\definecolor{{ink{code}}}{{HTML}}{{{code.upper()}}}" for code in writer.colours),
        rf"\useasboundingbox (0,0) rectangle {_point((scene.width, scene.height))};",
        *writer.lines,
        r"\end{tikzpicture}",
    ]
    picture = "\n".join(lines)
    return (
        picture if scene.scale > 0.9999 else rf"\scalebox{{{scene.scale:.4f}}}{{{picture}}}"
    ) + "%\n"


def to_tex(scene: Scene) -> str:
    """Return a whole LaTeX document that holds the picture alone."""
    return DOCUMENT % to_tikz(scene)


class _Writer:
    def __init__(self, scene: Scene) -> None:
        self.colours: dict[str, None] = {}
        self._names: set[str] = set()
        # The name and the centre of each owner's node, and the anchor at each end of a wire.
        self._nodes: dict[str, tuple[str, Point]] = {}
        self._outlines: list[tuple[str, Shape | Circle]] = []
        self._ends: dict[Point, str] = {}
        self._labels = [each for each in scene.elements if isinstance(each, Label)]
        shapes = [each for each in scene.elements if not isinstance(each, Label)]
        wires = [
            each for each in shapes if isinstance(each, Shape) and each.role in ("wire", "stub")
        ]
        self._routes = [(*wire.points[:-1], wire.tip or wire.points[-1]) for wire in wires]
        arrows = (each.owner.partition(" -> ") for each in shapes if each.role == "arrow")
        self._sources = {target: source for source, _, target in arrows}
        self.lines = [
            "% Blocks. Move one, and its text and its wires follow.",
            *(line for s in shapes if s.role in ("block", "frame") for line in self._block(s)),
            *(self._curve(s) for s in shapes if s.role in ("sign", "open", "clash")),
            "% Text",
            *map(self._label, self._labels),
            "% Wires",
            *(self._junction(s) for s in shapes if s.role == "junction"),
            *map(self._wire, wires, self._routes),
        ]

    def _new_name(self, path: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", path).strip("-") or "node"
        name = next(
            n for k in count(1) if (n := f"{stem}-{k}" if k > 1 else stem) not in self._names
        )
        self._names.add(name)
        return name

    def _tint(self, element: Element) -> list[str]:
        """Return the options for colours that the styles lack."""
        if element.colour in (INK, GREY):
            return ["black!73"] * (isinstance(element, Label) and element.colour == GREY)
        fill = None if isinstance(element, Label) else element.fill
        self.colours |= dict.fromkeys(code[1:] for code in (element.colour, fill) if code)
        if isinstance(element, Label):
            return [f"ink{element.colour[1:]}"]
        return [f"draw=ink{element.colour[1:]}", *([f"fill=ink{fill[1:]}"] if fill else [])]

    def _options(self, style: str, shape: Shape | Circle) -> str:
        dashed = shape.dashed and style != "group"
        white = shape.fill == PAPER and style in ("group", "subsystem")
        more = ["dashed"] * dashed + ["draw=black", "fill=white"] * white
        return ", ".join([style, *more, *self._tint(shape)])

    def _block(self, shape: Shape | Circle) -> Iterator[str]:
        box, name = shape.box, self._new_name(shape.owner)
        centre = (box.left + box.right) / 2, (box.top + box.bottom) / 2
        self._nodes[shape.owner] = name, centre
        self._outlines.append((name, shape))
        size = f"minimum width={short(box.width)}bp, minimum height={short(box.height)}bp"
        if isinstance(shape, Shape) and len(shape.points) == 3:
            back, tip = ("west", "east") if shape.points[1][0] > centre[0] else ("east", "west")
            yield rf"\node[{size}] ({name}) at {_point(centre)} {{}};"
            corners = f"({name}.north {back}) -- ({name}.{tip}) -- ({name}.south {back}) -- cycle"
            yield rf"\draw[{self._options('block', shape)}] {corners};"
            return
        options, text = self._options(_style_of(shape), shape), ""
        for label in self._labels:
            middle = (label.box.left + label.box.right) / 2, (label.box.top + label.box.bottom) / 2
            if label.owner == shape.owner and _meet(middle, centre) and (tex := as_tex(label.text)):
                self._labels.remove(label)
                options, text = f"{options}, {SIZES[label.text.size]}", tex
                break
        yield rf"\node[{options}, {size}] ({name}) at {_point(centre)} {{{text}}};"

    def _from(self, owner: str, point: Point) -> str:
        """Write a point as an offset from the node of an owner, or of the block that holds it."""
        while owner and owner not in self._nodes:
            owner = owner.rpartition(".")[0]
        return _offset(*self._nodes[owner], point) if owner else _point(point)

    def _curve(self, shape: Shape | Circle) -> str:
        if isinstance(shape, Circle):
            path = f"{self._from(shape.owner, shape[:2])} circle[radius={short(shape.radius)}]"
        else:
            path = " -- ".join(self._from(shape.owner, point) for point in shape.points)
        return rf"\draw[{self._options('scalar', shape)}] {path};"

    def _label(self, label: Label) -> str:
        if (tex := as_tex(label.text)) is None:
            options = ", ".join([f"shift={{{_point((label.x, label.y))}}}", *self._tint(label)])
            return rf"\fill[{options}]{_outlines(label)};"
        options = ", ".join([SIZES[label.text.size], *self._tint(label)])
        for route in self._routes if label.role in TERMINALS else ():
            for end, other in ((route[0], route[-1]), (route[-1], route[0])):
                if (anchor := _side_at(label, end)) and not self._anchor(end):
                    name = self._new_name(label.owner)
                    self._ends[end] = f"({name}.{anchor})"
                    at = self._beside(other, end)
                    return (
                        rf"\node[terminal, {options}, anchor={anchor}] ({name}) at {at} {{{tex}}};"
                    )
        owner = (
            self._sources.get(label.owner, label.owner) if label.role in TERMINALS else label.owner
        )
        at = self._from(owner, (label.x + label.align * label.text.width, label.y))
        return rf"\node[{options}, anchor={ANCHORS[label.align]}] at {at} {{{tex}}};"

    def _beside(self, port: Point, point: Point) -> str:
        """Write a point as an offset from the node that has a port, if one has."""
        owner = next((shape.owner for _, shape in self._outlines if _side_of(shape, port)), "")
        return self._from(owner, point)

    def _junction(self, dot: Shape | Circle) -> str:
        box, name = dot.box, self._new_name(f"{dot.owner}-dot")
        centre = (box.left + box.right) / 2, (box.top + box.bottom) / 2
        self._ends |= {r[0]: f"({name}.center)" for r in self._routes if _meet(r[0], centre)}
        options = ", ".join(["junction", *self._tint(dot), f"minimum size={short(box.width)}bp"])
        return rf"\node[{options}] ({name}) at {self._from(dot.owner, centre)} {{}};"

    def _anchor(self, point: Point) -> str | None:
        for name, shape in self._outlines:
            if side := _side_of(shape, point):
                lift = (shape.box.top + shape.box.bottom) / 2 - point[1]
                level = abs(lift) < NEAR or side in ("north", "south")
                return f"({'' if level else f'[yshift={short(lift)}bp]'}{name}.{side})"
        return self._ends.get(point)

    def _wire(self, wire: Shape, route: tuple[Point, ...]) -> str:
        start, end = (
            self._anchor(at) or self._from(wire.owner, at) for at in (route[0], route[-1])
        )
        steps = [(x - from_x, y - from_y) for (from_x, from_y), (x, y) in pairwise(route)]
        # The last corner is TikZ's to find, so that the wire stays square when a block moves.
        last = "--" if len(steps) == 1 else "|-" if abs(steps[-1][1]) < NEAR else "-|"
        path = "".join(f" -- ++{_point(step)}" for step in steps[:-2])
        options = self._options("vector" if wire.weight == VECTOR_WEIGHT else "scalar", wire)
        return rf"\draw[{options}{', ->' * bool(wire.tip)}] {start}{path} {last} {end};"


def _style_of(shape: Shape | Circle) -> str:
    if isinstance(shape, Circle):
        return "sum"
    if shape.role == "frame":
        return "group"
    return "bar" if shape.fill == shape.colour else "subsystem" if shape.weight == 1.2 else "block"


def _side_of(shape: Shape | Circle, point: Point) -> str | None:
    """Return the side of an outline on which a point lies."""
    y, box = point[1], shape.box
    sides = {"west": (box.left, y), "east": (box.right, y)} if box.top < y < box.bottom else {}
    if isinstance(shape, Circle):
        sides |= {"north": (shape.x, box.top), "south": (shape.x, box.bottom)}
    return next((side for side, at in sides.items() if _meet(at, point)), None)


def _side_at(label: Label, end: Point) -> str | None:
    """Return the side of a name at which a wire ends."""
    (x, y), box = end, label.box
    if label.align == 0.5:
        near = abs(x - (box.left + box.right) / 2) < NEAR and box.top - 4 < y < box.bottom + 4
        return ("south" if y > label.y else "north") if near else None
    gap = x - box.right if label.align else box.left - x
    level = abs(label.y - label.text.size / 4 - y) < NEAR
    return ("east" if label.align else "west") if level and 0 < gap < 3 else None


def _outlines(label: Label) -> str:
    """Return the path that paints text which LaTeX may not know."""
    text, pen, path = label.text, 0.0, ""
    for found in [formula(text.string)] if text.math else filter(None, map(glyph, text.string)):
        for polygon in found.outline.to_polygons() if len(found.outline) else ():
            points = (np.add(polygon, (pen, 0)) * (text.size / EM, -text.size / EM)).tolist()
            path += "\n  " + " -- ".join(map(_point, points)) + " -- cycle"
        pen += found.advance
    return path


def _meet(one: Point, other: Point) -> bool:
    return abs(one[0] - other[0]) + abs(one[1] - other[1]) < NEAR


def _offset(name: str, centre: Point, point: Point) -> str:
    return f"([shift={{{_point((point[0] - centre[0], point[1] - centre[1]))}}}]{name}.center)"


def _point(point: Point) -> str:
    return f"({short(point[0])},{short(-point[1])})"
