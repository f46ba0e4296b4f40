"""What the commands that read a log share: the options that say how."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

if TYPE_CHECKING:
    from interturn.logs.reading import Request

LogArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A log: text (also gzipped), Excel, MAT, NPZ, Parquet, TDMS, MDF or COMTRADE.",
    ),
]
LogsArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Logs, or folders of them: text (also gzipped), Excel, MAT, NPZ, Parquet, TDMS, MDF "
        "or COMTRADE.",
    ),
]
PolePairsOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="For a mechanical angle, if there is no motor file."),
]

# Each option's type, the word for its value, and its help.
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "mapping": (Path, "FILE", "The options below, as `interturn inspect` saves them."),
    "columns": (list[str], "SIGNAL=NAME,...", "Names that are not recognised, like theta=Ang."),
    "units": (list[str], "SIGNAL=UNIT,...", "Units that the file does not state, like i=mA."),
    "scale": (list[str], "SIGNAL=FACTOR,...", "Factors: i=-1 reverses, v=200 undoes a probe."),
    "angle_offset": (float, "RAD", "Added to the electrical angle, so that it is the d axis's."),
    "dq_offset": (float, "RAD", "Like --angle-offset, but it also turns dq columns."),
    "mechanical_angle": (bool, None, "The angle is mechanical, not electrical."),
    "estimated_angle": (bool, None, "The angle is an estimate, as in a sensorless or V/Hz drive."),
    "current_order": (str, "ORDER", "The phases that i_a, i_b, i_c really hold, like acb."),
    "voltage_order": (str, "ORDER", "The phases that v_a, v_b, v_c really hold."),
    "sampled_voltage": (bool, None, "A row's voltage is a sample, not held until the next row."),
    "voltage_delay": (float, "SECONDS", "From a row's time until its voltage acts."),
    "dc_link": (float, "VOLTS", "For duty cycles or gate signals with no DC-link column."),
    "sample_rate": (float, "HZ", "For a log with no usable time column."),
    "time_range": (str, "START:END", "Read only this stretch, in seconds of the file's own time."),
    "sheet": (str, "NAME", "A workbook's sheet. By default, the largest."),
    "encoding": (str, "NAME", "The code page of the names, like cp1251."),
}


class LogOptions(NamedTuple):
    """The options that were given, by their names on the command line."""

    given: dict[str, Any]

    def request(self, file: Path, pole_pairs: int | None) -> "Request":
        """Return what `read_log` would be asked."""
        from interturn.logs.reading import request_for

        arguments = self.arguments(pole_pairs)
        return request_for(file, arguments.pop("mapping", None), arguments)

    def arguments(self, pole_pairs: int | None) -> dict[str, Any]:
        """Return the options by their names in `read_log`."""
        arguments = {
            name.replace("scale", "scales"): ",".join(value) if isinstance(value, list) else value
            for name, value in self.given.items()
        }
        if arguments.pop("sampled_voltage", False):
            arguments["held_voltage"] = False
        if "time_range" in arguments:
            arguments["time_range"] = parse_stretch("--time-range", arguments["time_range"])
        if pole_pairs is not None:
            arguments["pole_pairs"] = pole_pairs
        return arguments


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all the options above, in place of its parameter `reading`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in _OPTIONS}
        given = {
            name: each for name, each in values.items() if each is not None and each is not False
        }
        command(reading=LogOptions(given), **arguments)

    def parameter(name: str, kind: Any, metavar: str | None, text: str) -> inspect.Parameter:
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        hint = Annotated[kind if kind is bool else kind | None, option]  # type: ignore[valid-type]
        default = False if kind is bool else None
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint
        )

    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "reading"
    ]
    parameters = own + [parameter(name, *option) for name, option in _OPTIONS.items()]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def spare(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    from interturn import ParameterError

    written = [path for path in outputs if path and path.exists()]
    for kept in inputs:
        if kept and kept.exists() and any(map(kept.samefile, written)):
            raise ParameterError(f"That would overwrite {kept}. Give another name.")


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
