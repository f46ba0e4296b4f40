"""Making a block, a motor or a fault from the values that a file gives for its parameters."""

import dataclasses
import inspect
import typing
from typing import Any, TypeVar

import numpy as np

from interturn.blocks.core.frozen import Frozen

from .places import Place, shown

AnyFrozen = TypeVar("AnyFrozen", bound=Frozen)

_PLAIN: dict[str, tuple[tuple[type, ...], str]] = {
    "bool": ((bool,), "true or false"),
    "int": ((int,), "a whole number"),
    "float": ((int, float), "a number"),
    "str": ((str,), "text in quotes"),
}


def arguments_of(kind: type[Frozen]) -> dict[str, bool]:
    """Return the names of a constructor's arguments, and whether each must be given."""
    arguments = inspect.signature(kind).parameters
    return {name: each.default is each.empty for name, each in arguments.items()}


def construct(kind: type[AnyFrozen], given: Any, place: Place) -> AnyFrozen:
    """Call a class with a table of parameters."""
    arguments = arguments_of(kind)
    place.table(given, arguments, [name for name, needed in arguments.items() if needed])
    fitting = {name: fitted(kind, name, value, place.at(name)) for name, value in given.items()}
    with place.blamed():
        return kind(**fitting)


def construct_from_file(
    kind: type[AnyFrozen], heading: str, document: dict[str, Any], place: Place
) -> AnyFrozen:
    """Call a class with a whole file's keys, which may also stand in one table, `heading`."""
    if list(document) == [heading]:
        return construct(kind, document[heading], place.at(heading))
    return construct(kind, document, place)


def fitted(kind: type[Frozen], name: str, value: Any, place: Place) -> Any:
    """Return a value as a parameter's annotation wants it.

    Python does not enforce plain annotations, but in a file the text "false" must not pass as true.
    """
    hint = next((each.type for each in dataclasses.fields(kind) if each.name == name), None)
    options = typing.get_args(hint)
    if len(options) == 2 and options[1] is type(None):
        hint = None if value is None else options[0]
    hint = typing.get_origin(hint) or hint
    wanted = hint if isinstance(hint, str) else getattr(hint, "__name__", "")
    if wanted in _PLAIN and type(value) in (bool, int, float, str, list):
        kinds, words = _PLAIN[wanted]
        if type(value) not in kinds:
            raise place.error(f"Give {words}, not {shown(value)}.")
    if isinstance(value, list) and hint is tuple:
        return tuple(value)
    if isinstance(value, list) and hint is np.ndarray:
        return numbers(value, place)
    return value


def numbers(value: Any, place: Place) -> Any:
    """Return a number, or rows of numbers, as an array of floats."""
    with place.blamed():
        array = np.array(value)
    if array.dtype.kind not in "iuf":
        raise place.error(f"Give numbers, not {shown(value)}.")
    return array.astype(float)
