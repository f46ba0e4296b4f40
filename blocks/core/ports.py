"""Port types, and the rules by which two of them fit."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from .frozen import Frozen
from .parameters import Remedy, one_of
from .units import Unit, same_unit

Shape = tuple[int, ...]

AXES = {"abc": 3, "alpha-beta": 2, "dq": 2}
Frame = Annotated[str, one_of(*AXES, "electrical", "mechanical")]


def _valid_shape(value: Any) -> Shape:
    sizes = value if isinstance(value, tuple | list) else (value,)
    if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise Remedy("Give () for a scalar, a width such as 3, or a shape such as (2, 2).")
    return tuple(map(int, sizes))


ShapeLike = Annotated[Any, _valid_shape, "int | tuple[int, ...]"]


class Port(Frozen):
    """The type of an input or an output. Whatever is left as None fits anything.

    A wire between ports whose types differ is refused before the run. Nothing is converted.

    Args:
        shape: () for a scalar, a width such as 3, or a shape such as (2, 2).
        unit: A unit such as "A", "rad/s" or "N*m". "1" has no dimension.
        frame: "abc", "alpha-beta" or "dq" for a space vector, and "electrical" or "mechanical" for
            an angle or a speed.

    Examples:
        >>> from interturn.blocks import Port
        >>> print(Port(2, "Wb", "alpha-beta"))
        width 2, Wb, alpha-beta
    """

    shape: ShapeLike | None = None
    unit: Unit | None = None
    frame: Frame | None = None

    @property
    def vector_frame(self) -> str | None:
        """The frame if it is one of a space vector, which scaling keeps and indexing loses."""
        return self.frame if self.frame in AXES else None

    def over(self, other: "Port") -> "Port":
        """Return this type with its unknown parts taken from another; itself if it gains none."""
        shape = other.shape if self.shape is None else self.shape
        merged = (shape, self.unit or other.unit, self.frame or other.frame)
        return self if merged == (self.shape, self.unit, self.frame) else Port(*merged)

    def shaped(self, shape: Shape | None) -> "Port":
        """Return this type with another shape."""
        return Port(shape, self.unit, self.frame)

    def part(self, shape: Shape | None) -> "Port":
        """Return the type of an element or a row, which is no space vector."""
        return Port(shape, self.unit, None if self.vector_frame else self.frame)

    def clash(self, other: "Port") -> str | None:
        """Name the aspect in which two types differ: "frame", "shape", "unit" or None."""
        if self.frame and other.frame and self.frame != other.frame:
            return "frame"
        shapes = {self.shape, other.shape}
        if None not in shapes and len(shapes) > 1 and shapes != {(), (1,)}:
            return "shape"
        if self.unit and other.unit and not same_unit(self.unit, other.unit):
            return "unit"
        return None

    def __str__(self) -> str:
        parts = [None if self.shape is None else describe_shape(self.shape), self.unit, self.frame]
        return ", ".join(part for part in parts if part) or "untyped"


Ports = Mapping[str, Port]


class PortError(Exception):
    """Raised by `Block.output_types` when inputs do not fit the block or each other."""

    def __init__(self, reason: str, *ports: str, aspect: str = "shape") -> None:
        super().__init__(reason)
        self.ports = ports
        self.aspect = aspect


def describe_shape(shape: Shape) -> str:
    """Put a shape in words."""
    if len(shape) < 2:
        return f"width {shape[0]}" if shape else "scalar"
    return "×".join(map(str, shape))


def index_text(indices: Sequence[Any]) -> str:
    """Write whole numbers and slices as a wire does."""

    def text(index: Any) -> str:
        if not hasattr(index, "stop"):
            return str(index)
        ends = [index.start, index.stop] + [index.step] * (index.step is not None)
        return ":".join("" if end is None else str(end) for end in ends)

    return f"[{', '.join(map(text, indices))}]" if indices else ""


def picked_shape(shape: Shape, indices: Sequence[int | slice]) -> Shape | None:
    """Return the shape of some elements, or None unless all exist. No slice is cut short."""
    if len(indices) > len(shape):
        return None
    kept = []
    for size, index in zip(shape, indices, strict=False):
        if isinstance(index, slice):
            reach = max(abs(index.start or 0), abs(index.stop or 0))
            kept.append(len(range(size)[index]) if reach <= size and index.step != 0 else 0)
        elif not -size <= index < size:
            return None
    return (*kept, *shape[len(indices) :]) if all(kept) else None


def common_type(inputs: Ports) -> Port:
    """Return the type that all inputs share. A scalar goes with any shape."""
    spread = {name: port if port.shape else port.shaped(None) for name, port in inputs.items()}
    common = ANY
    for name, port in spread.items():
        if aspect := common.clash(port):
            other = next(each for each in spread if spread[each].clash(port) == aspect)
            raise PortError(f"they must have the same {aspect}", other, name, aspect=aspect)
        common = common.over(port)
    return common.shaped(()) if all(port.shape == () for port in inputs.values()) else common


def shape_with(inputs: Ports, port: str, **parameters: Any) -> Shape | None:
    """Return the shape of an input combined, element by element, with some parameters."""
    shape = inputs[port].shape
    for name, value in parameters.items():
        if own := np.shape(value):
            if shape and shape != own:
                raise PortError(f"its {name} has shape {own}", port)
            shape = own
    return shape


ANY = Port()
"""A port that fits any signal."""
SCALAR = Port(())
"""A port for one number, in any unit."""
