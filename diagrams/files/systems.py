"""python-control systems as tables."""

import sys
from typing import Any

import numpy as np

from .constructing import numbers
from .places import Place

_COEFFICIENTS = {"tf": ("num", "den"), "ss": ("A", "B", "C", "D")}
_LABELS = {"inputs": "u", "outputs": "y", "states": "x"}


def system_from(kind: str, table: dict[str, Any], place: Place) -> Any:
    """Return the transfer function ("tf") or state-space system ("ss") that a table describes."""
    import control

    keys = _COEFFICIENTS[kind]
    place.table(table, [*keys, "dt", *_LABELS], keys)
    read = _polynomials if kind == "tf" else numbers
    coefficients = [read(table[key], place.at(key)) for key in keys]
    labels = {key: place.at(key).texts(table[key]) for key in _LABELS if key in table}
    make = control.tf if kind == "tf" else control.ss
    with place.blamed():
        return make(*coefficients, dt=table.get("dt", 0), **labels)


def _polynomials(value: Any, place: Place) -> Any:
    """Read one polynomial, or rows of them whose degrees may differ."""
    if isinstance(value, list) and value and all(isinstance(each, list) for each in value):
        return [_polynomials(each, place) for each in value]
    coefficients = numbers(value, place)
    if not coefficients.size or not np.isfinite(coefficients).all():
        raise place.error("Give each polynomial finite coefficients, highest power first.")
    return coefficients.tolist()


def system_table(system: Any) -> dict[str, Any] | None:
    """Return the table for a linear system, or None for any other value."""
    control = sys.modules.get("control")  # slow to import, and no system exists without it
    table: dict[str, Any]
    if control and isinstance(system, control.StateSpace):
        table = {"type": "ss"} | {key: getattr(system, key).tolist() for key in "ABCD"}
    elif control and isinstance(system, control.TransferFunction):
        table = {"type": "tf"}
        for key in _COEFFICIENTS["tf"]:
            rows = [[np.array(p, float).tolist() for p in row] for row in getattr(system, key)]
            table[key] = rows[0][0] if system.issiso() else rows
    else:
        return None
    if system.dt != 0:
        table["dt"] = system.dt
    for key, letter in _LABELS.items():
        labels = list(getattr(system, f"{key[:-1]}_labels"))
        if labels != [f"{letter}[{k}]" for k in range(len(labels))]:
            table[key] = labels
    return table
