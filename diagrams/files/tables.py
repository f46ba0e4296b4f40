"""From a diagram to the plain tables that a file holds."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import Remedy

from ..core.diagram import Diagram
from ..core.style import as_arguments
from .constructing import arguments_of, fitted
from .limits import FORMAT, MOST_LEVELS
from .places import FileMistake, Place
from .registry import class_named, name_of
from .systems import system_table
from .values import DTYPES, TYPE_PARAMETER


def document_for(diagram: Diagram, place: Place) -> dict[str, Any]:
    """Return a file's tables. The commonest motor is stated once, and defaults are left out."""
    motor = next((each for each, _ in Counter(_motors(diagram)).most_common(1)), None)
    writer = _Writer(motor)
    stated = {"motor": writer.parameters(motor, place)} if motor else {}
    return {"format": FORMAT, **stated, **writer.diagram(diagram, place)}


def _motors(diagram: Diagram) -> Iterator[Frozen]:
    for block in diagram.blocks.values():
        if isinstance(block, Diagram):
            yield from _motors(block)
        elif type(motor := block.parameters.get("motor")) is class_named("Motor"):
            yield motor


@dataclasses.dataclass
class _Writer:
    motor: Frozen | None

    def diagram(self, diagram: Diagram, place: Place) -> dict[str, Any]:
        parts = diagram.parameters
        inputs = {k: ends[0] if len(ends) == 1 else [*ends] for k, ends in parts["inputs"].items()}
        joints = {"wires": list(diagram.wires), "inputs": inputs, "outputs": parts["outputs"]}
        joints["input_types"] = {
            name: self.parameters(port, place.at(name))
            for name, port in diagram._input_types.items()
        }
        blocks = {name: self.value(each, place.at(name)) for name, each in diagram.blocks.items()}
        table = {key: each for key, each in joints.items() if each} | {"blocks": blocks}
        return table | ({"drawing": drawing} if (drawing := as_arguments(diagram)) else {})

    def parameters(self, frozen: Frozen, place: Place) -> dict[str, Any]:
        kind, parameters = type(frozen), frozen.parameters
        arguments = arguments_of(kind)
        if lost := sorted(arguments.keys() ^ parameters.keys()):
            raise place.error(
                f"{kind.__name__} is not made from its parameters alone ('{lost[0]}'). "
                "List its arguments as annotated attributes, with no __init__."
            )
        defaults = {each.name: each.default for each in dataclasses.fields(frozen)}
        table = {}
        for name in sorted(parameters, key=list(arguments).index):
            value = parameters[name]
            if name == "motor" and arguments[name] and value is not None and value == self.motor:
                continue
            if not arguments[name] and _identical(value, defaults.get(name, dataclasses.MISSING)):
                continue
            plain = _as_list(kind, name, value, place)
            key = TYPE_PARAMETER if name == "type" else name
            table[key] = self.value(value if plain is None else plain, place.at(name))
        return table

    def value(self, value: Any, place: Place) -> Any:
        if len(place.keys) > 2 * MOST_LEVELS:
            raise Place(place.file).error(f"It nests beyond the limit of {MOST_LEVELS} levels.")
        if type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.float64 | np.int64 | np.bool_ | np.str_):
            return value.item()
        if value is None:
            return {"type": "None"}
        if type(value) is list:
            return [self.value(each, place) for each in value]
        if type(value) is tuple:
            return {"type": "tuple", "items": self.value(list(value), place)}
        if type(value) is dict and all(type(key) is str for key in value):
            items = {key: self.value(each, place.at(key)) for key, each in value.items()}
            return {"type": "dict", "items": items}
        if (type(value) is np.ndarray or isinstance(value, np.generic)) and (
            value.dtype.name in DTYPES
        ):
            dtype = {} if value.dtype == float else {"dtype": value.dtype.name}
            return {"type": "array", **dtype, "items": value.tolist()}
        if isinstance(value, Diagram):
            return self.diagram(value, place)
        if isinstance(value, Frozen):
            with place.blamed():
                return {"type": name_of(type(value)), **self.parameters(value, place)}
        if table := system_table(value):
            return {key: self.value(each, place) for key, each in table.items()}
        if callable(value):
            raise place.error(
                "It is Python code, which a file cannot hold. Write the block as a subclass of "
                "Block, and pass that to register_block."
            )
        raise place.error(
            f"A file cannot hold this {type(value).__name__}. Use numbers, text or arrays."
        )


def _as_list(kind: type[Frozen], name: str, value: Any, place: Place) -> list[Any] | None:
    """Return an array or a tuple as a bare list, if its parameter turns that back into it."""
    if not isinstance(value, np.ndarray | tuple) or name not in kind._checks:
        return None
    plain = value.tolist() if isinstance(value, np.ndarray) else list(value)
    plain = [each.tolist() if isinstance(each, np.ndarray) else each for each in plain]
    try:
        back = kind._checks[name](fitted(kind, name, plain, place))
    except (Remedy, FileMistake):
        return None
    return plain if _identical(back, value) else None


def _identical(one: Any, other: Any) -> bool:
    """Stricter than ==, which takes -0.0 for 0.0 and 1 for True."""
    if type(one) is not type(other):
        return False
    if isinstance(one, np.ndarray):
        return (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes())
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_identical, one, other))
    return one is other or (isinstance(one, int | float | str) and repr(one) == repr(other))
