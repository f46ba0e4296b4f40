"""`interturn detect`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import _log_options as log
from ._sources import PluginOption, open_diagram, output_paths

if TYPE_CHECKING:
    from interturn.verdicts import Verdict

SIGNAL_FORMATS = ("csv", "npz", "mat")
PLOT_FORMATS = ("png", "svg", "pdf")


def detect(
    file: log.LogArgument,
    motor: Annotated[
        Path, typer.Option(metavar="FILE", help="The motor file. Rough values will do.")
    ],
    detector: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A detector's name, or a diagram file.")
    ] = "conductance",
    baseline: Annotated[
        str | None,
        typer.Option(metavar="START:END", help="A healthy stretch, in the file's own time."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="AMPERES", help="By default it follows the noise and the current."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder for NAME-verdict.png, .csv and .json, or one file: png, svg, pdf, "
            "csv, npz, mat or json.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option(help="Give no verdict on a log that plainly does not fit the motor.")
    ] = True,
    columns: log.ColumnsOption = None,
    angle_offset: log.AngleOffsetOption = 0.0,
    dq_offset: log.DqOffsetOption = 0.0,
    mechanical_angle: log.MechanicalAngleOption = False,
    units: log.UnitsOption = None,
    scale: log.ScaleOption = None,
    current_order: log.CurrentOrderOption = "abc",
    voltage_order: log.VoltageOrderOption = "abc",
    sampled_voltage: log.SampledVoltageOption = False,
    voltage_delay: log.VoltageDelayOption = 0.0,
    sample_rate: log.SampleRateOption = None,
    encoding: log.EncodingOption = None,
    plugin: PluginOption = None,
) -> None:
    """Say whether a log shows a fault, since when, in which phase and how large.

    The exit status is 0 for a fault and for none, and 2 if nothing could be judged.
    """
    from interturn import ParameterError, verdicts
    from interturn.diagrams.detectors import BUILDERS
    from interturn.diagrams.drives.motor_files import load_motor

    machine = load_motor(motor)
    stretch = None if baseline is None else log.parse_stretch("--baseline", baseline)
    chosen = detector if detector in BUILDERS else open_diagram(detector, motor, plugin).diagram
    paths = [] if out is None else _paths(out, file)
    recording = log.open_log(
        file,
        machine.pole_pairs,
        columns=columns,
        angle_offset=angle_offset,
        dq_offset=dq_offset,
        mechanical_angle=mechanical_angle,
        units=units,
        scale=scale,
        current_order=current_order,
        voltage_order=voltage_order,
        sampled_voltage=sampled_voltage,
        voltage_delay=voltage_delay,
        sample_rate=sample_rate,
        encoding=encoding,
    )
    verdict = verdicts.detect(
        recording, machine, detector=chosen, baseline=stretch, threshold=threshold, check=check
    )
    if as_json or verdict.fault is not None:
        print(_as_json(verdict) if as_json else verdict)
    for path in paths:
        if _write(verdict, path):
            print(f"Wrote {path}", file=sys.stderr if as_json else sys.stdout)
    if verdict.fault is None:
        raise ParameterError(f"Cannot tell whether there is a fault. {' '.join(verdict.notes)}")


def _paths(out: Path, file: Path) -> list[Path]:
    from interturn import ParameterError

    stem = Path(file.name.removesuffix(".gz")).stem
    endings = (*PLOT_FORMATS, *SIGNAL_FORMATS, "json")
    paths = output_paths(out, f"{stem}-verdict.log", endings, ["png", "csv", "json"])
    if any(path.exists() and file.exists() and path.samefile(file) for path in paths):
        raise ParameterError(f"--out {out} would overwrite the log. Give another name.")
    return paths


def _as_json(verdict: "Verdict") -> str:
    return json.dumps(verdict.to_dict(), indent=2, allow_nan=False)


def _write(verdict: "Verdict", path: Path) -> bool:
    """Write what the path's ending names, and say whether there was any of it."""
    from interturn.diagrams.core.output_files import replacing

    ending = path.suffix.lower().lstrip(".")
    if ending == "json":
        with replacing(path) as file:
            file.write(f"{_as_json(verdict)}\n".encode())
    elif verdict.signals is None:
        return False
    elif ending in SIGNAL_FORMATS:
        verdict.signals.save(path)
    else:
        verdict.plot(path)
    return True
