"""`interturn detect`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._log_options import LogArgument, LogOptions, parse_stretch, with_log_options
from ._sources import PluginOption, open_diagram, output_paths

if TYPE_CHECKING:
    from interturn.verdicts import Verdict

SIGNAL_FORMATS = ("csv", "npz", "mat")
PLOT_FORMATS = ("png", "svg", "pdf")


@with_log_options
def detect(
    file: LogArgument,
    reading: LogOptions,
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
    plugin: PluginOption = None,
) -> None:
    """Say whether a log shows a fault, since when, in which phase and how large.

    The exit status is 0 for a fault and for none, and 2 if nothing could be judged.
    """
    from interturn import ParameterError, verdicts
    from interturn.diagrams.detectors import BUILDERS
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.logs.reading import read

    machine = load_motor(motor)
    stretch = None if baseline is None else parse_stretch("--baseline", baseline)
    chosen = detector if detector in BUILDERS else open_diagram(detector, motor, plugin).diagram
    paths = [] if out is None else _paths(out, file)
    recording = read(reading.request(file, machine.pole_pairs))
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
