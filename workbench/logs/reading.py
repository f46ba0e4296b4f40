"""A recording from a log file."""

import codecs
import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from interturn.blocks.core.parameters import ParameterError, Remedy, checked
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.recording import Recording

from . import limits, mapping_files
from .conventions import Conventions, pairs
from .formats.opening import open_log
from .naming import units
from .naming.columns import Choice, Chosen, choose, listing
from .naming.roles import GROUPS, QUANTITY
from .raw_log import Column, LogMistake, RawLog
from .signals import assemble, conventions_from, warned

_OWN_OPTIONS = ("columns", "encoding", "sheet", "mapping")


class Request(NamedTuple):
    """A file, and all that the user has said about it."""

    file: Path
    columns: dict[str, Any]
    encoding: str | None
    sheet: str | None
    conventions: Conventions


@public
def read_log(
    path: str | os.PathLike[str],
    columns: Mapping[str, str | int | None] | str | None = None,
    *,
    mapping: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Recording:
    """Read a drive's log: text, Excel, MAT, NPZ, Parquet, TDMS, MDF or COMTRADE.

    Args:
        path: The file. Its contents decide its format.
        columns: The file's name for each signal that is not recognised, like
            `{"t": "Time", "theta": "Ang"}`. A number counts columns from 1, and None leaves the
            signal out.
        mapping: A mapping file, as `interturn inspect --save-mapping` writes it. The other
            arguments override it.
        encoding: For names in a code page other than Windows-1252, like "cp1251".
        sheet: A workbook's sheet. By default, the largest.
        **options: Those of `recording_from`, such as `units`, `angle_offset` and `time_range`.

    Returns:
        The recording. Its `notes` say what was left out, filled in or resampled, and each is
            also given as a warning.
    """
    given = {"columns": columns, "encoding": encoding, "sheet": sheet} | options
    return warned(read(request_for(path, mapping, given)))


def request_for(
    path: str | os.PathLike[str], mapping: str | os.PathLike[str] | None, given: dict[str, Any]
) -> Request:
    """Check the arguments of `read_log`, and lay them over those of a mapping file."""
    request = _request(checked("read_log", "path", path, _path), "read_log", given)
    if mapping is None:
        return request
    stored = mapping_files.load(checked("read_log", "mapping", mapping, _path))
    saved = _request(request.file, str(mapping), stored)
    changes = {name: getattr(request.conventions, name) for name in given.keys() - _OWN_OPTIONS}
    for name in ("units", "scales"):
        changes[name] = getattr(saved.conventions, name) | getattr(request.conventions, name)
    return Request(
        request.file,
        mapping_files.overridden(saved.columns, request.columns),
        request.encoding or saved.encoding,
        request.sheet or saved.sheet,
        saved.conventions.with_parameters(**changes),
    )


def _request(file: Path, owner: str, given: Mapping[str, Any]) -> Request:
    options = {name: value for name, value in given.items() if name not in _OWN_OPTIONS}
    conventions = conventions_from(owner, options, _OWN_OPTIONS)
    columns = checked(owner, "columns", given.get("columns"), _column_map)
    checked(owner, "encoding", given.get("encoding"), _text_encoding)
    sheet = None if given.get("sheet") is None else str(given["sheet"])
    return Request(file, columns, given.get("encoding"), sheet, conventions)


def read(request: Request) -> Recording:
    """Return the recording, with notes and no warnings."""
    with opened(request) as source:
        columns = loaded(source, chosen_columns(source, request), request.conventions)
    with _naming(request.file):
        return assemble(columns, request.conventions, source.where, source.notes)


@contextlib.contextmanager
def opened(request: Request) -> Iterator[RawLog]:
    """Open the file, and put its name in front of every mistake."""
    file, stated = request.file, [str(name) for name in request.columns.values()]
    if not file.exists():
        raise FileNotFoundError(f"There is no file '{file}'.")
    if not file.is_file():
        raise OSError(f"'{file}' is not an ordinary file. Name one log file.")
    with _naming(file), open_log(file, stated, request.encoding, request.sheet) as source:
        limits.check_size(columns=len(source.headings))
        yield source


@contextlib.contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except LogMistake as mistake:
        raise ParameterError(f"{file}: {mistake}") from None


def chosen_columns(source: RawLog, request: Request) -> Chosen:
    """Choose the columns. If some are missing, what the reader has passed over may be why."""
    try:
        return choose(source.headings, request.columns, source.notes)
    except LogMistake as mistake:
        raise LogMistake(" ".join([str(mistake), *source.notes])) from None


def loaded(source: RawLog, chosen: Chosen, conventions: Conventions) -> dict[str, Column]:
    """Load each signal, with its unit and its times."""
    signals, clocks = chosen
    for role, choice in signals.items():
        has_time = role in clocks or source.headings[choice.position].is_timed
        if not (has_time or conventions.sample_rate or QUANTITY[role] in ("omega", "v_dc")):
            raise LogMistake(
                f"Cannot find the time. {listing(source.headings)} "
                "Name it with --columns t=NAME, or give --sample-rate."
            )
    found = source.load({each.position for each in (*signals.values(), *clocks.values())})
    limits.check_size(rows=max(column.values.size for column in found.values()))
    if conventions.sample_rate:
        clocks = {role: each for role, each in clocks.items() if not found[each.position].flaw}
    own = {role: found[each.position].times for role, each in signals.items()}
    timed = {role: times for role, times in own.items() if times is not None}
    if clocks.keys() & timed and len({times[:2].tobytes() for times in timed.values()}) > 1:
        clocks = {role: each for role, each in clocks.items() if role not in timed}
        source.notes.append(
            "The channels differ in their start or rate, so their own times are used, and not t."
        )
    return {role: with_clock(found, choice, clocks.get(role)) for role, choice in signals.items()}


def with_clock(found: Mapping[int, Column], choice: Choice, clock: Choice | None) -> Column:
    """Return a loaded column, with the values of a time column as its times."""

    def with_unit(each: Choice) -> Column:
        column = found[each.position]
        return column if units.bare(column.unit) else column._replace(unit=each.unit)

    column = with_unit(choice)
    if clock is None:
        return column
    times = with_unit(clock)
    instead = " If the rows are evenly spaced, give --sample-rate."
    flaw = column.flaw or (times.flaw and times.flaw + instead)
    return column._replace(times=times.values, time_unit=times.unit, flaw=flaw)


def _column_map(given: Any) -> dict[str, Any]:
    return pairs(given, [*QUANTITY, *GROUPS, "v"], "t=Time,theta=Ang")


def _text_encoding(given: Any) -> None:
    try:
        if given is not None:
            codecs.lookup(given)
            "".encode(given)
    except (LookupError, TypeError):
        raise Remedy("Give the name of an encoding, like cp1251.") from None


def _path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise Remedy("Give a file's path. For arrays, use recording_from.")
    return Path(given)
