"""What a picture is made of, whatever its format. Lengths are in points, and y runs down."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .text import Text

Point = tuple[float, float]

# Every horizontal wire lies on a multiple of this, or in rare cases half way between two.
ROW = 11.0
SCALAR_WEIGHT = 0.6
VECTOR_WEIGHT = 1.3
ARROW_LENGTH = 5.0
MARGIN = 2.0

INK = "#000000"
GREY = "#444444"
PAPER = "#ffffff"


class Box(NamedTuple):
    """An upright rectangle."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def corners(self) -> tuple[Point, ...]:
        left, top, right, bottom = self
        return (left, top), (right, top), (right, bottom), (left, bottom)

    def meets(self, other: "Box") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def grown(self, x: float, y: float) -> "Box":
        return Box(self.left - x, self.top - y, self.right + x, self.bottom + y)

    def moved(self, x: float, y: float) -> "Box":
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)


def around(boxes: Iterable[Box]) -> Box:
    """Return the smallest box that holds some others."""
    lefts, tops, rights, bottoms = zip(*list(boxes) or [Box(0, 0, 0, 0)], strict=True)
    return Box(min(lefts), min(tops), max(rights), max(bottoms))


class Shape(NamedTuple):
    """A line through some points, or a polygon if it has a fill.

    `role` and `owner` say what a part of the picture stands for, such as a "block" and its path.
    A wire that ends in an arrowhead stops short of the `tip`.
    """

    points: tuple[Point, ...]
    role: str
    owner: str = ""
    colour: str = INK
    weight: float = 0.7
    fill: str | None = None
    dashed: bool = False
    tip: Point | None = None

    @property
    def box(self) -> Box:
        xs, ys = zip(*self.points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def moved(self, dx: float, dy: float) -> "Shape":
        tip = self.tip and (self.tip[0] + dx, self.tip[1] + dy)
        return self._replace(points=tuple((x + dx, y + dy) for x, y in self.points), tip=tip)


class Circle(NamedTuple):
    """A filled circle."""

    x: float
    y: float
    radius: float
    role: str
    owner: str = ""
    colour: str = INK
    weight: float = 0.7
    fill: str = PAPER
    dashed: bool = False

    @property
    def box(self) -> Box:
        return Box(self.x, self.y, self.x, self.y).grown(self.radius, self.radius)

    def moved(self, dx: float, dy: float) -> "Circle":
        return self._replace(x=self.x + dx, y=self.y + dy)


class Label(NamedTuple):
    """A line of text, placed by the left end of its baseline. `align` is as for `label`."""

    text: Text
    x: float
    y: float
    role: str
    owner: str = ""
    colour: str = INK
    align: float = 0.0

    @property
    def box(self) -> Box:
        width, above, below = self.text.extent
        return Box(self.x, self.y - above, self.x + width, self.y + below)

    def moved(self, dx: float, dy: float) -> "Label":
        return self._replace(x=self.x + dx, y=self.y + dy)


Element = Shape | Circle | Label


def label(
    text: Text,
    at: Point,
    align: float,
    role: str,
    owner: str = "",
    colour: str = INK,
    level: bool = False,
) -> Label:
    """Centre text on a height, with a share `align` of its width to the left of the point.

    Names that are `level` share a baseline, whatever their hats and subscripts.
    """
    width, above, below = text.extent
    drop = text.size / 4 if level else (above - below) / 2
    return Label(text, at[0] - align * width, at[1] + drop, role, owner, colour, float(align))


def weight_of(heavy: bool) -> float:
    """Return the width of a wire's line."""
    return VECTOR_WEIGHT if heavy else SCALAR_WEIGHT


def junction(at: Point, source: str, colour: str, heavy: bool) -> Circle:
    """Return the dot at which a wire branches."""
    return Circle(*at, 1.1 + 0.65 * weight_of(heavy), "junction", source, colour, 0, colour)


def arrow(
    points: Sequence[Point], source: str, target: str, colour: str, heavy: bool
) -> list[Shape]:
    """Return a head, and a wire that stops inside it to leave it sharp."""
    (from_x, from_y), (x, y), weight = points[-2], points[-1], weight_of(heavy)
    dx, dy = (x > from_x) - (x < from_x), (y > from_y) - (y < from_y)
    half = 1.3 + 0.7 * weight
    base_x, base_y = x - ARROW_LENGTH * dx, y - ARROW_LENGTH * dy
    wings = (base_x - half * dy, base_y - half * dx), (base_x + half * dy, base_y + half * dx)
    line = (*points[:-1], (base_x + dx, base_y + dy))
    return [
        Shape(((x, y), *wings), "arrow", f"{source} -> {target}", colour, 0, colour),
        Shape(line, "wire", source, colour, weight, tip=(x, y)),
    ]


def in_black_and_white(element: Element) -> Element:
    """Return an element without colour. A line that stood out by its colour is dashed."""
    if isinstance(element, Label):
        return element._replace(colour=INK)
    if element.colour not in (INK, GREY):
        element = element._replace(dashed=True)
    solid = element.fill == element.colour
    return element._replace(colour=INK, fill=element.fill and (INK if solid else PAPER))  # type: ignore[arg-type]


class Scene(NamedTuple):
    """A whole picture, with its top left corner at the origin, in the order of painting.

    It is printed at `scale` times its size.
    """

    elements: list[Element]
    width: float
    height: float
    scale: float = 1.0


def scene_of(elements: list[Element], width: float | None) -> Scene:
    """Leave a margin around some elements. With a width, centre them in it or shrink them to it."""
    box = around(element.box for element in elements).grown(MARGIN, MARGIN)
    if width and width > box.width:
        box = box.grown((width - box.width) / 2, 0)
    # Quarter points keep equal positions equal when they are written.
    left, top = (round(4 * edge) / 4 for edge in box[:2])
    moved = [element.moved(-left, -top) for element in elements]
    return Scene(moved, box.width, box.height, width / box.width if width else 1.0)


def short(number: float) -> str:
    """Write a length to a hundredth of a point."""
    return f"{round(number, 2) + 0.0:.2f}".rstrip("0").rstrip(".")
