"""`interturn detect`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._log_options import (
    LogOptions,
    LogsArgument,
    PolePairsOption,
    parse_stretch,
    spare,
    with_log_options,
)
from ._sources import PluginOption, open_diagram, output_paths

if TYPE_CHECKING:
    from interturn.blocks import Recording
    from interturn.verdicts import Verdict
    from interturn.verdicts.reports import Report

SIGNAL_FORMATS = ("csv", "npz", "mat")
PLOT_FORMATS = ("png", "svg", "pdf")
REPORT_FORMATS = ("html", "csv", "json")


@with_log_options
def detect(
    files: LogsArgument,
    reading: LogOptions,
    motor: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The motor file; rough values will do. With neither this nor --reference, the "
            "phase and the size may stay unknown.",
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="This machine when it was healthy, from `interturn learn`. With it, a fault that "
            "is older than the log shows too.",
        ),
    ] = None,
    detector: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="A detector's name, or a diagram file. auto is conductance and ripple.",
        ),
    ] = "auto",
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="START:END",
            help="A stretch known to be healthy, in the file's own time. By default, what is "
            "normal is learned from the log.",
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="AMPERES", help="By default it follows the noise and the current."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the verdict as JSON, or a list of them.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A report (.html), a plot (.png, .svg, .pdf), the verdict (.json) or its signals "
            "(.csv, .npz, .mat); or a folder for NAME-verdict.png, .csv and .json. With many logs, "
            "the plot is the trend, .csv is the table, and a folder gets report.html, .csv and "
            ".json.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option(help="Give no verdict on a log that plainly does not fit the motor.")
    ] = True,
    pole_pairs: PolePairsOption = None,
    plugin: PluginOption = None,
) -> None:
    """Say whether a log shows a fault, since when, in which phase and how large.

    Many logs, or a folder, give one table and a trend. A date in each file's name, like 2025-03-01,
    puts them on a calendar.

    The exit status is 0 for a fault and for none. It is 2 if any log could not be read or judged;
    the others still get their verdicts.

    \b
    Examples:
      interturn detect run.csv --motor motor.toml
      interturn detect logs/ --reference healthy.toml --out report.html
    """
    from interturn import ParameterError, verdicts
    from interturn.diagrams.detectors import BUILDERS
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.logs.reading import read
    from interturn.verdicts.reports.files import log_files
    from interturn.verdicts.reports.running import detect_many, pole_pairs_of

    machine = load_motor(motor) if motor else None
    healthy = verdicts.load_reference(reference) if reference else None
    pole_pairs = pole_pairs or pole_pairs_of(machine, healthy)
    stretch = None if baseline is None else parse_stretch("--baseline", baseline)
    is_named = detector in ("auto", *BUILDERS)
    chosen = detector if is_named else open_diagram(detector, motor, plugin).diagram
    options: dict[str, Any] = {"reference": healthy, "detector": chosen, "baseline": stretch}
    options |= {"threshold": threshold, "check": check}
    logs = log_files(files)
    is_many = len(files) > 1 or files[0].is_dir()
    paths = [] if out is None else _paths(out, None if is_many else logs[0])
    spare(logs, paths)
    said = sys.stderr if as_json else sys.stdout

    if is_many:
        report = detect_many(logs, machine, **options, **reading.arguments(pole_pairs))
        print(_as_json(report.to_list()) if as_json else report)
        for path in paths:
            _write_report(report, path)
            print(f"Wrote {path}", file=said)
        if not report.complete:
            raise ParameterError("Not every log could be read and judged.")
        return

    recording = read(reading.request(logs[0], pole_pairs))
    verdict = verdicts.detect(recording, machine, **options)
    if as_json or verdict.fault is not None:
        print(_as_json(verdict.to_dict()) if as_json else verdict)
    for path in paths:
        if _write_verdict(logs[0], recording, verdict, path):
            print(f"Wrote {path}", file=said)
    if verdict.fault is None:
        raise ParameterError(f"Cannot tell whether there is a fault. {' '.join(verdict.notes)}")


def _paths(out: Path, only_log: Path | None) -> list[Path]:
    if only_log is None:
        return output_paths(out, "report", (*REPORT_FORMATS, *PLOT_FORMATS), list(REPORT_FORMATS))
    stem = Path(only_log.name.removesuffix(".gz")).stem
    endings = ("html", *PLOT_FORMATS, *SIGNAL_FORMATS, "json")
    return output_paths(out, f"{stem}-verdict.log", endings, ["png", "csv", "json"])


def _as_json(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False)


def _write_report(report: "Report", path: Path) -> None:
    if path.suffix.lower().lstrip(".") in PLOT_FORMATS:
        report.plot(path)
    else:
        report.save(path)


def _write_verdict(log: Path, recording: "Recording", verdict: "Verdict", path: Path) -> bool:
    """Write what the path's ending names, and say whether there was any of it."""
    from interturn.diagrams.core.output_files import replacing
    from interturn.verdicts.reports import Report
    from interturn.verdicts.reports.entries import Entry

    ending = path.suffix.lower().lstrip(".")
    if ending == "html":
        Report((Entry.of(log.name, recording, verdict),)).save(path)
    elif ending == "json":
        with replacing(path) as file:
            file.write(f"{_as_json(verdict.to_dict())}\n".encode())
    elif verdict.signals is None:
        return False
    elif ending in SIGNAL_FORMATS:
        verdict.signals.save(path)
    else:
        verdict.plot(path)
    return True
