"""What a picture is made of, whatever its format. Lengths are in points, and y runs down."""

from collections.abc import Iterable
from typing import NamedTuple

from .text import Text

Point = tuple[float, float]

# Every horizontal wire lies on a multiple of this, or in rare cases half way between two.
ROW = 10.0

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
    """

    points: tuple[Point, ...]
    role: str
    owner: str = ""
    colour: str = INK
    weight: float = 0.7
    fill: str | None = None
    dashed: bool = False

    @property
    def box(self) -> Box:
        xs, ys = zip(*self.points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def moved(self, dx: float, dy: float) -> "Shape":
        return self._replace(points=tuple((x + dx, y + dy) for x, y in self.points))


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

    @property
    def box(self) -> Box:
        return Box(self.x, self.y, self.x, self.y).grown(self.radius, self.radius)

    def moved(self, dx: float, dy: float) -> "Circle":
        return self._replace(x=self.x + dx, y=self.y + dy)


class Label(NamedTuple):
    """A line of text, placed by the left end of its baseline."""

    text: Text
    x: float
    y: float
    role: str
    owner: str = ""
    colour: str = INK

    @property
    def box(self) -> Box:
        width, above, below = self.text.extent
        return Box(self.x, self.y - above, self.x + width, self.y + below)

    def moved(self, dx: float, dy: float) -> "Label":
        return self._replace(x=self.x + dx, y=self.y + dy)


Element = Shape | Circle | Label


def label(
    text: Text, at: Point, align: float, role: str, owner: str = "", colour: str = INK
) -> Label:
    """Centre text on a height, with a share `align` of its width to the left of the point."""
    width, above, below = text.extent
    return Label(text, at[0] - align * width, at[1] + (above - below) / 2, role, owner, colour)


class Scene(NamedTuple):
    """A whole picture, with its top left corner at the origin, in the order of painting."""

    elements: list[Element]
    width: float
    height: float


def short(number: float) -> str:
    """Write a length to a hundredth of a point."""
    return f"{round(number, 2) + 0.0:.2f}".rstrip("0").rstrip(".")
