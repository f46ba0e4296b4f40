"""A drive's references and its load, which users give as numbers or as blocks."""

import math

from interturn.blocks import Block, Constant
from interturn.blocks.core.parameters import checked, number

_NUMBER = number("a finite number or a source block such as Step or Table", math.isfinite)


def as_source(
    owner: str, name: str, given: float | Block, unit: str, frame: str | None = None
) -> Block:
    """Return a block as it is, and a number as a `Constant`."""
    if isinstance(given, Block):
        return given
    return Constant(checked(owner, name, given, _NUMBER), unit=unit, frame=frame)
