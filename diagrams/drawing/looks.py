"""The look that a block is drawn with."""

import re

from interturn.blocks.core.block import Block
from interturn.blocks.core.look import Look, written
from interturn.blocks.general.events import Enable, Trigger

from ..core.diagram import Diagram
from .notation import labelled
from .text import NORMAL, SYMBOL, Text, one_line

# A class's name is broken between words to stay within this many characters a line.
LINE_LENGTH = 12
GATES = {Enable: "enabled", Trigger: "triggered"}


def look_of(block: Block) -> Look:
    """Return a block's `symbol`, else the look that its class gives it, else that class's name."""
    own = getattr(block, "symbol", None)
    # A class that has both uses its look where its parameters call for more than its symbol.
    refined = _giver(block, "symbol") is _giver(block, "_look") and block._look()
    if isinstance(own, str) and own.strip() and not (refined or _left_behind(block, "symbol")):
        return written(*filter(str.strip, own.splitlines()))
    if isinstance(block, Diagram):
        inside = tuple(block.blocks.values())
        gates = [word for gate, word in GATES.items() if any(isinstance(b, gate) for b in inside)]
        return Look("subsystem", tuple(f"({word})" for word in gates))
    if (look := block._look()) and not _left_behind(block, "_look"):
        return look
    lines = [""]
    for word in re.split(r"(?<=[a-z])(?=[A-Z])", one_line(type(block).__name__)):
        if lines[-1] and len(lines[-1] + word) > LINE_LENGTH:
            lines.append("")
        lines[-1] += word
    return Look(lines=tuple(lines), verbatim=True)


def lines_of(look: Look) -> tuple[Text, ...]:
    """Return a look's lines, set as mathematics where they are that."""
    return tuple(Text(one_line(line)) if look.verbatim else symbol(line) for line in look.lines)


def symbol(source: str) -> Text:
    """Return mathtext as mathematics, or as plain text if it has none or does not parse."""
    try:
        return labelled(source, NORMAL, SYMBOL)
    except ValueError:
        return Text(one_line(source))


def _left_behind(block: Block, attribute: str) -> bool:
    """A user's subclass may compute something else, so it inherits no formula of the library's."""
    giver = _giver(block, attribute)
    ours = [each.__module__.startswith("interturn.") for each in (giver, block)]
    return ours == [True, False]


def _giver(block: Block, attribute: str) -> object:
    """Return the class from which a block has an attribute, or the block if it is its own."""
    return next((each for each in (block, *type(block).__mro__) if attribute in vars(each)), block)
