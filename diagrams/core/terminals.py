"""The nodes of a flattened diagram, and the wires that feed them."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from interturn.blocks.core.block import Signal
from interturn.blocks.core.ports import index_text as index_text


@dataclass(frozen=True)
class Span:
    """A slice that can be a key."""

    start: int | None
    stop: int | None
    step: int | None


Element = tuple[int | Span, ...]
Index = tuple[int | slice, ...]


def as_element(index: Index) -> Element:
    """Return an index in the form that wires keep."""
    return tuple(Span(k.start, k.stop, k.step) if isinstance(k, slice) else k for k in index)


def as_index(element: Element) -> Index:
    """Return a wire's element in the form that NumPy takes."""
    return tuple(slice(k.start, k.stop, k.step) if isinstance(k, Span) else k for k in element)


def covered(place: Element) -> tuple[int, int]:
    """Return where the entries that a wire drives begin and end. With no place, it drives all."""
    if not place:
        return 0, sys.maxsize
    first = place[0]
    return (first.start or 0, first.stop or 0) if isinstance(first, Span) else (first, first + 1)


def overlap(one: Element, other: Element) -> bool:
    """Whether two wires into one input drive the same entry."""
    starts, stops = zip(covered(one), covered(other), strict=True)
    return max(starts) < min(stops)


class Terminal(NamedTuple):
    """A port of the block or subsystem at `path`.

    Two more sides order the start of a run: "late" is a delayed input as its block sees it, and
    "state" stands for the block's initial state.
    """

    path: str
    port: str
    side: Literal["input", "output", "late", "state"]

    def __str__(self) -> str:
        return join(self.path, self.port)


class Feed(NamedTuple):
    """A wire into a terminal: the elements `pick` of the source, into the elements `place`."""

    source: Terminal
    pick: Element = ()
    place: Element = ()

    def __str__(self) -> str:
        return f"{self.source}{index_text(self.pick)}"


def join(*names: str) -> str:
    """Join names into a path. The top level's own name is empty."""
    return ".".join(name for name in names if name)


def gather(feeds: Sequence[Feed], values: Mapping[Terminal, Signal]) -> Signal:
    """Return what some wires deliver, given the values at their sources."""
    parts = [_picked(values[f.source], f.pick) if f.pick else values[f.source] for f in feeds]
    return np.hstack(parts) if feeds[0].place else parts[0]


def _picked(value: Signal, pick: Element) -> Signal:
    if isinstance(part := value[as_index(pick)], np.ndarray) and not part.size:
        raise IndexError("the slice is empty")
    return part
