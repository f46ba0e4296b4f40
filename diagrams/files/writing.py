"""Saving a diagram as TOML that is laid out as one would write it by hand."""

import os
from pathlib import Path
from typing import Any

from ..core.diagram import Diagram
from ..core.output_files import file_format, replacing
from .places import Place
from .reading import load_contents
from .tables import document_for
from .values import is_diagram_table

LINE_LENGTH = 100
# A list of blocks reads best at one a line, even if some lines are long.
BLOCK_LINE_LENGTH = 160


def save(diagram: Diagram, path: str | os.PathLike[str]) -> None:
    """Write a diagram as a TOML file, or raise and leave the old file if it would not load back."""
    import tomlkit

    file_format("Diagram.save", path, ["toml"])
    place = Place(f"Cannot save '{path}'")
    document = document_for(diagram, place)
    with place.blamed():
        data = tomlkit.dumps(_section(document, tomlkit.document())).encode()
    if repr(document_for(load_contents(data, Path(path)), place)) != repr(document):
        raise place.error(
            "It would load as a different diagram, because a block changes its parameters when "
            "it is made. Keep derived values in attributes whose names begin with an underscore."
        )
    with replacing(path) as file:
        file.write(data)


def _section(table: dict[str, Any], section: Any, of_blocks: bool = False) -> Any:
    import tomlkit

    is_diagram = not of_blocks and is_diagram_table(table)
    below: dict[str, Any] = {}
    for key, value in table.items():
        item = _inline(value)
        long = len(key) + 3 + len(item.as_string()) > (
            BLOCK_LINE_LENGTH if of_blocks else LINE_LENGTH
        )
        # Once one block has a section the rest need theirs too, to stay in their order.
        if isinstance(value, dict) and (
            long or is_diagram or is_diagram_table(value) or (of_blocks and below)
        ):
            below[key] = value
        elif isinstance(value, list) and (long or (is_diagram and key == "wires")):
            section.add(key, item.multiline(True))
        else:
            section.add(key, item)
    for key, value in below.items():
        section.add(key, _section(value, tomlkit.table(), is_diagram and key == "blocks"))
    return section


def _inline(value: Any) -> Any:
    import tomlkit
    from tomlkit.items import Array, Trivia, Whitespace

    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        # Appending to an array one item at a time would take quadratic time.
        items = [part for each in value for part in (_inline(each), Whitespace(", "))]
        return Array(items[:-1], Trivia())
    return tomlkit.item(value)
