"""The edits by which a variant differs from the diagram that it extends."""

from typing import Any

from interturn.blocks.core.ports import Port

from ..core.diagram import Diagram
from ..core.style import OPTIONS, styled
from .constructing import construct
from .places import Place
from .values import Values, by_path, with_values

EDITS = (
    *("remove", "disconnect", "inside", "replace", "blocks"),
    *("wires", "inputs", "outputs", "input_types", "set", "drawing"),
)


def edited(diagram: Diagram, table: dict[str, Any], place: Place, values: Values) -> Diagram:
    """Apply a table's edits in the order of EDITS, wherever they stand in the file."""
    for key, edit in (("remove", Diagram.remove), ("disconnect", Diagram.disconnect)):
        with place.at(key).blamed():
            diagram = edit(diagram, *place.at(key).texts(table.get(key, [])))

    for path, edits in place.at("inside").table(table.get("inside", {})).items():
        diagram = _edited_inside(diagram, path, edits, place.at("inside", path), values)

    for path, block in _once(table, "replace", place).items():
        with place.at("replace", path).blamed():
            diagram = diagram.replace(path, values.block(block, place.at("replace", path)))

    added = {}
    for name, block in place.at("blocks").table(table.get("blocks", {})).items():
        here = place.at("blocks", name)
        if name in diagram.blocks:
            raise here.error("There is already such a block. Put the new one under [replace].")
        added[name] = values.block(block, here)
    with place.at("blocks").blamed():
        diagram = diagram.add(added)

    inputs, outputs = (place.at(key).table(table.get(key, {})) for key in ("inputs", "outputs"))
    with place.blamed():
        diagram = diagram.rewire(
            *place.at("wires").texts(table.get("wires", [])),
            inputs={port: place.at("inputs", port).texts(ends) for port, ends in inputs.items()},
            outputs={port: place.at("outputs", port).text(end) for port, end in outputs.items()},
        )

    here = place.at("input_types")
    types = here.table(table.get("input_types", {}))
    with here.blamed():
        diagram = diagram.rewire(input_types={k: _type(types[k], here.at(k)) for k in types})

    changes = values.each(_once(table, "set", place), place.at("set"))
    diagram = with_values(diagram, changes, place.at("set"))

    here = place.at("drawing")
    choices = {
        option: _once(table["drawing"], option, here)
        if isinstance(given, dict) and option != "frames"
        else given
        for option, given in here.table(table.get("drawing", {}), OPTIONS).items()
    }
    with place.blamed():
        return styled(diagram, choices, "drawing")


def _type(given: Any, place: Place) -> Port:
    """Read a table of `shape`, `unit` and `frame`, or a bare shape."""
    return construct(Port, given if isinstance(given, dict) else {"shape": given}, place)


def _edited_inside(
    diagram: Diagram, path: str, edits: Any, place: Place, values: Values
) -> Diagram:
    with place.blamed():
        level = diagram[path]
    if not isinstance(level, Diagram):
        raise place.error(f"'{path}' is not a subsystem. Change its parameters under [set].")
    # [inside.outer.inner] is short for [inside.outer.inside.inner].
    place.table(edits, [*EDITS, *level.blocks])
    for name in edits:
        if name not in EDITS:
            level = _edited_inside(level, name, edits[name], place.at(name), values)
    return diagram.replace(path, edited(level, edits, place, values))


def _once(table: dict[str, Any], key: str, place: Place) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for path, value in by_path(table.get(key, {}), place.at(key)):
        if path in found:
            raise place.at(key, path).error("It is given twice. Keep one.")
        found[path] = value
    return found
