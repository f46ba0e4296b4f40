"""`interturn fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ._log_options import LogArgument, LogOptions, parse_stretch, with_log_options


@with_log_options
def fit(
    file: LogArgument,
    reading: LogOptions,
    motor: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A motor file with rough values, which fill the gaps."),
    ] = None,
    pole_pairs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Needed if there is no motor file.")
    ] = None,
    baseline: Annotated[
        str,
        typer.Option(
            metavar="START:END",
            help="A healthy stretch, in the file's own time. By default, the whole log.",
            show_default=False,
        ),
    ] = ":",
    salient: Annotated[
        bool | None,
        typer.Option(
            "--salient/--round", help="Fit L_d and L_q apart or as one. By default, as in --motor."
        ),
    ] = None,
    trust_angle: Annotated[
        bool, typer.Option("--trust-angle", help="The angle is right: fit no offset.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the fitted motor file.")
    ] = None,
) -> None:
    """Fit R_s, L, the flux and the angle's offset to a healthy stretch of a log."""
    from interturn import ParameterError
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.identification import fit_motor
    from interturn.logs.reading import read

    if (motor is None) == (pole_pairs is None):
        raise ParameterError("Give either --motor, with rough values, or --pole-pairs.")
    stretch = parse_stretch("--baseline", baseline)
    rough = load_motor(motor) if motor else None
    request = reading.request(file, rough.pole_pairs if rough else pole_pairs)
    recording, how = read(request), request.conventions
    for note in recording.notes:
        print(f"Note: {note}")
    found = fit_motor(
        recording, rough, stretch, pole_pairs=pole_pairs, salient=salient, trust_angle=trust_angle
    )
    print(found)
    if found.angle_offset and abs(found.angle_offset) > found.uncertainties["angle_offset"]:
        print(
            f"Read this log with --angle-offset {how.angle_offset + found.angle_offset:z.3f} "
            f"(for dq columns, with --dq-offset {how.dq_offset + found.angle_offset:z.3f} instead)."
        )
    if out:
        found.save(out)
        print(f"Wrote {out}")
