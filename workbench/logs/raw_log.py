"""What every file format gives: named columns, of which only the wanted ones are loaded."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

Values = NDArray[Any]
Where = Callable[[int], str]


class LogMistake(Exception):
    """What is wrong with a log. The caller adds the file's name."""


def row_number(index: int) -> str:
    """Name a row as people count."""
    return f"row {index + 1}"


class Heading(NamedTuple):
    """A column's name, and its unit if the file keeps that apart."""

    name: str
    unit: str = ""


class Column(NamedTuple):
    """A column's numbers, with its own times in seconds and its own unit, if it has them."""

    values: Values
    times: Values | None = None
    unit: str = ""


class RawLog(NamedTuple):
    """An open log. `load` takes the position of each role's heading."""

    headings: list[Heading]
    load: Callable[[Mapping[str, int]], dict[str, Column]]
    where: Where = row_number


def library(module: str, requirement: str) -> Any:
    """Import the library that a format needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LogMistake(
            f"This format needs a library that did not load ({error}). "
            f'Install it with: pip install "{requirement}"'
        ) from None


def quoted(text: str) -> str:
    """Quote a file's own text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
