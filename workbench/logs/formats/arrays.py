"""Named arrays as columns, and the NPZ format."""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..naming import names
from ..raw_log import Column, Heading, LogMistake, RawLog
from . import settings

NAME_LISTS = ("columns", "names", "header", "headers", "labels", "colheaders", "channels")
UNIT_LISTS = ("units", "unit")
Named = tuple[str, Column]


def name_list(variables: Mapping[str, Any]) -> list[str]:
    """Return the names that a file keeps beside a matrix, if it does, with any units."""
    labels, stated = _texts(variables, NAME_LISTS), _texts(variables, UNIT_LISTS)
    if len(stated) != len(labels):
        return labels
    return [
        f"{label.strip()} [{unit.strip()}]" if unit.strip() else label
        for label, unit in zip(labels, stated, strict=True)
    ]


def _texts(variables: Mapping[str, Any], keys: tuple[str, ...]) -> list[str]:
    for key, value in variables.items():
        if str(key).lower() in keys and isinstance(value, np.ndarray) and value.dtype.kind in "SUO":
            texts = [np.ravel(each)[0] if np.size(each) == 1 else "" for each in value.ravel()]
            return [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)) for x in texts]
    return []


def columns_of(name: str, column: Column, labels: list[str], first: int) -> Iterator[Named]:
    """Yield a vector, or a matrix's columns, numbered from `first`. Time is the longer axis."""
    values = np.squeeze(column.values)
    if values.dtype.kind not in "biufcMm" or values.ndim > 2 or not values.size:
        return
    if values.ndim < 2:
        yield name, column._replace(values=values.ravel())
        return
    rows = max(values.shape) if column.times is None else len(column.times)
    table = values.T if len(values) == rows else values
    if len(table) <= limits.MOST_COLUMNS:
        numbered = [f"{name}({k + 1})" if first else f"{name}[{k}]" for k in range(len(table))]
        for label, each in zip(
            labels if len(labels) == len(table) else numbered, table, strict=True
        ):
            yield label.strip(), column._replace(values=each)


def raw_log_of(named: Iterable[Named], notes: list[str]) -> RawLog:
    """Return columns that are in memory already. A lone number may be a setting or the DC link."""
    found, scalars = [], []
    for name, column in named:
        if len(column.values) > 1 or names.meaning(name) == names.Meaning("v_dc"):
            found.append((name, column))
            limits.check_size(columns=len(found))
        elif column.values.dtype.kind in "iuf":
            scalars.append([name.rpartition(".")[2], repr(float(column.values[0]))])
    if not found:
        raise LogMistake(" ".join(notes) or "The file holds no arrays of numbers.")
    has_time = any(names.is_time(name) or each.values.dtype.kind in "Mm" for name, each in found)
    base = None if has_time else settings.time_bases(scalars, 1, ".")

    def timed(column: Column) -> Column:
        if not base or column.times is not None:
            return column
        notes.append(
            f"No variable is named as the time, but one gives a step of {base[0].step:.6g} s."
        )
        return column._replace(times=base[0].start + base[0].step * np.arange(len(column.values)))

    def load(wanted: Collection[int]) -> dict[int, Column]:
        loaded = {k: timed(found[k][1]) for k in wanted}
        found.clear()
        return loaded

    headings = [
        Heading(
            name,
            "s" if each.values.dtype.kind in "Mm" else each.unit,
            bool(base) or each.times is not None,
        )
        for name, each in found
    ]
    return RawLog(headings, load, notes)


@contextlib.contextmanager
def open_npz(path: Path) -> Iterator[RawLog]:
    """Open NumPy's archive. Pickled objects in it are passed over, never loaded."""
    arrays = {}
    with np.load(path, allow_pickle=False) as contents:
        for key in contents:
            try:
                arrays[key] = np.asarray(contents[key])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
    labels = name_list(arrays)
    named = (
        each
        for key in list(arrays)
        for name, values in _fields(key, arrays.pop(key))
        for each in columns_of(name, Column(values), labels, 0)
    )
    yield raw_log_of(named, [])


def _fields(key: str, values: Any) -> list[tuple[str, Any]]:
    fields = values.dtype.names
    return [(f"{key}.{field}", values[field]) for field in fields] if fields else [(key, values)]
