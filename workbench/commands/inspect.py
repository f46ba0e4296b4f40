"""`interturn inspect`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._log_options import LogArgument, LogOptions, PolePairsOption, spare, with_log_options

if TYPE_CHECKING:
    from interturn.blocks import Recording


@with_log_options
def inspect(
    file: LogArgument,
    reading: LogOptions,
    motor: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A motor file, to check the log against.")
    ] = None,
    pole_pairs: PolePairsOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the signals: png, svg or pdf.")
    ] = None,
    save_mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Save the columns and options, for --mapping."),
    ] = None,
) -> None:
    """List a log's channels, units and rates, and show how it would be read.

    The exit status is 2 if it cannot be read yet. Its channels are listed and plotted even so.
    """
    from interturn import check_log
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.logs import mapping_files
    from interturn.logs.reading import read
    from interturn.logs.survey import survey
    from interturn.solvers.results.figures import save_figure

    machine = load_motor(motor) if motor else None
    spare([file, motor], [out, save_mapping])
    request = reading.request(file, machine.pole_pairs if machine else pole_pairs)
    found = survey(request)
    print(found)
    recording = None
    try:
        recording = read(request)
        columns = ",".join(f"{role}={name}" for role, name in found.mapping.items())
        print(
            "\nMapping: --columns",
            shlex.quote(columns) if columns.isprintable() else ascii(columns),
        )
        print(_summary(recording))
        for note in (*recording.notes, *check_log(recording, machine)):
            print(f"Note: {note}")
    finally:
        if out:
            save_figure(found.figure(file.name, recording), out)
            print(f"Wrote {out}")
    if save_mapping:
        named = {"encoding": request.encoding, "sheet": request.sheet, "columns": found.mapping}
        mapping_files.save(save_mapping, named | request.conventions.parameters)
        print(f"Wrote {save_mapping}")


def _summary(recording: "Recording") -> str:
    import numpy as np

    current, voltage = (np.hypot(*each.T) for each in (recording.currents, recording.voltages))
    volts = f" and {np.median(voltage):.3g} V" * recording.has_voltages
    return (
        f"Read as: {len(current):,} rows at {1 / recording.period:.6g} Hz, from "
        f"{recording.start:.9g} to {recording.start + recording.duration:.9g} s\n"
        f"Medians: {np.median(current):.3g} A{volts} (a phase's peak), at "
        f"{np.median(recording.speeds):.4g} electrical rad/s"
    )
