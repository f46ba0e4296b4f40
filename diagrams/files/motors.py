"""Motor files: the parameters of one motor, as flat TOML keys in SI units."""

import os
from pathlib import Path
from typing import Any

from interturn.blocks import Motor, ParameterError

from .places import FileMistake, Place
from .records import construct
from .text import parse, read_bytes


def load_motor(path: str | os.PathLike[str]) -> Motor:
    """Read a motor from a TOML file with R_s, L_d, L_q, flux, pole_pairs, inertia and L_0.

    The last two may be left out. The keys may also stand in a table named [motor].
    """
    place = Place(str(path))
    try:
        return motor_in(parse(read_bytes(Path(path)), place), place)
    except FileMistake as mistake:
        raise ParameterError(str(mistake)) from None


def motor_in(document: dict[str, Any], place: Place) -> Motor:
    """Return the motor that a motor file's tables describe."""
    if list(document) == ["motor"]:
        return construct(Motor, document["motor"], place.at("motor"))
    return construct(Motor, document, place)
