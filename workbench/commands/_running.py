"""The work of `interturn run`: put a detector on a drive, simulate, write and summarise."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from interturn import Diagram, DiagramError, ParameterError, Result, SimulationError, simulate
from interturn.blocks.machine.ports import MEASURED
from interturn.diagrams.built_in import RUN, faulty_drive
from interturn.diagrams.drives.attaching import attach
from interturn.diagrams.drives.paper import MOTOR
from interturn.diagrams.files.places import Place
from interturn.diagrams.files.reading import LoadedDiagram, apply_set
from interturn.solvers.results.plotting import MOST_AXES
from interturn.tables import text_table

from ._sources import output_paths

DATA_ENDINGS = ("csv", "npz", "mat")
PLOT_ENDINGS = ("png", "svg", "pdf")
MOST_ROWS = 40


def run_loaded(name: str, source: LoadedDiagram, changes: dict[str, Any], out: Path) -> None:
    """Simulate a diagram with some parameters changed, write its files and print a summary."""
    paths = output_paths(out, name, DATA_ENDINGS + PLOT_ENDINGS, ["csv", "png"])
    title = name
    if _is_detector(source.diagram):
        title += " on the paper's faulty drive"
        title += "" if source.motor in (None, MOTOR) else ", with the given motor"
        changes = {_on_bench(path, source.diagram): value for path, value in changes.items()}
        with Place(name).blamed():
            source = _bench(source)
    diagram = apply_set(source, changes)
    try:
        result = _simulate(name, diagram, source.run)
    except SimulationError as error:
        if len(error.result.t):
            print(f"Wrote the run up to the failure: {_write(error.result, paths[:1])}")
        raise
    written = _write(result, paths)
    print(f"{title}: {len(result.t)} samples to t = {result.t[-1]:g} s ({result.method}).")
    print(f"\n{_summary(result)}\n\nWrote {written}")
    if not result.complete:
        raise KeyboardInterrupt


def _is_detector(diagram: Diagram) -> bool:
    inputs = set(diagram.inputs)
    estimates = "fault_current" in diagram.outputs
    return inputs == set(MEASURED) or (estimates and set() < inputs < set(MEASURED))


def _bench(source: LoadedDiagram) -> LoadedDiagram:
    detector = source.diagram
    bench = attach(faulty_drive(source.motor or MOTOR), {"detector": detector})
    run: dict[str, Any] = RUN | source.run
    if "record" in run:
        run["record"] = [_on_bench(name, detector) for name in run["record"]]
    return LoadedDiagram(bench, source.motor, run)


def _on_bench(path: str, detector: Diagram) -> str:
    """Return where a path lies once the detector is on the drive. Its own names come first."""
    first = re.split(r"[.\[]", path)[0]
    outside = first in ("drive", "detector") and first not in detector.blocks
    return path if outside else f"detector.{path}"


def _simulate(name: str, diagram: Diagram, run: dict[str, Any]) -> Result:
    if missing := [key for key in ("t_end", "dt") if key not in run]:
        flags = " and ".join(f"--{key.replace('_', '-')}" for key in missing)
        raise ParameterError(
            f"{name}: Give {flags}, or {' and '.join(missing)} in the file's [run] table."
        )
    top_level = [*diagram.outputs] or [k for k, block in diagram.blocks.items() if block.outputs]
    record = run.get("record", top_level)
    if not record:
        raise ParameterError(f"{name}: There is nothing to record. Name a signal with --record.")
    try:
        return simulate(diagram, **run | {"record": record})
    except DiagramError as error:
        raise Place(name).error(*error.problems) from None
    except ParameterError as error:
        raise Place(name).error(str(error)) from None


def _write(result: Result, paths: list[Path]) -> str:
    for path in paths:
        if path.suffix.lower()[1:] in DATA_ENDINGS:
            result.save(path)
        else:
            result.plot(*_axes(result), path=path)
    return ", ".join(map(str, paths))


def _axes(result: Result) -> list[list[str]]:
    """Ports of one name share an axes, so that an estimate lies over its true value."""
    groups: dict[str, list[str]] = {"fault_current": []}
    for name in result:
        groups.setdefault(name.rpartition(".")[2], []).append(name)
    return [names for names in groups.values() if names][:MOST_AXES]


def _summary(result: Result) -> str:
    rows = [
        [name, result.unit(name) or "", *(f"{x:z.6g}" for x in (v[-1], np.min(v), np.max(v)))]
        for name, v in result._columns()
    ]
    table = text_table(["Signal", "Unit", "Final", "Min", "Max"], rows[:MOST_ROWS])
    return table + (f"\n... and {len(rows) - MOST_ROWS} more" if rows[MOST_ROWS:] else "")
