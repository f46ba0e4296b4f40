"""The time base that an instrument states among its settings."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..naming import names, units
from .text import cells

_KINDS = {
    word: kind
    for kind, words in {
        "step": "sampleinterval samplinginterval sampleperiod samplingperiod sampletime "
        "samplingtime timestep increment xincrement xinc tinc tinterval deltax deltat dt "
        "hresolution",
        "rate": "samplerate samplingrate samplefrequency samplingfrequency scanrate fs",
        "start": "start tstart t0 x0 hoffset",
        "origin": "xorg xorigin",  # beside these, Start counts samples
        "unit": "hunit horizontalunits horizontalunit xunits xunit xunitlabel",
        "clock": "time",
    }.items()
    for word in words.split()
}
_STARTS = ("start", "origin")
_RATE = re.compile(r"([kKMG]?)(?:Hz|HZ|hz|Sa?/s|[sS]ps|SPS|[sS]amples/s(?:ec)?)|")
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_VALUE = re.compile(r"(?:CH\d+:)?\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s:]*)(?:\s+CH\d+:.*)?")


class TimeBase(NamedTuple):
    """The time of a column's first row, and from row to row, in seconds."""

    start: float
    step: float


def kind_of(label: str) -> str | None:
    """Return which part of a time base a label names, if any."""
    name = names.split_unit(re.split("[:=]", label, maxsplit=1)[0])[0]
    return _KINDS.get(re.sub(r"[\W_]", "", name.lower()))


def time_unit(rows: list[list[str]]) -> str:
    """Return the horizontal unit that the settings state, or none."""
    stated = (row[1] for row in rows if len(row) > 1 and kind_of(row[0]) == "unit")
    return next(filter(units.is_time, stated), "")


def time_bases(rows: list[list[str]], width: int, decimal: str) -> list[TimeBase] | None:
    """Return each column's time base, if the settings state a step or a rate.

    A value may share its label's cell, follow it, or stand below it. A row with many values has
    one for each column.
    """
    found: dict[str, dict[int, float]] = defaultdict(dict)
    horizontal = time_unit(rows)
    for row, below in itertools.pairwise([*rows, []]):
        for k, label in enumerate(row):
            if not label or (kind := kind_of(label)) in (None, "unit") or found.get(kind):
                continue
            if kind == "clock":
                found[kind] = _clock_offsets(row) if k == 0 else {}
                continue
            name, inline = [*re.split("[:=]", label, maxsplit=1), ""][:2]
            after = row[k + 1 :]
            unit = names.split_unit(name)[1] or next(filter(_is_unit, after[1:2]), "")
            unit = unit or ("" if kind == "rate" else horizontal)
            for texts in ([inline], after, below[k : k + 1]):
                values = {j: _value(text, kind, unit, decimal) for j, text in enumerate(texts)}
                if values.get(0) is not None:
                    found[kind] = {k + 1 + j: x for j, x in values.items() if x is not None}
                    break
    steps = found["step"] or {k: 1 / rate for k, rate in found["rate"].items()}
    if not steps:
        return None
    starts, offsets, lengths = (
        _spread(each, width) for each in (found["origin"] or found["start"], found["clock"], steps)
    )
    # LabVIEW's absolute starts hold the times of day already.
    if len(set(offsets)) > 1 and np.ptp(np.subtract(starts, offsets)) < 2e-6:
        offsets = [0.0] * width
    return [TimeBase(a + b, step) for a, b, step in zip(starts, offsets, lengths, strict=True)]


def _is_unit(text: str) -> bool:
    return bool(text) and (units.is_time(text) or bool(_RATE.fullmatch(text)))


def _value(text: str, kind: str, unit: str, decimal: str) -> float | None:
    """Return a setting in seconds or in Hz, or None if the text is none."""
    found = _VALUE.fullmatch(text.strip()[:100])
    if found is None:
        return None
    unit = found[2] or unit
    rate = _RATE.fullmatch(unit)
    factor = units.factor("t", unit) if kind != "rate" else rate and _PREFIXES[rate[1] or ""]
    try:
        value = cells.number(found[1], decimal) * (factor or 0.0)
    except ValueError:
        return None
    return value if factor and abs(value) < 1e30 and (value > 1e-30 or kind in _STARTS) else None


def _clock_offsets(row: list[str]) -> dict[int, float]:
    """LabVIEW gives each channel the time of day at which it began."""
    stopwatch = cells.Stopwatch()
    seconds = {k: stopwatch.seconds(cell) for k, cell in enumerate(row) if k and ":" in cell}
    offsets = {k: each for k, each in seconds.items() if each is not None}
    return offsets if len(offsets) > 1 else {}


def _spread(values: dict[int, float], width: int) -> list[float]:
    """Give a column with no value of its own that of the column before it."""
    last = next(iter(values.values()), 0.0)
    if len(values) < max(2, (width - 2) // 2):
        return [last] * width
    return [last := values.get(k, last) for k in range(width)]
