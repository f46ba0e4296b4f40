"""A sweep's folder: `sweep.json` says whose it is, and `runs.jsonl` gains a line for each run."""

import itertools
import json
import os
import warnings
from collections import Counter
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from interturn.blocks import ParameterError
from interturn.diagrams.core.output_files import replacing
from interturn.solvers import Result
from interturn.solvers.run import Run
from interturn.solvers.tracing.survey import Survey
from interturn.workers import survey_run

from .batches import Ended, Job
from .cases import Case
from .outcomes import Outcome, Status, Sweep

FORMAT = 2
HEADER, RUNS, RESULTS = "sweep.json", "runs.jsonl", "results"
_FIELDS = ("case", "parameters", "status", "values", "message", "result")

Entries = dict[str, dict[str, Any]]


class Journal:
    """The saved runs of one sweep. `saved` holds those that would be computed the same way now."""

    def __init__(
        self, folder: str | os.PathLike[str], job: Job, cases: list[Case], first: Run
    ) -> None:
        self._folder, self._job, self._cases = Path(folder), job, cases
        self._keys = _keys(cases)
        measure = Survey(job.measure)
        self._measure_is_sure = not measure.doubts
        header = {
            "format": FORMAT,
            "settings": _stated(job),
            "measure": job.measure and measure.digest,
            "diagram": Survey(job.diagram).digest,
            "cases": self._keys,
        }
        self.saved: dict[int, Outcome] = {}
        if (self._folder / HEADER).exists() or (self._folder / RUNS).exists():
            header["cases"] = list(dict.fromkeys(self._keys + self._resume(header)))
        for whose, survey in (("`measure`", measure), ("a block", survey_run(first))):
            if survey.doubts:
                warnings.warn(
                    f"The runs saved in '{folder}' are run again by each call, because {whose} "
                    f"{survey.explain()}. To resume, let it read only numbers, arrays and text.",
                    stacklevel=4,
                )
        with replacing(self._folder / HEADER) as file:
            file.write(json.dumps(header).encode())

    def _resume(self, header: dict[str, Any]) -> list[str]:
        """Fill `saved`, and return the cases that stay in the folder."""
        old = _read_header(self._folder)
        # An error may have been mended, so it neither counts as run nor ties the folder down.
        entries = {
            k: run for k, run in _read_runs(self._folder).items() if run["status"] != "error"
        }
        if not entries:
            return []
        if old["format"] < FORMAT:
            return self._set_aside("are in an older format, which does not say what they computed")
        for part in ("settings", "measure"):
            if old.get(part) != header[part]:
                raise self._refusal(part)
        holding = self._holding(entries)
        # A diagram that is written in another way is the same one if each run computes the same.
        if old.get("diagram") != header["diagram"] and len(holding or ()) < len(entries):
            raise self._refusal("diagram")
        if holding is None:
            return self._set_aside("computed something else than their cases do now")
        self.saved = {
            number: _outcome(self._folder, entry, self._cases[number])
            for number, entry in holding.items()
            if not entry["result"] or _result_file(self._folder, entry["case"]).exists()
        }
        return old["cases"]

    def _holding(self, entries: Entries) -> dict[int, dict[str, Any]] | None:
        """Return the entries that are sure to hold, by case, or None if one is known not to."""
        holding = {}
        for number, key in enumerate(self._keys):
            if key in entries and entries[key]["computed"]:
                try:
                    survey = survey_run(self._job.prepare(self._cases[number]))
                except Exception:
                    return None
                if survey.digest != entries[key]["computed"]:
                    return None
                holding[number] = entries[key]
        return holding

    def _refusal(self, part: str) -> ParameterError:
        return ParameterError(
            f"'{self._folder}' holds a sweep with another diagram, measure or setting: something "
            f"in its {part} has changed. Name another folder, or delete this one to start again."
        )

    def _set_aside(self, reason: str) -> list[str]:
        """Move the runs to a sweep folder within this one."""
        names = (self._folder / f"earlier-{count}" for count in itertools.count(1))
        aside = next(each for each in names if not (each / RUNS).exists())
        warnings.warn(
            f"The runs saved in '{self._folder}' {reason}. They move to '{aside}', "
            "and the cases run again.",
            stacklevel=6,
        )
        with replacing(aside / HEADER) as file:
            file.write((self._folder / HEADER).read_bytes())
        for name in (RESULTS, RUNS):  # in this order, a move that is cut short is taken up again
            if (self._folder / name).exists():
                (self._folder / name).rename(aside / name)
        return []

    def add(self, ended: dict[int, Ended]) -> None:
        """Append some runs. A line that a crash cuts short costs only its own run."""
        lines = []
        for number, (run, computed) in ended.items():
            key = self._keys[number]
            if run.result is not None:
                run.result.save(_result_file(self._folder, key))
            entry = {
                "case": key,
                "computed": computed if self._measure_is_sure else None,
                "parameters": _as_json(run.parameters),
                "status": run.status,
                "values": run.values,
                "message": run.message,
                "result": run.result is not None,
            }
            lines.append("\n" + json.dumps(entry))
        with (self._folder / RUNS).open("a", encoding="utf-8") as file:
            file.write("".join(lines))


def _keys(cases: list[Case]) -> list[str]:
    """Return a key for each case. Those that look alike are told apart by their order."""
    keys, seen = [], Counter[str]()
    for case in cases:
        key = Survey(dict(sorted(case.items(), key=lambda item: item[0]))).digest
        keys.append(Survey((key, seen[key])).digest if seen[key] else key)
        seen[key] += 1
    return keys


def _stated(job: Job) -> Any:
    """Return the settings that are not at their defaults, so that a new one spoils no folder."""
    settings, grid = job.settings, job.settings.grid
    stated = {
        each.name: value
        for each in fields(settings)
        if (value := getattr(settings, each.name)) != each.default
    }
    return _as_json(stated | {"t_end": grid.time(grid.steps), "keep": bool(job.keep)})


def load(folder: str | os.PathLike[str]) -> Sweep:
    """Read a folder's runs, in the order of their cases."""
    keys, saved = _read_header(Path(folder))["cases"], _read_runs(Path(folder))
    runs = [_outcome(Path(folder), saved[key]) for key in keys if key in saved]
    return Sweep(runs, complete=len(runs) == len(keys))


def _as_json(value: Any) -> Any:
    """Return numbers, text, lists and dicts as they are, and anything else as its repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): _as_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    return value if value is None or isinstance(value, str | int | float) else repr(value)


def _result_file(folder: Path, key: str) -> Path:
    return folder / RESULTS / f"{int(key, 16):032x}.npz"


def _outcome(folder: Path, entry: dict[str, Any], case: Case | None = None) -> Outcome:
    result = Result.load(_result_file(folder, entry["case"])) if entry["result"] else None
    parameters = entry["parameters"] if case is None else case
    return Outcome(parameters, entry["status"], entry["values"], entry["message"], result)


def _read_header(folder: Path) -> dict[str, Any]:
    try:
        header = json.loads((folder / HEADER).read_bytes())
        newer = header["format"] > FORMAT
        if not newer:
            return header | {"cases": list(map(str, header["cases"]))}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise ParameterError(
            f"'{folder}' holds no sweep: its {HEADER} is missing or damaged."
        ) from None
    raise ParameterError(f"'{folder}' has format {header['format']}. Upgrade interturn to read it.")


def _read_runs(folder: Path) -> Entries:
    entries = {}
    for line in (folder / RUNS).read_bytes().splitlines() if (folder / RUNS).exists() else ():
        try:
            entry = json.loads(line)
            if entry["status"] in get_args(Status):
                whole = {name: entry[name] for name in _FIELDS}
                entries[entry["case"]] = whole | {"computed": entry.get("computed")}
        except (ValueError, KeyError, TypeError):
            continue  # cut short by a crash: the case counts as not yet run
    return entries
