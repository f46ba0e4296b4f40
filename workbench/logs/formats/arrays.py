"""Named arrays as columns, and the NPZ format."""

import contextlib
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..raw_log import Column, Heading, LogMistake, RawLog

NAME_LISTS = ("columns", "names", "header", "headers", "labels", "colheaders", "channels")
Named = tuple[str, Column]


def name_list(values: Iterable[tuple[str, Any]]) -> list[str]:
    """Return the names that a file keeps beside a matrix, if it does."""
    for key, value in values:
        if (
            key.lower() in NAME_LISTS
            and isinstance(value, np.ndarray)
            and value.dtype.kind in "SUO"
        ):
            texts = [np.ravel(each)[0] if np.size(each) == 1 else "" for each in value.ravel()]
            return [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)) for x in texts]
    return []


def columns_of(name: str, column: Column, labels: list[str], first: int) -> Iterator[Named]:
    """Yield a vector, or a matrix's columns, numbered from `first`. Time is the longer axis."""
    values = np.squeeze(column.values)
    if values.dtype.kind not in "iufcMm" or values.ndim not in (1, 2) or not values.size:
        return
    if values.ndim == 1:
        yield name, column._replace(values=values)
        return
    rows = max(values.shape) if column.times is None else len(column.times)
    table = values.T if len(values) == rows else values
    if len(table) <= limits.MOST_COLUMNS:
        numbered = [f"{name}({k + 1})" if first else f"{name}[{k}]" for k in range(len(table))]
        for label, each in zip(
            labels if len(labels) == len(table) else numbered, table, strict=True
        ):
            yield label.strip(), column._replace(values=each)


def raw_log_of(named: Iterable[Named]) -> RawLog:
    """Return columns that are in memory already as a source."""
    found = list(named)
    if not found:
        raise LogMistake("The file holds no arrays of numbers.")

    def load(wanted: Mapping[str, int]) -> dict[str, Column]:
        loaded = {role: found[position][1] for role, position in wanted.items()}
        found.clear()
        return loaded

    return RawLog([Heading(name, column.unit) for name, column in found], load)


@contextlib.contextmanager
def open_npz(path: Path) -> Iterator[RawLog]:
    """Open NumPy's archive. Pickled objects in it are passed over, never loaded."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith(".npy") for member in members):
        raise LogMistake("This is a ZIP archive or a workbook. Unpack it, or save it as CSV.")
    limits.check_size(size=sum(member.file_size for member in members))
    arrays = {}
    with np.load(path, allow_pickle=False) as contents:
        for key in contents:
            try:
                arrays[key] = np.asarray(contents[key])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
    labels = name_list(arrays.items())
    yield raw_log_of(
        named
        for key in list(arrays)
        for name, values in _fields(key, arrays.pop(key))
        for named in columns_of(name, Column(values), labels, 0)
    )


def _fields(key: str, values: Any) -> list[tuple[str, Any]]:
    fields = values.dtype.names
    return [(f"{key}.{field}", values[field]) for field in fields] if fields else [(key, values)]
