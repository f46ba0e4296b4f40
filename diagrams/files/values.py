"""Reading parameters. A table's `type` says what it stands for: TOML has no None and no classes."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks.core.block import Block
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.spelling import suggest

from ..core.diagram import Diagram, size_of
from .constructing import arguments_of, construct, fitted
from .limits import Budget
from .places import Place, shown
from .registry import class_named
from .systems import system_from

# No parameter's name has a dot, so this can stand for one that is itself named `type`.
TYPE_PARAMETER = ".type"
DTYPES = (
    *("bool", "float16", "float32", "float64"),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


def is_diagram_table(table: dict[str, Any]) -> bool:
    """Whether a table describes a diagram."""
    if "type" in table:
        return table["type"] == "Diagram"
    return "blocks" in table or "extends" in table


def by_path(table: Any, place: Place) -> Iterator[tuple[str, Any]]:
    """Yield paths and their values, so that a.b = 1 and "a.b" = 1 mean the same."""
    for key, value in place.table(table).items():
        if isinstance(value, dict) and value and not ("type" in value or is_diagram_table(value)):
            yield from ((f"{key}.{path}", each) for path, each in by_path(value, place.at(key)))
        else:
            yield key, value


class Values(NamedTuple):
    """Reads the values of one diagram. Its blocks get `motor` unless they state their own."""

    motor: Callable[[], Frozen | None]
    subsystem: Callable[[dict[str, Any], Place], Diagram]
    budget: Budget

    def block(self, table: Any, place: Place) -> Block:
        """Return the block or subsystem that a table describes."""
        if not isinstance(table, dict):
            raise place.misplaced(f'Give a table like {{ type = "Step" }}, not {shown(table)}.')
        block = self.value(table, place)
        if not isinstance(block, Block):
            raise place.at("type").error(f"{table['type']} is a parameter's type, not a block's.")
        return block

    def value(self, given: Any, place: Place) -> Any:
        """Return the Python value that a TOML value stands for."""
        if isinstance(given, list):
            return [self.value(each, place) for each in given]
        if not isinstance(given, dict):
            return given
        rest = {key: each for key, each in given.items() if key != "type"}
        if is_diagram_table(given):
            return self.subsystem(rest, place)
        if "type" not in given:
            raise place.error(_without_type(given, place))
        kind = place.at("type").text(given["type"])
        if kind == "dict":
            items = place.at("items").table(place.table(rest, ["items"], ["items"])["items"])
            return self.each(items, place.at("items"))
        if kind in ("None", "tuple", "array"):
            return _container(kind, self.each(rest, place), place)
        if kind in ("tf", "ss"):
            return system_from(kind, self.each(rest, place), place)
        return self._instance(kind, rest, place)

    def each(self, table: Any, place: Place) -> dict[str, Any]:
        """Return the values of a table, by key."""
        return {key: self.value(each, place.at(key)) for key, each in place.table(table).items()}

    def _instance(self, name: str, table: dict[str, Any], place: Place) -> Frozen:
        self.budget.spend(place, blocks=1)
        with place.at("type").blamed():
            kind = class_named(name)
        given = self.each(table, place)
        if TYPE_PARAMETER in given:
            given["type"] = given.pop(TYPE_PARAMETER)
        if "motor" not in given and arguments_of(kind).get("motor"):
            if (motor := self.motor()) is None:
                raise place.error(f"{name} needs a motor. Give the file a [motor] table.")
            given["motor"] = motor
        made = construct(kind, given, place)
        self.budget.grow(place, size_of(made) if isinstance(made, Block) else 1)
        return made


def with_values(diagram: Diagram, changes: dict[str, Any], place: Place) -> Diagram:
    """Return a diagram with parameters set by path, checked like those that a block is given."""
    fitting = {}
    for path, value in changes.items():
        *owners, name = path.split(".")
        owner: Any = diagram
        for step in owners:
            owner = _children(owner).get(step)
        if isinstance(owner, Diagram) and not isinstance(value, Block):
            known = _children(owner.blocks[name]) if name in owner.blocks else owner.blocks
            raise place.at(path).misplaced(
                f"Name a block and its parameter, like block.k. {suggest(name, known)}"
            )
        if isinstance(owner, Frozen) and name in _children(owner):
            value = fitted(type(owner), name, value, place.at(path))
        fitting[path] = value
    with place.blamed():
        return diagram.with_parameters(fitting)


def _children(owner: Any) -> dict[str, Any]:
    if isinstance(owner, Diagram):
        return dict(owner.blocks)
    return owner.parameters if isinstance(owner, Frozen) else {}


def _without_type(table: dict[str, Any], place: Place) -> str:
    for key in table:
        if (nearest := suggest(key, ["type", "extends", "blocks"])).startswith("Did"):
            return f"There is no key '{key}'. {nearest}"
    usual = {"motor": "Motor", "fault": "Fault", "system": "tf"}
    example = usual.get(place.keys[-1], "Gain") if place.keys[-2:-1] != ("blocks",) else "Gain"
    return f'Say what this table is, like type = "{example}".'


def _container(kind: str, table: dict[str, Any], place: Place) -> Any:
    if kind == "None":
        place.table(table, [])
        return None
    items = place.table(table, ["items"] if kind == "tuple" else ["items", "dtype"], ["items"])
    with place.blamed():
        if kind == "tuple":
            return tuple(items["items"])
        dtype = table.get("dtype", "float64")
        if dtype not in DTYPES:
            raise place.at("dtype").error(f"There is no such type. {suggest(dtype, DTYPES)}")
        return np.array(items["items"], dtype)[()]
