"""Motor files: the parameters of one motor, as flat TOML keys in SI units."""

import os
from pathlib import Path

from interturn.blocks import Motor, ParameterError
from interturn.blocks.core.signatures import public

from ..files.constructing import construct_from_file
from ..files.places import FileMistake, Place
from ..files.text import parse, read_bytes


@public
def load_motor(path: str | os.PathLike[str]) -> Motor:
    """Read a motor from a TOML file with R_s, L_d, L_q, flux, pole_pairs, inertia and L_0.

    The last two may be left out. The keys may also stand in a table named [motor].
    """
    place = Place(str(path))
    try:
        return construct_from_file(Motor, "motor", parse(read_bytes(Path(path)), place), place)
    except FileMistake as mistake:
        raise ParameterError(str(mistake)) from None
