"""`interturn compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._sources import PluginOption, load_plugins, output_paths, require_detector

if TYPE_CHECKING:
    from interturn.blocks import Motor
    from interturn.diagrams import Diagram
    from interturn.diagrams.drives.presets import Rating


def compare(
    detectors: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DETECTOR]...",
            help="Built-in names or diagram files. 'all' is every built-in one. By default, every "
            "method, and gpebo+sequence.",
        ),
    ] = None,
    motor: Annotated[
        str, typer.Option(metavar="FILE", help="A motor file, or a preset: paper or traction.")
    ] = "paper",
    rated_current: Annotated[
        float | None, typer.Option(metavar="A", help="The peak of a phase current.")
    ] = None,
    rated_speed: Annotated[
        float | None, typer.Option(metavar="RAD/S", help="The electrical speed.")
    ] = None,
    dc_voltage: Annotated[float | None, typer.Option(metavar="V", help="The DC link.")] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="ideal, switch-on, wrong-parameters, real-hardware, realistic, baseline, "
            "low-speed, switching or look-alikes. Repeatable. By default, all.",
        ),
    ] = None,
    runs: Annotated[
        int, typer.Option(metavar="N", help="Runs for each fault size. A group has about 11 N.")
    ] = 2,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the scenarios.")] = 0,
    margin: Annotated[
        float, typer.Option(metavar="X", help="The threshold over the highest healthy score.")
    ] = 1.25,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The cores to use. By default, all.")
    ] = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="A folder for comparison.html, .csv and .json, or one such file."
        ),
    ] = Path("out"),
    plugin: PluginOption = None,
) -> None:
    """Compare detectors on the same simulated runs, from ideal to realistic."""
    from interturn import comparison
    from interturn.comparison.results import FORMATS

    paths = output_paths(out, "comparison", FORMATS, list(FORMATS))
    machine, rating = _rated_motor(motor, rated_current, rated_speed, dc_voltage)
    result = comparison.compare(
        _named(detectors, machine, plugin) if detectors else None,
        machine,
        rating=rating,
        groups=group or None,
        runs=runs,
        seed=seed,
        margin=margin,
        workers=workers,
    )
    print(
        f"Motor: {motor}, rated at {rating.current:.4g} A and {rating.speed:.4g} rad/s, "
        f"on {rating.dc_voltage:.4g} V DC.\n\n{result}",
        flush=True,
    )
    for path in paths:
        result.save(path)
    print(f"\nWrote {', '.join(map(str, paths))}")


def _rated_motor(
    name: str, current: float | None, speed: float | None, dc_voltage: float | None
) -> tuple["Motor", "Rating"]:
    import warnings

    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.diagrams.drives.presets import PRESETS, ample_voltage, assumed_rating, preset

    stated = {"current": current, "speed": speed, "dc_voltage": dc_voltage}
    given = {key: value for key, value in stated.items() if value is not None}
    if name in PRESETS or not (Path(name).suffix or Path(name).exists()):
        motor, rating = preset(name)
        return motor, rating.with_parameters(**given)
    motor = load_motor(name)
    if len(given) < len(stated):
        warnings.warn(
            "Part of the rating is assumed. Give --rated-current, --rated-speed and --dc-voltage.",
            stacklevel=2,
        )
    # The voltage that is assumed must suit the current and the speed that are given.
    rating = assumed_rating(motor).with_parameters(**given)
    return motor, rating.with_parameters(
        **{"dc_voltage": ample_voltage(motor, rating.current, rating.speed)} | given
    )


def _named(
    arguments: list[str], motor: "Motor", plugins: list[str] | None
) -> dict[str, "Diagram | str"]:
    """Name a file's detector by its stem, or by its path where the stem is taken."""
    from interturn.diagrams.detectors import BUILDERS
    from interturn.diagrams.files.reading import open_named

    load_plugins(plugins)
    named: dict[str, Diagram | str] = {}
    for argument in dict.fromkeys(arguments):
        if argument == "all" or argument in BUILDERS:
            named |= {name: name for name in BUILDERS if argument in ("all", name)}
        else:
            stem = Path(argument).stem
            taken = stem in BUILDERS or stem in named
            diagram = open_named(argument, motor).diagram
            named[argument if taken else stem] = require_detector(argument, diagram)
    return named
