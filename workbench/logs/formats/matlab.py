"""MATLAB's files: arrays, structs, tables, timeseries objects, and what Simulink and dSPACE log."""

import contextlib
import re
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
from . import simulink
from .arrays import Named, columns_of, name_list, raw_log_of

HEADER_BYTES = 128
COMPRESSED = 15
DEEPEST = 16
DATA_FIELDS = ("Data_", "Data", "data", "values", "Values")
TIME_FIELDS = ("Time_", "Time", "time")
NAME_FIELDS = ("Name", "name", "label", "title", "PropagatedName")
PATH_FIELDS = ("Path", "BlockPath", "blockName")


@contextlib.contextmanager
def open_mat(path: Path) -> Iterator[RawLog]:
    """Open a MAT file of any version."""
    matio, h5py = library("matio", "mat-io"), library("h5py", "h5py")
    walker, variables, readable, classes = _Walker(), None, None, {}
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            variables = _plain_hdf5(h5py, file)
            walker.streams = simulink.streams_of(file)
            classes = {name: file[name].attrs.get("MATLAB_class", b"") for name in file}
        readable = [name for name in classes if not name.startswith("#")]
        if simulink.GROUP in classes and set(readable) <= {"SimulationMetadata"}:
            raise LogMistake(
                "Simulink began this file, but it holds no Dataset that names any signals. Log to "
                "the workspace, then save that with: save('log.mat', 'out', '-v7.3')"
            )
    else:
        limits.check_size(size=_unpacked_size(path))
    if variables is None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about objects that are no part of the log
                variables = matio.load_from_mat(
                    str(path), variable_names=readable, add_table_attrs=True
                )
        except Exception:
            for name, kind in (classes or matio.whosmat(str(path))).items():
                if found := re.search(r"Simulink\.Simulation(Data|Output)", str(kind)):
                    dataset = name if found[1] == "Data" else f"{name}.logsout"
                    raise LogMistake(simulink.export_advice(dataset)) from None
            raise
    source = raw_log_of(walker.members("", variables, None, 0), walker.notes)
    del variables, walker
    yield source


def _plain_hdf5(h5py: Any, file: Any) -> dict[str, Any] | None:
    """Check the size. Return the arrays if a tool other than MATLAB wrote them, with no classes."""
    items: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group) and not name.startswith("#"):  # those are MATLAB's own
            limits.check_size(columns=len(item))
        items[name] = item

    limits.check_size(columns=len(file))
    file.visititems(visit)
    arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
    limits.check_size(size=sum(array.nbytes for array in arrays.values()))
    if simulink.GROUP in file or any("MATLAB_class" in item.attrs for item in items.values()):
        return None

    def value(array: Any) -> Any:
        unit = next((array.attrs[key] for key in ("unit", "units") if key in array.attrs), None)
        return (
            array[()] if unit is None else {"Data": array[()], "Unit": np.array([unit]).astype(str)}
        )

    return {name.replace("/", "."): value(array) for name, array in arrays.items()}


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
    """Return the first of some fields that holds text."""
    for key in keys:
        value = fields.get(key)
        if inner := _fields(value):  # a unit or a block's path may be an object
            text = _text(inner, "Name", "Value", "path")
        elif isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.size:
            text = _text({key: value.flat[-1]}, key)
        else:
            is_text = (
                value is not None and np.size(value) == 1 and isinstance(np.ravel(value)[0], str)
            )
            text = str(np.ravel(value)[0]) if is_text else ""  # type: ignore[arg-type]
        if text not in ("", "unnamed"):
            return text
    return ""


def _numbers(fields: Mapping[str, Any], *keys: str) -> Values | None:
    for key in keys:
        value = fields.get(key)
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size:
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


def _matching(times: Values | None, values: Values) -> Values | None:
    return times if times is not None and len(times) in values.shape else None


def _label(fields: Mapping[str, Any]) -> str:
    """Return a signal's own name, or that of its block if only that means something."""
    name = _text(fields, *NAME_FIELDS).strip("<>")
    block = _text(fields, *PATH_FIELDS)
    if names.meaning(names.split_element(names.split_unit(name)[0])[0]) or not block:
        return name
    if re.fullmatch(r"(?:In|Out)\d*(?:\[\d+\])?|Value", name):  # ControlDesk names only the port
        return block.rpartition("/")[2] + name[len(name.partition("[")[0]) :]
    return name or block.rpartition("/")[2]


def _is_one_signal(fields: Mapping[str, Any], data: Values) -> bool:
    """Whether no other field, apart from the time, is as long as the data."""
    others = (_numbers(fields, key) for key in fields if key not in TIME_FIELDS + DATA_FIELDS)
    return "TimeInfo" in fields or not any(
        other is not None and max(data.shape) in other.shape for other in others
    )


class _Walker:
    """Finds the signals in a file's variables, at any depth."""

    def __init__(self) -> None:
        self.streams: dict[int, Values] = {}
        self.notes: list[str] = []
        self.seen: set[int] = set()
        self.passed_over = 0

    def members(
        self, prefix: str, fields: Mapping[str, Any], times: Values | None, depth: int
    ) -> Iterator[Named]:
        labels = name_list(fields)
        for key, value in fields.items():
            if labels and (numbers := _numbers(fields, key)) is not None:
                yield from columns_of(f"{prefix}{key}", Column(numbers), labels, 1)
            elif not str(key).startswith("__"):
                yield from self.walk(f"{prefix}{key}", value, times, depth)

    def walk(self, path: str, value: Any, times: Values | None, depth: int) -> Iterator[Named]:
        if depth > DEEPEST:
            return
        if hasattr(value, "properties"):  # handle objects may refer to one another
            if id(value) in self.seen:
                return
            self.seen.add(id(value))
        kind = str(getattr(value, "classname", ""))
        if kind == "Simulink.SimulationMetadata":
            return
        if kind == "Simulink.SimulationData.Dataset":
            yield from self._dataset(path, value, depth)
        elif kind == "Simulink.SimulationOutput" and "Data" in (fields := _fields(value) or {}):
            yield from self.walk(path, fields["Data"], times, depth)
        elif hasattr(value, "columns"):
            yield from _table(path, value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "OV":
            for k, each in enumerate(value.ravel(order="F")[: limits.MOST_COLUMNS]):
                name = path if value.size == 1 else f"{path}({k + 1})"
                yield from self.walk(name, each, times, depth + (value.size > 1))
        elif (found := _fields(value)) is not None:
            yield from self._record(path, found, times, depth + 1)
        elif isinstance(value, np.ndarray):
            yield from columns_of(path, Column(value, _matching(times, value)), [], 1)

    def _dataset(self, path: str, dataset: Any, depth: int) -> Iterator[Named]:
        """Yield a Dataset's signals without the layers of storage in their names."""
        before = self.passed_over
        found = [
            (re.sub(r"\.(?:any|Storage_?|Elements_?)\b", "", name), column)
            for name, column in self._record(path, _fields(dataset) or {}, None, depth + 1)
            if len(column.values) > 1 and column.times is not None
        ]
        if not found or self.passed_over > before:
            self.notes.append(simulink.export_advice(path))
        yield from found

    def _record(
        self, path: str, fields: Mapping[str, Any], times: Values | None, depth: int
    ) -> Iterator[Named]:
        """Yield the signals of a struct or an object, which may itself be one named signal."""
        label, named = _label(fields), path
        if label and (path.endswith(")") or (names.meaning(label) and not names.meaning(path))):
            named = f"{path}.{label}"
        # To File keeps a timeseries's data one level down.
        data = _numbers(fields, *DATA_FIELDS)
        if data is None and "TimeInfo" in fields:
            data = _numbers(_fields(fields.get("Storage_")) or {}, *DATA_FIELDS)
        column = self._streamed(fields) if "DataR2" in fields else None
        if data is not None and _is_one_signal(fields, data):
            own = _times(fields)
            unit = _text(_fields(fields.get("DataInfo")) or fields, "Units", "Unit", "unit")
            column = Column(data, _matching(times, data) if own is None else own, unit)
        if column is not None:
            # A Scope names the signals of one display in one text.
            listed = [f"{path}.{each.strip(' <>')}" for each in label.split(",")] * ("," in label)
            yield from columns_of(named, column, name_list(fields) or listed, 1)
        elif "signals" in fields and "time" in fields:  # Simulink's structure with time
            yield from self.walk(
                path if np.size(fields["signals"]) > 1 else named,
                fields["signals"],
                _times(fields),
                depth,
            )
        elif "Values" in fields:  # a logged signal of Simulink's
            yield from self.walk(named, fields["Values"], times, depth)
        elif "X" in fields and "Y" in fields and (axes := _axes(fields["X"])):
            yield from self._controldesk(f"{path}.Y", axes, np.ravel(fields["Y"]), depth)
        elif "DataR2" not in fields:
            yield from self.members(f"{named}.", fields, times, depth)

    def _streamed(self, fields: Mapping[str, Any]) -> Column | None:
        attributes = _fields(fields.get("SignalAttributes")) or {}
        kind = _text(attributes, "ClassName")
        data = simulink.samples(self.streams, _numbers(fields, "DataR2"), kind)
        times = _numbers(fields, "Time")
        if (compressed := _numbers(fields, "CompressedTime")) is not None:
            times = simulink.even_times(compressed)
        elif times is None:
            times = simulink.samples(self.streams, _numbers(fields, "TimeR2"), "double")
        shape = _numbers(attributes, "Dimension")
        if (
            data is None
            or times is None
            or shape is None
            or data.shape != (times.size, shape.prod())
        ):
            self.passed_over += not np.any(fields.get("IsEmpty"))
            return None
        return Column(data, times.ravel(), _text(fields, "DataUnits"), _text(fields, "TimeUnits"))

    def _controldesk(
        self, path: str, axes: list[Column], signals: Values, depth: int
    ) -> Iterator[Named]:
        """Each signal names its raster by XIndex."""
        for k, signal in enumerate(signals):
            index = _numbers(_fields(signal) or {}, "XIndex")
            axis = axes[0 if index is None else int(index.item()) - 1]
            for name, column in self.walk(f"{path}({k + 1})", signal, None, depth):
                yield name, column._replace(times=axis.values, time_unit=axis.unit)


def _axes(value: Any) -> list[Column]:
    axes = [_fields(each) or {} for each in np.ravel(value)[: limits.MOST_COLUMNS]]
    found = [(_numbers(each, "Data"), _text(each, "Unit")) for each in axes]
    if not any(data is not None for data, _ in found):
        return []
    return [
        Column(np.empty(0) if data is None else data.ravel(), unit=unit) for data, unit in found
    ]


def _table(path: str, frame: Any) -> Iterator[Named]:
    """Yield the columns of a table, or of a timetable with its row times."""
    index = frame.index.to_numpy()
    times = index if index.dtype.kind in "Mm" and len(index) else None
    for name, unit in zip(frame.columns, _table_units(frame), strict=True):
        yield from columns_of(f"{path}.{name}", Column(frame[name].to_numpy(), times, unit), [], 1)


def _table_units(frame: Any) -> list[str]:
    """A variable that is a matrix has one unit, but comes as columns like Iabc_1 and Iabc_2."""
    stated = [
        str(each) for each in frame.attrs.get("VariableUnits", frame.attrs.get("varUnits", ()))
    ]
    if not any(stated):
        return [""] * frame.shape[1]
    if len(stated) == frame.shape[1]:
        return stated
    stems = [re.sub(r"_\d+$", "", str(name)) for name in frame.columns]
    variables = list(dict.fromkeys(stems))
    if len(variables) != len(stated):
        return ["unknown"] * len(stems)
    return [stated[variables.index(stem)] for stem in stems]
