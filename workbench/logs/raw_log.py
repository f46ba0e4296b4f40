"""What every file format gives: named columns, of which only the wanted ones are loaded."""

import importlib
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from numpy.typing import NDArray

Values = NDArray[Any]
Where = Callable[[int], str]

OUT_OF_RANGE = 1e30  # oscilloscopes write 9.9e37 for a sample beyond their range


class LogMistake(Exception):
    """What is wrong with a log. The caller adds the file's name."""


def row_number(index: int) -> str:
    """Name a row as people count."""
    return f"row {index + 1}"


class Heading(NamedTuple):
    """A column's name, its unit if the file keeps that apart, and whether it has its own times."""

    name: str
    unit: str = ""
    is_timed: bool = False


class Column(NamedTuple):
    """A column's numbers, with NaN for a missing one. A `flaw` says why none of them will do."""

    values: Values
    times: Values | None = None
    unit: str = ""
    time_unit: str = "s"
    flaw: str = ""


class RawLog(NamedTuple):
    """An open log. `load` takes the positions of headings, once, and may add to `notes`."""

    headings: list[Heading]
    load: Callable[[Collection[int]], dict[int, Column]]
    notes: list[str]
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
