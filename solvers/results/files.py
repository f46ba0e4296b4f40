"""Results as CSV, NPZ and MAT files."""

import csv
import io
import json
import math
import os
import re
import zipfile
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np

from interturn.blocks.core.parameters import ParameterError
from interturn.diagrams.core.output_files import file_format, replacing

from .result import Result
from .snapshot import Entry, Snapshot

NPZ_VERSION = 1
# No signal can have these names, since a block's name has no brackets.
NPZ_ABOUT, NPZ_STATE, NPZ_PAST = "[about]", "[state]", "[past {}]"
CSV_ROWS_AT_ONCE = 10_000
MATLAB_NAME_LENGTH = 63
MATLAB_KEYWORD = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|"
    "persistent|return|spmd|switch|try|while"
)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result in the format that the path's ending names."""
    writers = {"csv": _write_csv, "npz": _write_npz, "mat": _write_mat}
    write = writers[file_format("Result.save", path, writers)]
    with replacing(path) as file:
        write(result, file)


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _write_csv(result: Result, file: BinaryIO) -> None:
    columns = dict(result._columns())
    labels = [f"{name} ({unit})" if (unit := result.unit(name)) else name for name in columns]
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["t (s)", *map(as_text_cell, labels)])
    for start in range(0, len(result.t), CSV_ROWS_AT_ONCE):
        rows = slice(start, start + CSV_ROWS_AT_ONCE)
        writer.writerows(
            np.column_stack([each[rows] for each in (result.t, *columns.values())]).tolist()
        )
    text.detach()


def _distinct(wanted: Iterable[str], taken: set[str]) -> list[str]:
    names = []
    for name in wanted:
        free, count = name, 1
        while free in taken:
            count += 1
            free = f"{name}_{count}"
        taken.add(free)
        names.append(free)
    return names


def _write_npz(result: Result, file: BinaryIO) -> None:
    # Slashes would make folders in the archive, and NumPy reads "a.npy" as "a".
    keys = _distinct((re.sub(r"[/\\]|\.(?=npy$)", "_", name) for name in result), {"t"})
    about = {
        "version": NPZ_VERSION,
        "signals": [
            {"name": n, "key": k, "unit": result.unit(n)} for n, k in zip(result, keys, strict=True)
        ],
        "aliases": result._aliases,
        "method": result.method,
        "engine": result.engine,
        "complete": result.complete,
        "notes": result.notes,
        "work": result.work,
    }
    arrays = {"t": result.t, **dict(zip(keys, result.values(), strict=True))}
    if end := result._end:
        about["end"] = {
            "time": end.time,
            "dt": end.dt,
            "stiff": end.is_stiff,
            "entries": end.entries,
            "pasts": list(end.pasts),
            "forms": end.forms,
        }
        arrays[NPZ_STATE] = end.numbers
        arrays |= {NPZ_PAST.format(k): past for k, past in enumerate(end.pasts.values())}
    # np.savez takes names as keywords, and so cannot store a signal named "file".
    with zipfile.ZipFile(file, "w") as archive:
        for key, array in (arrays | {NPZ_ABOUT: np.array(json.dumps(about))}).items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Result:
    """Read an NPZ file that `save` wrote."""
    file_format("Result.load", path, ["npz"])
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as arrays:  # noqa: PTH123
            about = json.loads(arrays[NPZ_ABOUT].item())
            if about["version"] > NPZ_VERSION:
                raise ParameterError(
                    f"'{path}' has format {about['version']}. Upgrade interturn to read it."
                )
            return Result(
                arrays["t"],
                {each["name"]: arrays[each["key"]] for each in about["signals"]},
                {each["name"]: each["unit"] for each in about["signals"]},
                about["aliases"],
                about["method"],
                about["engine"],
                about["complete"],
                tuple(about["notes"]),
                about.get("work", {}),
                _read_end(about["end"], arrays) if "end" in about else None,
            )
    except ParameterError:
        raise
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ParameterError(
            f"'{path}' is damaged, or was not written by Result.save: {error}"
        ) from error


def _read_end(about: Any, arrays: Any) -> Snapshot:
    entries = tuple(
        Entry(str(name), bool(is_output), tuple(map(int, shape)), int(start))
        for name, is_output, shape, start in about["entries"]
    )
    numbers = np.array(arrays[NPZ_STATE], dtype=float)
    pasts = {
        str(name): np.array(arrays[NPZ_PAST.format(k)], dtype=float, ndmin=2)
        for k, name in enumerate(about["pasts"])
    }
    forms = {name: list(map(float, form)) for name, form in dict(about["forms"]).items()}
    spans = sorted((each.start, each.span.stop) for each in entries)
    ends = [0, *(stop for _, stop in spans)]
    fits = numbers.shape == (3, ends[-1]) and [start for start, _ in spans] == ends[:-1]
    time, dt = float(about["time"]), float(about["dt"])
    if not (fits and np.isfinite(numbers).all() and 0 <= time < math.inf and dt > 0):
        raise ValueError("its final states do not fit their description.")
    return Snapshot(time, dt, bool(about["stiff"]), entries, numbers, pasts, forms)


def _matlab_name(name: str) -> str:
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    valid = plain if plain[0].isalpha() and not MATLAB_KEYWORD.fullmatch(plain) else f"x{plain}"
    return valid[: MATLAB_NAME_LENGTH - 6]  # leaves room for a number that makes it distinct


def _write_mat(result: Result, file: BinaryIO) -> None:
    from scipy.io import savemat

    variables = _distinct(map(_matlab_name, result), {"t", "signals"})
    rows = [(v, name, result.unit(name) or "") for v, name in zip(variables, result, strict=True)]
    arrays = dict(zip(variables, result.values(), strict=True))
    legend = np.array(rows, dtype=object).reshape(-1, 3)
    savemat(file, {"t": result.t, **arrays, "signals": legend}, oned_as="column")
