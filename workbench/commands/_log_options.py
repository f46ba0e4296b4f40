"""What the commands that read a log share: their options, and opening what those name.

A command declares each option under the name that `open_log` gives it, with the same default.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from interturn.blocks import Recording

LogArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A log: CSV or TSV (also gzipped), MAT, NPZ, Parquet, TDMS or MDF."
    ),
]
ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="SIGNAL=NAME,...",
        help="Names that are not recognised, like t=Time,theta=Ang,i_a=Ia.",
    ),
]
AngleOffsetOption = Annotated[
    float,
    typer.Option(
        "--angle-offset",
        metavar="RAD",
        help="Electrical radians added to the log's angle, so that it is the d axis's.",
    ),
]
DqOffsetOption = Annotated[
    float,
    typer.Option(
        "--dq-offset", metavar="RAD", help="Like --angle-offset, but it also turns dq columns."
    ),
]
MechanicalAngleOption = Annotated[
    bool, typer.Option("--mechanical-angle", help="The angle is mechanical, not electrical.")
]
UnitsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--units",
        metavar="SIGNAL=UNIT,...",
        help="Units that the file does not state, like t=ms,i=mA,theta=deg.",
    ),
]
ScaleOption = Annotated[
    list[str] | None,
    typer.Option(
        "--scale",
        metavar="SIGNAL=FACTOR,...",
        help="Multiply signals: i=-1 reverses the currents, v=200 undoes a probe.",
    ),
]
CurrentOrderOption = Annotated[
    str,
    typer.Option(
        "--current-order", metavar="ORDER", help="The phases that i_a, i_b, i_c really hold."
    ),
]
VoltageOrderOption = Annotated[
    str,
    typer.Option(
        "--voltage-order", metavar="ORDER", help="The phases that v_a, v_b, v_c really hold."
    ),
]
SampledVoltageOption = Annotated[
    bool,
    typer.Option(
        "--sampled-voltage", help="A row's voltage is a sample, and is not held until the next row."
    ),
]
VoltageDelayOption = Annotated[
    float,
    typer.Option(
        "--voltage-delay", metavar="SECONDS", help="From a row's time until its voltage acts."
    ),
]
SampleRateOption = Annotated[
    float | None,
    typer.Option("--sample-rate", metavar="HZ", help="For a log with no usable time column."),
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The code page of the names, like cp1251."),
]


def open_log(
    file: Path,
    pole_pairs: int | None,
    *,
    columns: list[str] | None = None,
    angle_offset: float = 0.0,
    dq_offset: float = 0.0,
    mechanical_angle: bool = False,
    units: list[str] | None = None,
    scale: list[str] | None = None,
    current_order: str = "abc",
    voltage_order: str = "abc",
    sampled_voltage: bool = False,
    voltage_delay: float = 0.0,
    sample_rate: float | None = None,
    encoding: str | None = None,
) -> "Recording":
    """Return the recording that a command's argument and options name."""
    from interturn.logs import read_log

    return read_log(
        file,
        ",".join(columns or ()),
        encoding=encoding,
        pole_pairs=pole_pairs,
        angle_offset=angle_offset,
        dq_offset=dq_offset,
        mechanical_angle=mechanical_angle,
        units=",".join(units or ()),
        scales=",".join(scale or ()),
        current_order=current_order,
        voltage_order=voltage_order,
        held_voltage=not sampled_voltage,
        voltage_delay=voltage_delay,
        sample_rate=sample_rate,
    )


def parse_stretch(flag: str, text: str) -> tuple[float, float]:
    """Read START:END, in seconds. An end that is left out is the log's own."""
    from interturn import ParameterError

    try:
        start, end = text.split(":")
        stretch = float(start.strip() or -math.inf), float(end.strip() or math.inf)
    except ValueError:
        raise ParameterError(f"{flag} {text}: write START:END in seconds, like 0:0.35.") from None
    if not stretch[0] < stretch[1]:
        raise ParameterError(f"{flag} {text}: the end must come after the start.")
    return stretch
