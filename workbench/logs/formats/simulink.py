"""The signals of a Simulink Dataset, which a version 7.3 file keeps apart, as raw streams."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import limits
from ..raw_log import Values

GROUP = "#sigstream#"
_TYPES = {"double": "<f8", "single": "<f4", "logical": "u1", "boolean": "u1"} | {
    f"{sign}int{8 * size}": f"<{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}


def export_advice(name: str) -> str:
    """Say how to get at a Dataset that cannot be read."""
    return (
        f"'{name}' is a Simulink Dataset whose signals cannot all be read. Export it in MATLAB "
        f"with: d = {name}; s = struct([]); for k = 1:numElements(d), v = d{{k}}.Values; "
        "s(k).Name = d{k}.Name; s(k).Time = v.Time; s(k).Data = double(v.Data); end; "
        "save('log.mat', 's', '-v7')"
    )


def streams_of(file: Any) -> dict[int, Values]:
    """Return the bytes of each stream in an open HDF5 file, with a row for each sample."""
    found = {}
    for key, stream in file.get(GROUP, {}).items():
        if key.isdecimal() and all(
            each in stream for each in ("#length#", "#sampleSize#", "#data#")
        ):
            rows, size = (int(stream[each][0]) for each in ("#length#", "#sampleSize#"))
            data = np.frombuffer(stream["#data#"][()].tobytes(), np.uint8)
            if len(data) >= rows * size:
                found[int(key)] = data[: rows * size].reshape(rows, size)
    return found


def samples(streams: Mapping[int, Values], index: Values | None, kind: str) -> Values | None:
    """Return a stream as numbers of a MATLAB class, or None if it is not that."""
    stream = None if index is None or index.size != 1 else streams.get(int(index.item()))
    if stream is None or kind not in _TYPES or stream.shape[1] % np.dtype(_TYPES[kind]).itemsize:
        return None
    return stream.view(_TYPES[kind])


def even_times(compressed: Values) -> Values | None:
    """Return the times that a start, a step and a count stand for."""
    if compressed.size != 3:
        return None
    start, step, rows = compressed.ravel()
    limits.check_size(rows=rows)
    return start + step * np.arange(int(rows))
