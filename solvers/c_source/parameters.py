"""The blocks' parameters, and which of them may change in C without exporting again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from interturn.blocks import Block, Motor, ParameterError
from interturn.blocks.parameters import checked
from interturn.blocks.record import Record
from interturn.diagrams.model import Model

from ..fingerprint import BlockPrint, map_parameters

MOTOR_UNITS = {"R_s": "ohm", "L_d": "H", "L_q": "H", "L_0": "H", "flux": "Wb", "inertia": "kg*m^2"}


@dataclass(eq=False)
class Parameter:
    """One number or array. `group` is a block's path, or "motor" for all that share that motor.

    It is `free` unless something that the C holds as a plain number was computed from it.
    `sign` is ">" or ">=" if its block asks that of it, against zero.
    """

    group: str
    kind: str
    name: str
    value: Any
    unit: str | None
    sign: str | None
    free: bool = True


def catalogue(model: Model, shown: Callable[[str], str]) -> dict[str, Parameter]:
    """Return the parameters by the names that tracing gives them. Equal motors share theirs."""
    motors: list[Motor] = []
    shared: dict[tuple[int, str], Parameter] = {}
    found = {}
    for path, part in model.parts.items():
        block, values = part.block, _values(part.block)
        for name, value in values.items():
            owner, field = _owner(block, name)
            sign = _sign(owner, field, value)
            if isinstance(owner, Motor):
                motors += [] if owner in motors else [owner]
                new = Parameter("motor", "Motor", field, value, MOTOR_UNITS.get(field), sign)
                new.group += str(motors.index(owner) + 1) if motors.index(owner) else ""
                parameter = shared.setdefault((motors.index(owner), field), new)
            else:
                parameter = Parameter(shown(path), type(block).__name__, name, value, None, sign)
            parameter.free &= _stands_alone(block, name, values)
            found[f"{path}.{name}"] = parameter
    return found


def _values(block: Block) -> dict[str, Any]:
    values: dict[str, Any] = {}
    map_parameters(block, values.setdefault, lambda table: table)
    return values


def _owner(block: Block, name: str) -> tuple[Record, str]:
    *records, field = name.split(".")
    owner: Record = block
    for each in records:
        owner = getattr(owner, each)
    return owner, field


def _sign(owner: Record, field: str, value: Any) -> str | None:
    def accepts(number: float) -> bool:
        try:
            checked("", field, number, owner._checks.get(field, float))
        except ParameterError:
            return False
        return True

    if np.ndim(value) or value < 0 or accepts(-0.5):
        return None
    return ">=" if accepts(0.0) else ">"


def _rebuilt(record: Any, name: str, value: Any) -> Any:
    first, dot, rest = name.partition(".")
    inner = _rebuilt(record.parameters[first], rest, value) if dot else value
    return record.with_parameters(**{first: inner})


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
