"""Mapping files: how to read the logs of one rig, as TOML with the arguments of `read_log`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from interturn.blocks.core.parameters import ParameterError
from interturn.diagrams.core.output_files import file_format, replacing
from interturn.diagrams.files.places import FileMistake, Place, shown
from interturn.diagrams.files.text import parse, read_bytes

from .conventions import Conventions
from .naming.roles import FORMS, GROUPS, QUANTITY

FORMAT = 1
# The first belongs to the motor, and the second to one log.
NOT_SAVED = ("pole_pairs", "time_range")


def load(path: Path) -> dict[str, Any]:
    """Return the arguments in a mapping file."""
    place = Place(str(path))
    try:
        document = parse(read_bytes(path), place)
        version = document.pop("format", FORMAT)
        if type(version) is not int or version < 1:
            raise place.at("format").error(f"Write format = {FORMAT}, not {shown(version)}.")
        if version > FORMAT:
            raise place.error(f"It has format {version}. Upgrade interturn to read it.")
        return place.table(document, ["columns", "encoding", "sheet", *Conventions().parameters])
    except FileMistake as mistake:
        raise ParameterError(str(mistake)) from None


def save(path: str | os.PathLike[str], arguments: Mapping[str, Any]) -> None:
    """Write those arguments that differ from their defaults."""
    import tomlkit

    file_format("The mapping", path, ["toml"])
    defaults = Conventions().parameters
    kept = {
        name: _by_quantity(value) if name in ("units", "scales") else value
        for name, value in arguments.items()
        if name not in NOT_SAVED and value != defaults.get(name)
    }
    with replacing(path) as file:
        file.write(tomlkit.dumps({"format": FORMAT} | kept).encode())


def _by_quantity(by_role: Mapping[str, Any]) -> dict[str, Any]:
    """Say once what holds for all the roles of a quantity."""
    short = dict(by_role)
    for quantity in ("i", "v", "duty", "theta", "omega"):
        roles = [role for role, name in QUANTITY.items() if name.removesuffix("_dc") == quantity]
        if roles[0] in short and all(short.get(role) == short[roles[0]] for role in roles):
            short = {role: short[role] for role in short if role not in roles}
            short[quantity] = by_role[roles[0]]
    return short


def overridden(saved: Mapping[str, Any], stated: Mapping[str, Any]) -> dict[str, Any]:
    """Return a saved map of columns, without what a stated one replaces."""

    def forms(key: str) -> tuple[str, tuple[str, ...]]:
        if key == "v":
            return key, ()
        role = GROUPS.get(key, (key,))[0]
        roles = next(form.roles for form in FORMS[QUANTITY[role]] if role in form.roles)
        return QUANTITY[role].replace("duty", "v"), roles

    def is_replaced(key: str, by: str) -> bool:
        (quantity, roles), (other, others) = forms(key), forms(by)
        return quantity == other and (roles != others or key in GROUPS or by in GROUPS)

    kept = {
        key: name for key, name in saved.items() if not any(is_replaced(key, k) for k in stated)
    }
    return kept | dict(stated)
