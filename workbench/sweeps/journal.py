"""A sweep's folder: `sweep.json` says whose it is, and `runs.jsonl` gains a line for each run."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from interturn.blocks import ParameterError
from interturn.diagrams.core.output_files import replacing
from interturn.solvers import Result

from .cases import Case
from .digests import digest
from .outcomes import Outcome, Sweep

FORMAT = 1
HEADER, RUNS = "sweep.json", "runs.jsonl"
_FIELDS = ("case", "parameters", "status", "values", "message", "result")


class Journal:
    """The saved runs of one sweep. Cases may be added to it; anything else must stay the same."""

    def __init__(self, folder: str | os.PathLike[str], setting: Any, cases: list[Case]) -> None:
        self._folder = Path(folder)
        self._keys = [digest(sorted(case.items(), key=lambda item: item[0])) for case in cases]
        header = {"format": FORMAT, "setting": digest(setting), "cases": self._keys}
        if (self._folder / HEADER).exists() or (self._folder / RUNS).exists():
            old = _read_header(self._folder)
            if old["setting"] != header["setting"]:
                raise ParameterError(
                    f"'{folder}' holds a sweep with another diagram, measure or setting. "
                    "Name another folder, or delete this one to start again."
                )
            wanted = set(self._keys)
            header["cases"] = self._keys + [key for key in old["cases"] if key not in wanted]
        saved = _read_runs(self._folder)
        self.saved = {
            number: _outcome(self._folder, saved[key], case)
            for number, (key, case) in enumerate(zip(self._keys, cases, strict=True))
            if key in saved and saved[key]["status"] != "error"  # an error may have been mended
        }
        with replacing(self._folder / HEADER) as file:
            file.write(json.dumps(header).encode())

    def add(self, outcomes: dict[int, Outcome]) -> None:
        """Append some runs. A line that a crash cuts short costs only its own run."""
        lines = []
        for number, run in outcomes.items():
            key = self._keys[number]
            if run.result is not None:
                run.result.save(_result_file(self._folder, key))
            entry: dict[str, Any] = {
                "case": key,
                "parameters": run.parameters,
                "status": run.status,
                "values": run.values,
            }
            entry |= {"message": run.message, "result": run.result is not None}
            lines.append("\n" + json.dumps(entry, default=_as_json))
        with (self._folder / RUNS).open("a", encoding="utf-8") as file:
            file.write("".join(lines))


def load(folder: str | os.PathLike[str]) -> Sweep:
    """Read a folder's runs, in the order of their cases."""
    keys, saved = _read_header(Path(folder))["cases"], _read_runs(Path(folder))
    runs = [_outcome(Path(folder), saved[key]) for key in keys if key in saved]
    return Sweep(runs, complete=len(runs) == len(keys))


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _result_file(folder: Path, key: str) -> Path:
    return folder / "results" / f"{int(key, 16):032x}.npz"


def _outcome(folder: Path, entry: dict[str, Any], case: Case | None = None) -> Outcome:
    result = Result.load(_result_file(folder, entry["case"])) if entry["result"] else None
    parameters = entry["parameters"] if case is None else case
    return Outcome(parameters, entry["status"], entry["values"], entry["message"], result)


def _read_header(folder: Path) -> dict[str, Any]:
    try:
        header = json.loads((folder / HEADER).read_bytes())
        newer = header["format"] > FORMAT
        if not newer:
            return {"setting": header["setting"], "cases": list(header["cases"])}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise ParameterError(
            f"'{folder}' holds no sweep: its {HEADER} is missing or damaged."
        ) from None
    raise ParameterError(f"'{folder}' has format {header['format']}. Upgrade interturn to read it.")


def _read_runs(folder: Path) -> dict[str, dict[str, Any]]:
    entries = {}
    for line in (folder / RUNS).read_bytes().splitlines() if (folder / RUNS).exists() else ():
        try:
            entry = json.loads(line)
            entries[entry["case"]] = {name: entry[name] for name in _FIELDS}
        except (ValueError, KeyError, TypeError):
            continue  # cut short by a crash: the case counts as not yet run
    return entries
