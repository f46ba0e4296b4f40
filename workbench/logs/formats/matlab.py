"""MATLAB's files: arrays, structs, tables, timeseries objects, and what Simulink and dSPACE log."""

import contextlib
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..naming import names, units
from ..raw_log import Column, LogMistake, RawLog, Values, library, quoted
from .arrays import Named, columns_of, name_list, raw_log_of

HEADER_BYTES = 128
COMPRESSED = 15
DEEPEST = 12
DATA_FIELDS = ("Data_", "Data", "data", "values", "Values")
TIME_FIELDS = ("Time_", "Time", "time")


@contextlib.contextmanager
def open_mat(path: Path) -> Iterator[RawLog]:
    """Open a MAT file of any version."""
    matio, h5py = library("matio", "mat-io"), library("h5py", "h5py")
    variables = None
    if h5py.is_hdf5(path):
        variables = _plain_hdf5(h5py, path)
    else:
        limits.check_size(size=_unpacked_size(path))
    if variables is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects that have nothing to do with the log
            variables = matio.load_from_mat(str(path), add_table_attrs=True)
    source = raw_log_of(_members("", variables, None, set(), 0))
    del variables
    yield source


def _plain_hdf5(h5py: Any, path: Path) -> dict[str, Any] | None:
    """Check the size. Return the arrays if a tool other than MATLAB wrote them, with no classes."""
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        limits.check_size(size=sum(array.nbytes for array in arrays.values()))
        if any("MATLAB_class" in item.attrs for item in items.values()):
            return None
        return {name.replace("/", "."): array[()] for name, array in arrays.items()}


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables of a version 5 file declare."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(HEADER_BYTES)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", inner)[1]
            total += size
            file.seek(end)
    return total


def _fields(value: Any) -> Mapping[str, Any] | None:
    """Return the fields of one struct or the properties of one object."""
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "OV":
        return _fields(value.flat[0])
    if isinstance(value, np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    found = value if isinstance(value, Mapping) else getattr(value, "properties", None)
    return found if isinstance(found, Mapping) else None


def _text(fields: Mapping[str, Any], *keys: str) -> str:
    for key in keys:
        value = fields.get(key)
        if inner := _fields(value):  # a Simulink unit is an object with a name
            return _text(inner, "Name")
        if value is not None and np.size(value) == 1 and isinstance(np.ravel(value)[0], str):
            return str(np.ravel(value)[0])
    return ""


def _numbers(fields: Mapping[str, Any], *keys: str) -> Values | None:
    for key in keys:
        value = fields.get(key)
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size:
            return value
    return None


def _times(fields: Mapping[str, Any]) -> Values | None:
    """Return a timeseries's times in seconds. MATLAB stores even ones as a start and a step."""
    info = _fields(fields.get("TimeInfo")) or {}
    times = _numbers(fields, *TIME_FIELDS)
    times = _numbers(info, *TIME_FIELDS) if times is None else times
    if times is None:
        start, step, length = (
            _numbers(info, f"{key}_", key) for key in ("Start", "Increment", "Length")
        )
        if start is None or step is None or length is None:
            return None
        limits.check_size(rows=length.item())
        times = start.item() + step.item() * np.arange(int(length.item()), dtype=float)
    unit = _text(info, "Units")
    if (factor := units.factor("t", unit)) is None:
        raise LogMistake(f"A timeseries counts time in {quoted(unit)}. Save it in seconds.")
    return factor * times.ravel().astype(float)


def _walk(
    path: str, value: Any, times: Values | None, seen: set[int], depth: int
) -> Iterator[Named]:
    if depth > DEEPEST:
        return
    if hasattr(value, "properties"):  # handle objects may refer to one another
        if id(value) in seen:
            return
        seen.add(id(value))
    if hasattr(value, "columns"):
        yield from _table(path, value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "OV":
        for k, each in enumerate(value.ravel(order="F")[: limits.MOST_COLUMNS]):
            name = path if value.size == 1 else f"{path}({k + 1})"
            yield from _walk(name, each, times, seen, depth + (value.size > 1))
    elif (fields := _fields(value)) is not None:
        yield from _record(path, fields, times, seen, depth + 1)
    elif isinstance(value, np.ndarray):
        yield from columns_of(path, Column(value, _matching(times, value)), [], 1)


def _matching(times: Values | None, values: Values) -> Values | None:
    return times if times is not None and len(times) in values.shape else None


def _record(
    path: str, fields: Mapping[str, Any], times: Values | None, seen: set[int], depth: int
) -> Iterator[Named]:
    """Yield the signals of a struct or an object, which may itself be one named signal."""
    label = _text(fields, "Name", "name", "label")
    if label not in ("", "unnamed") and (
        path.endswith(")") or (names.meaning(label) and not names.meaning(path))
    ):
        path = f"{path}.{label}"
    data = _numbers(fields, *DATA_FIELDS)
    if data is not None and _is_one_signal(fields, data):
        own = _times(fields)
        unit = _text(_fields(fields.get("DataInfo")) or fields, "Units", "Unit", "unit")
        column = Column(data, _matching(times, data) if own is None else own, unit)
        yield from columns_of(path, column, name_list(fields.items()), 1)
    elif "signals" in fields and "time" in fields:  # Simulink's structure with time
        yield from _walk(path, fields["signals"], _times(fields), seen, depth)
    elif "Values" in fields:  # a logged signal of Simulink's
        yield from _walk(path, fields["Values"], times, seen, depth)
    elif "Y" in fields and (axis := _numbers(_fields(fields.get("X")) or {}, "Data")) is not None:
        yield from _walk(f"{path}.Y", fields["Y"], axis.ravel().astype(float), seen, depth)
    else:
        yield from _members(f"{path}.", fields, times, seen, depth)


def _is_one_signal(fields: Mapping[str, Any], data: Values) -> bool:
    """Whether no other field, apart from the time, is as long as the data."""
    others = (_numbers(fields, key) for key in fields if key not in TIME_FIELDS + DATA_FIELDS)
    return "TimeInfo" in fields or not any(
        other is not None and max(data.shape) in other.shape for other in others
    )


def _members(
    prefix: str, fields: Mapping[str, Any], times: Values | None, seen: set[int], depth: int
) -> Iterator[Named]:
    labels = name_list(fields.items())
    for key, value in fields.items():
        if labels and _numbers(fields, key) is not None:
            yield from columns_of(f"{prefix}{key}", Column(value), labels, 1)
        elif not str(key).startswith("__"):
            yield from _walk(f"{prefix}{key}", value, times, seen, depth)


def _table(path: str, frame: Any) -> Iterator[Named]:
    """Yield the columns of a table, or of a timetable with its row times."""
    index = frame.index.to_numpy()
    times = None
    if index.dtype.kind in "Mm" and len(index):
        times = (index - index[0] if index.dtype.kind == "M" else index) / np.timedelta64(1, "s")
    stated = list(frame.attrs.get("VariableUnits", frame.attrs.get("varUnits", ())))
    for k, (name, series) in enumerate(frame.items()):
        unit = str(stated[k]) if len(stated) == frame.shape[1] else ""
        yield from columns_of(f"{path}.{name}", Column(series.to_numpy(), times, unit), [], 1)
