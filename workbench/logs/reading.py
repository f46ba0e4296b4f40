"""A recording from a log file."""

import codecs
import contextlib
import gzip
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import ParameterError, Remedy, checked
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.recording import Recording

from . import limits
from .conventions import Conventions, pairs
from .formats.arrays import open_npz
from .formats.extras import open_mdf, open_parquet, open_tdms
from .formats.matlab import open_mat
from .formats.text.table import open_text
from .naming import units
from .naming.columns import choose, listing
from .naming.roles import GROUPS, QUANTITY
from .raw_log import Column, LogMistake, RawLog, Values, quoted
from .signals import assemble, conventions_from

_OPENERS = {
    b"MATLAB 5": open_mat,
    b"MATLAB 7": open_mat,
    b"\x89HDF": open_mat,
    b"PK\x03\x04": open_npz,
    b"PAR1": open_parquet,
    b"TDSm": open_tdms,
    b"MDF     ": open_mdf,
    b"UnFinMF ": open_mdf,
}
# Old Excel, bzip2, xz, 7-Zip, zstd and a lone NumPy array.
_UNREAD = (b"\xd0\xcf\x11", b"BZh", b"\xfd7zXZ", b"7z\xbc", b"\x28\xb5\x2f\xfd", b"\x93NUMPY")


@public
def read_log(
    path: str | os.PathLike[str],
    columns: Mapping[str, str | int | None] | str | None = None,
    *,
    encoding: str | None = None,
    **options: Any,
) -> Recording:
    """Read a drive's log: CSV or TSV (also gzipped), MAT, NPZ, Parquet, TDMS or MDF.

    `columns` maps signals to the file's names, like {"t": "Time", "theta": "Ang"}, to column
    numbers from 1, or to None to leave one out. Common spellings need no map. `encoding` is for
    names in a code page other than Windows-1252. The signals and the other options, such as
    `angle_offset`, are those of `recording_from`.
    """
    conventions = conventions_from("read_log", options, ("columns", "encoding"))
    mapping = checked("read_log", "columns", columns, _column_map)
    checked("read_log", "encoding", encoding, _text_encoding)
    file = checked("read_log", "path", path, _path)
    if not file.exists():
        raise FileNotFoundError(f"There is no file '{file}'.")
    if not file.is_file():
        raise OSError(f"'{file}' is not an ordinary file. Name one log file.")
    try:
        limits.check_size(size=file.stat().st_size)
        with _open(file, mapping, encoding) as source:
            signals, file_units = _load(source, mapping, conventions)
        return assemble(signals, file_units, conventions, source.where)
    except LogMistake as mistake:
        raise ParameterError(f"{file}: {mistake}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ParameterError(f"{file}: The file is damaged or cut short: {error}.") from None


def _column_map(given: Any) -> dict[str, Any]:
    return pairs(given, [*QUANTITY, *GROUPS], "t=Time,theta=Ang")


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


@contextlib.contextmanager
def _open(path: Path, mapping: Mapping[str, Any], encoding: str | None) -> Iterator[RawLog]:
    """Open a file as what its first bytes say that it is, whatever its name."""
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_UNREAD):
        raise LogMistake("This kind of file is not read. Unpack it, or save it as CSV.")
    is_old_mat = path.suffix.lower() == ".mat" and b"\0" in start  # version 4 has no mark
    opener = next(
        (each for mark, each in _OPENERS.items() if start.startswith(mark)),
        open_mat if is_old_mat else None,
    )
    if opener is None:
        with open_text(path, [str(name) for name in mapping.values()], encoding) as source:
            yield source
        return
    try:
        with opener(path) as source:
            yield source
    except (LogMistake, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a bad file
        raise LogMistake(
            f"The file is damaged or cut short ({type(error).__name__}: {quoted(str(error))}). "
            "Export it again."
        ) from error


def _load(
    source: RawLog, mapping: Mapping[str, Any], conventions: Conventions
) -> tuple[dict[str, Values], dict[str, str]]:
    if len(source.headings) > limits.MOST_COLUMNS:
        raise LogMistake(f"The log passes the limit of {limits.MOST_COLUMNS:,} columns.")
    chosen = choose(source.headings, mapping)
    loaded = source.load({role: choice.position for role, choice in chosen.items()})
    file_units = {
        role: column.unit if units.bare(column.unit) else chosen[role].unit
        for role, column in loaded.items()
    }
    limits.check_size(rows=max(len(column.values) for column in loaded.values()))
    times = _own_times(loaded)
    signals = {role: column.values for role, column in loaded.items()}
    # A channel's own times come before a column that only happens to be called time.
    if times is not None and not ("t" in mapping and "t" in chosen):
        signals["t"], file_units["t"] = times, "s"
    if "t" not in signals and not conventions.sample_rate:
        raise LogMistake(
            f"Cannot find the time. {listing(source.headings)} "
            "Name it with --columns t=NAME, or give --sample-rate."
        )
    return signals, file_units


def _own_times(loaded: dict[str, Column]) -> Values | None:
    """Return the times that the channels carry themselves, which must be the same."""
    timed = [(role, each.times) for role, each in loaded.items() if each.times is not None]
    if not timed:
        return None
    first, times = timed[0]
    tolerance = 0.01 * np.ptp(times) / len(times) if len(times) else 0.0
    for role, other in timed[1:]:
        if len(other) == len(times) and np.allclose(other, times, rtol=0, atol=tolerance):
            continue
        if QUANTITY[role] != "omega":
            raise LogMistake(
                f"{role} ({len(other)} rows) and {first} ({len(times)} rows) were sampled at "
                "different times. Export them on one time base."
            )
        del loaded[role]  # often logged more slowly; the angle gives the speed
    return times
