"""The blocks' parameters, and which of them may change in C without exporting again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from interturn.blocks.core.block import Block
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import ParameterError, checked
from interturn.diagrams.core.model import Model

from ..tracing.fingerprint import BlockPrint, map_parameters


@dataclass(eq=False)
class Parameter:
    """One number or array. `group` is a block's path, or the name of a set that blocks share.

    It is `free` unless something that the C holds as a plain number was computed from it.
    `sign` is ">" or ">=" if its block asks that of it, against zero.
    """

    group: str
    kind: str
    name: str
    value: Any
    unit: str | None
    sign: str | None
    shared: bool = False
    free: bool = True


def catalogue(model: Model, shown: Callable[[str], str]) -> dict[str, Parameter]:
    """Return the parameters by the names that tracing gives them. Equal shared sets are one."""
    sets: list[Frozen] = []
    shared: dict[tuple[int, str], Parameter] = {}
    found = {}
    for path, part in model.parts.items():
        block, values = part.block, _values(part.block)
        for name, value in values.items():
            owner, field = _owner(block, name)
            sign = _sign(owner, field, value)
            if sharing := owner._sharing:
                sets += [] if owner in sets else [owner]
                number = sets.index(owner)
                group = sharing.name + (str(number + 1) if number else "")
                unit = sharing.units.get(field)
                new = Parameter(group, sharing.name.title(), field, value, unit, sign, shared=True)
                parameter = shared.setdefault((number, field), new)
            else:
                parameter = Parameter(shown(path), type(block).__name__, name, value, None, sign)
            parameter.free &= _stands_alone(block, name, values)
            found[f"{path}.{name}"] = parameter
    return found


def _values(block: Block) -> dict[str, Any]:
    values: dict[str, Any] = {}
    map_parameters(block, values.setdefault, lambda table: table)
    return values


def _owner(block: Block, name: str) -> tuple[Frozen, str]:
    *holders, field = name.split(".")
    owner: Frozen = block
    for each in holders:
        owner = getattr(owner, each)
    return owner, field


def _sign(owner: Frozen, field: str, value: Any) -> str | None:
    def accepts(number: float) -> bool:
        try:
            checked("", field, number, owner._checks.get(field, float))
        except ParameterError:
            return False
        return True

    if np.ndim(value) or value < 0 or accepts(-0.5):
        return None
    return ">=" if accepts(0.0) else ">"


def _rebuilt(frozen: Any, name: str, value: Any) -> Any:
    first, dot, rest = name.partition(".")
    inner = _rebuilt(frozen.parameters[first], rest, value) if dot else value
    return frozen.with_parameters(**{first: inner})


def _stands_alone(block: Block, name: str, values: dict[str, Any]) -> bool:
    """Whether the block, built with another value, differs in that value alone."""
    value = values[name]
    # A matrix keeps its zeros, which are structure.
    step = 1e-3 * (value if np.ndim(value) > 1 else np.abs(value) + (value == 0))
    for direction in (1, -1):
        changed = value + direction * np.nan_to_num(step, posinf=0.0, neginf=0.0)
        try:
            other = _rebuilt(block, name, changed if np.ndim(value) else float(changed))
        except Exception:  # out of range, no argument of the constructor, or a user's own check
            continue
        expected = values | {name: changed}
        return BlockPrint.of(other).structure == BlockPrint.of(block).structure and all(
            np.array_equal(each, expected[key]) for key, each in _values(other).items()
        )
    return False
