"""`interturn run`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from ._sources import (
    MotorOption,
    PluginOption,
    SetOption,
    SourceArgument,
    open_diagram,
    parse_settings,
)


def run(
    file: SourceArgument,
    settings: SetOption = None,
    t_end: Annotated[float | None, typer.Option(metavar="SECONDS", help="How long to run.")] = None,
    dt: Annotated[float | None, typer.Option(metavar="SECONDS", help="The step.")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="euler, heun, rk4 or rodas3. By default, what suits."),
    ] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="SHARE|off", help="The error that a state may have. By default 0.01."),
    ] = None,
    record: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SIGNAL",
            help="A signal or block to keep. Repeatable. By default, the top level's outputs.",
        ),
    ] = None,
    decimate: Annotated[
        int | None, typer.Option(metavar="N", help="Keep every N-th sample.")
    ] = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A folder for NAME.csv and NAME.png, or one file: csv, npz, mat, png, svg or pdf.",
        ),
    ] = Path("out"),
    motor: MotorOption = None,
    plugin: PluginOption = None,
) -> None:
    """Simulate a diagram file or a built-in diagram.

    A detector runs on the paper's faulty drive. Options override the file's [run] table.
    """
    from ._running import run_loaded

    flags = {"t_end": t_end, "dt": dt, "method": method, "record": record, "decimate": decimate}
    flags["tolerance"] = tolerance
    with contextlib.suppress(ValueError):  # `simulate` judges any other word
        flags["tolerance"] = float(tolerance or "")
    source = open_diagram(file, motor, plugin)
    given = {key: value for key, value in flags.items() if value is not None}
    run_loaded(file, source._replace(run=source.run | given), parse_settings(settings), out)
