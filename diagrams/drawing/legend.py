"""The lines under a picture that say what is wrong with a diagram, or how it differs."""

import textwrap
from collections.abc import Iterator

from interturn.blocks.core.block import Block
from interturn.blocks.core.frozen import _same

from ..core.diagram import Diagram
from ..core.netlist import Netlist
from ..core.terminals import index_text, join
from ..core.wires import Link, Pin
from .scene import GREY, Box, Element, Label
from .sheet import Mark
from .text import SMALL, Text, one_line

MOST_NAMED = 12
LINE_HEIGHT = 9.0
NARROWEST = 220.0
CHARACTER_WIDTH = 0.47 * SMALL

Remark = tuple[str, str]


def mistakes(netlist: Netlist) -> list[Remark]:
    """Return a remark, with its colour, on open inputs and on each other mistake of structure."""
    opened = [str(terminal) for terminal in netlist.open_inputs]
    known = tuple(f"Input '{name}' is open." for name in opened)
    # The first sentence of a problem says what is wrong. The remedy is for check() to give.
    others = [text.split(". ")[0] for text in netlist.problems if not text.startswith(known)]
    lines = _listed("Open inputs", opened) + others[:MOST_NAMED]
    if others[MOST_NAMED:]:
        lines.append(f"and {len(others) - MOST_NAMED} more mistakes")
    return [(line, Mark.WRONG.colour) for line in lines]


def differences(diagram: Diagram, other: Diagram) -> list[Remark]:
    """Return remarks on what a diagram adds to another, changes in it and removes from it."""
    found = list(_compare(diagram, other, ""))
    colours = {"Added": Mark.ADDED.colour, "Changed": Mark.CHANGED.colour, "Removed": GREY}
    remarks = [
        (line, colour)
        for heading, colour in colours.items()
        for line in _listed(heading, [what for kind, what in found if kind == heading])
    ]
    return remarks or [("No differences", GREY)]


def written_under(box: Box, remarks: list[Remark]) -> list[Element]:
    """Set remarks under a picture, wrapped to its width."""
    length = int(max(box.width, NARROWEST) / CHARACTER_WIDTH)
    lines = [
        (Text(line, SMALL), colour)
        for remark, colour in remarks
        for line in textwrap.wrap(
            one_line(remark), length, break_long_words=False, break_on_hyphens=False
        )
    ]
    return [
        Label(text, box.left, box.bottom + (k + 1.5) * LINE_HEIGHT, "remark", colour=colour)
        for k, (text, colour) in enumerate(lines)
    ]


def _listed(heading: str, names: list[str]) -> list[str]:
    more = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
    return [f"{heading}: {', '.join(names[:MOST_NAMED])}{more}"] if names else []


def _compare(new: Diagram, old: Diagram, path: str) -> Iterator[tuple[str, str]]:
    for kind, one, other in (("Added", new, old), ("Removed", old, new)):
        alone = [name for name in one.blocks if name not in other.blocks]
        yield from ((kind, join(path, name)) for name in alone)
        shared = set(other._wiring.links)
        for link in one._wiring.links:
            if link not in shared and all(pin and pin.block not in alone for pin in link):
                yield kind, _link_text(link, path)
        for port in one.inputs:
            if port not in other.inputs:
                yield kind, f"input {join(path, port)}"
    for port, declared in new.inputs.items():
        if declared != old.inputs.get(port, declared):
            yield "Changed", f"input {join(path, port)} (its type)"
    for name, block in new.blocks.items():
        before = old.blocks.get(name, block)
        if isinstance(block, Diagram) and isinstance(before, Diagram):
            yield from _compare(block, before, join(path, name))
        elif before is not block and before != block:
            yield "Changed", f"{join(path, name)} ({_change(block, before)})"


def _change(block: Block, before: Block) -> str:
    if type(block) is not type(before):
        return f"was {type(before).__name__}"
    old = before.parameters
    return ", ".join(name for name, new in block.parameters.items() if not _same(new, old[name]))


def _link_text(link: Link, path: str) -> str:
    def end(pin: Pin) -> str:
        return join(path, pin.block, pin.port) + index_text(pin.element)

    return " → ".join(end(pin) for pin in link if pin)
