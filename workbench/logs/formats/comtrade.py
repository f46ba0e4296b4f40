"""COMTRADE (IEEE C37.111): a configuration file with its data file, or both in one."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..raw_log import Column, Heading, LogMistake, RawLog, library


def configuration_of(path: Path) -> Path | None:
    """Return the file that describes a recording, given either of its files."""
    ending = path.suffix.lower()
    if ending in (".cfg", ".cff"):
        return path
    beside = _beside(path, ".cfg") if ending == ".dat" else None
    if beside is None:
        return None
    with beside.open("rb") as file:  # its second line counts the channels, like 7,6A,1D
        lines = file.read(1000).upper().splitlines()
    return beside if lines[1:] and b"A," in lines[1] and lines[1].strip().endswith(b"D") else None


def _beside(path: Path, ending: str) -> Path | None:
    spellings = (path.with_suffix(each) for each in (ending, ending.upper()))
    return next((each for each in spellings if each.is_file()), None)


@contextlib.contextmanager
def open_comtrade(path: Path, encoding: str | None) -> Iterator[RawLog]:
    """Open a recording. Values are the primary ones, and each channel has its own skew."""
    record = _load(path, encoding)
    times = np.asarray(record.time)
    # The library leaves zeros for the rows that a data file lacks.
    rows = int(np.flatnonzero(times).max(initial=0)) + 1
    notes = [f"The data file ends after {rows:,} of {len(times):,} rows."] * (rows < len(times))
    times = times[:rows]
    analog = record.cfg.analog_channels
    headings = [Heading(each.name.strip(), each.uu.strip(), True) for each in analog]
    headings += [Heading(each.name.strip(), "", True) for each in record.cfg.status_channels]

    def column(k: int) -> Column:
        if k >= len(analog):
            return Column(np.asarray(record.status[k - len(analog)])[:rows], times)
        each = analog[k]
        ratio = each.primary / each.secondary if str(each.pors).strip().upper() == "S" else 1.0
        own = times + 1e-6 * each.skew if each.skew else times
        return Column(ratio * np.asarray(record.analog[k])[:rows], own)

    def load(wanted: Collection[int]) -> dict[int, Column]:
        return {k: column(k) for k in wanted}

    yield RawLog(headings, load, notes)


def _load(path: Path, encoding: str | None) -> Any:
    comtrade = library("comtrade", "comtrade")
    is_whole = path.suffix.lower() == ".cff"
    data = None if is_whole else _beside(path, ".dat")
    if not (is_whole or data):
        raise LogMistake(f"COMTRADE needs its data file, '{path.with_suffix('.dat').name}', too.")
    if encoding is None and not is_whole:
        is_unicode = "\ufffd" not in path.read_bytes().decode(errors="replace")
        encoding = "utf-8-sig" if is_unicode else "latin-1"
    configuration = comtrade.Cfg(ignore_warnings=True)
    with path.open(encoding=encoding or "utf-8-sig", errors="replace") as file:
        if is_whole:
            file.readline()
        configuration.read(file)
    rows, columns = configuration.sample_rates[-1][1], configuration.channels_count
    limits.check_size(rows=rows, columns=columns, size=8 * rows * columns)
    record = comtrade.Comtrade(
        use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True
    )
    return record.load(str(path), data and str(data), encoding=encoding)
