"""`interturn export-c`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._log_options import parse_stretch
from ._sources import (
    MotorOption,
    PluginOption,
    SetOption,
    open_diagram,
    parse_settings,
    require_detector,
)

if TYPE_CHECKING:
    from interturn.blocks import Motor
    from interturn.diagrams import Diagram
    from interturn.diagrams.files.reading import LoadedDiagram

USUAL_PERIOD = 1e-4


def _inputs_option(flag: str, about: str) -> Any:
    return typer.Option(flag, metavar="INPUT", help=f"{about} Repeatable; '' for none.")


def export_c(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A detector's name, or a diagram file.")
    ],
    motor: MotorOption = None,
    period: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help=f"The sample period. By default a file's dt, or {USUAL_PERIOD}."
        ),
    ] = None,
    precision: Annotated[
        str, typer.Option(metavar="double|single", help="The type of the numbers.")
    ] = "double",
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A folder for NAME.h and NAME.c, or NAME.c itself.")
    ] = Path("out"),
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Starts each name in C. By default, FILE's."),
    ] = None,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Add the decision stage, which gives the alarm.")
    ] = False,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="AMPERES", help="A fixed threshold for the alarm. Implies --monitor."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="START:END", help="A healthy stretch, in seconds from init. Implies --monitor."
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A healthy machine from `interturn learn`. Implies --monitor."
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="euler, heun, rk4 or rodas3. By default, what suits."),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="SIGNAL", help="A signal or block to give. Repeatable."),
    ] = None,
    held: Annotated[
        list[str] | None, _inputs_option("--held", "An input held between samples (v_dq).")
    ] = None,
    angles: Annotated[
        list[str] | None, _inputs_option("--angle", "An input that may arrive wrapped (theta).")
    ] = None,
    shapes: Annotated[
        list[str] | None,
        typer.Option("--shape", metavar="INPUT=SHAPE", help="Like u=3 or m=2x2. Repeatable."),
    ] = None,
    settings: SetOption = None,
    plugin: PluginOption = None,
) -> None:
    """Write a detector or a diagram as C99, for a drive's processor."""
    from interturn.c_export import export_c as export
    from interturn.diagrams.detectors import BUILDERS
    from interturn.diagrams.files.reading import apply_set

    source = open_diagram(file, motor, plugin)
    if reference is not None:
        stage = _referred(reference, file, source.motor if motor else None, threshold, baseline)
        source = source._replace(diagram=stage)
    diagram = apply_set(source, parse_settings(settings))
    if reference is None and (monitor or threshold is not None or baseline is not None):
        diagram = _monitored(
            source._replace(diagram=require_detector(file, diagram)), threshold, baseline
        )
    run = {} if file in BUILDERS else source.run
    period = run.get("dt", USUAL_PERIOD) if period is None else period
    folder, name = _destination(out, name, file)
    code = export(
        diagram,
        period,
        name=name,
        precision=precision,
        method=method or run.get("method"),
        outputs=outputs or run.get("record"),
        held=held and list(filter(None, held)),
        angles=angles and list(filter(None, angles)),
        shapes=dict(map(_shape, shapes or ())),
    )
    written = " and ".join(map(str, code.save(folder)))
    print(f"Wrote {written}: {precision} precision, a sample every {period:g} s.")
    if file in BUILDERS and motor is None and reference is None:
        print("It is for the paper's motor. Give --motor for your own.")


def _monitored(source: "LoadedDiagram", threshold: float | None, baseline: str | None) -> "Diagram":
    from interturn import ParameterError
    from interturn.diagrams.detectors.monitor import monitor

    if source.motor is None:
        raise ParameterError("The decision stage needs the motor. Give --motor.")
    stretch = None
    if baseline is not None:
        start, end = parse_stretch("--baseline", baseline)
        stretch = (0.0 if start == -math.inf else start), end
    return monitor(source.diagram, source.motor, threshold=threshold, baseline=stretch)


def _referred(
    path: Path, file: str, motor: "Motor | None", threshold: float | None, baseline: str | None
) -> "Diagram":
    from interturn import ParameterError
    from interturn.verdicts import load_reference

    if file != "conductance" or baseline is not None:
        raise ParameterError("--reference is for conductance, and takes the place of --baseline.")
    reference = load_reference(path)
    if motor not in (None, reference.motor):
        raise ParameterError(f"{path} was learned with another motor. Leave out --motor.")
    return reference.monitor(threshold)


def _destination(out: Path, name: str | None, file: str) -> tuple[Path, str]:
    from interturn import ParameterError
    from interturn.solvers.c_source.syntax.names import prefix

    if out.suffix not in (".c", ".h") or out.is_dir():
        return out, prefix(Path(file).stem) if name is None else name
    if name not in (None, out.stem):
        raise ParameterError(f"--out {out} and --name {name} disagree. Give --out a folder.")
    return out.parent, out.stem


def _shape(text: str) -> tuple[str, tuple[int, ...]]:
    from interturn import ParameterError

    port, _, sizes = text.rpartition("=")
    if not port or not all(size.isdecimal() for size in sizes.split("x")):
        raise ParameterError(f"--shape {text}: write INPUT=SHAPE, like u=3 or m=2x2.")
    return port, tuple(map(int, sizes.split("x")))
