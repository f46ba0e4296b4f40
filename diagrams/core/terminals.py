"""The nodes of a flattened diagram, and the wires that feed them."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from interturn.blocks.core.block import Signal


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
    """A wire into a terminal: an element `pick` of the source, into the element `place`."""

    source: Terminal
    pick: tuple[int, ...] = ()
    place: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.source}{index_text(self.pick)}"


def join(*names: str) -> str:
    """Join names into a path. The top level's own name is empty."""
    return ".".join(name for name in names if name)


def index_text(indices: tuple[int, ...]) -> str:
    """Write indices as a wire does."""
    return f"[{', '.join(map(str, indices))}]" if indices else ""


def gather(feeds: Sequence[Feed], values: Mapping[Terminal, Signal]) -> Signal:
    """Return what some wires deliver, given the values at their sources."""
    parts = [values[feed.source][feed.pick] if feed.pick else values[feed.source] for feed in feeds]
    return np.hstack(parts) if feeds[0].place else parts[0]
