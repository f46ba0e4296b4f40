"""`interturn learn`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ._log_options import LogOptions, LogsArgument, PolePairsOption, spare, with_log_options


@with_log_options
def learn(
    files: LogsArgument,
    reading: LogOptions,
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="Where to write the reference.")],
    motor: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The motor file; rough values will do. Without it, later verdicts may lack "
            "the phase and the size.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option(help="Refuse a log that plainly does not fit the motor.")
    ] = True,
    pole_pairs: PolePairsOption = None,
) -> None:
    """Learn a healthy machine from its logs, as a reference for `detect`.

    No machine is quite symmetric. The reference holds this one's asymmetry at each speed and load
    in the logs, so give logs that cover those at which it will be judged. With --time-range, only
    a part of each log is learned.

    \b
    Example:
      interturn learn idle.csv loaded.csv --motor motor.toml --out healthy.toml
      interturn detect later.csv --reference healthy.toml
    """
    from interturn.blocks import Recording
    from interturn.diagrams.core.output_files import file_format
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.logs.reading import read
    from interturn.verdicts import learn_reference
    from interturn.verdicts.reports.files import log_files, printable

    machine, logs = load_motor(motor) if motor else None, log_files(files)
    file_format("--out", out, ["toml"])
    spare([*logs, motor, reading.given.get("mapping")], [out])
    pole_pairs = machine.pole_pairs if machine else pole_pairs

    def recordings() -> Iterator[Recording]:
        for number, log in enumerate(logs, 1):
            print(printable(f"Log {number}: {log}"), flush=True)
            recording = read(reading.request(log, pole_pairs))
            for note in recording.notes:
                print(f"  Note: {note}")
            yield recording

    reference = learn_reference(recordings(), machine, check=check)
    print(reference)
    reference.save(out)
    print(f"Wrote {out}")
