"""`interturn draw`."""

from pathlib import Path
from typing import Annotated

import typer

from ._sources import (
    MotorOption,
    PluginOption,
    SetOption,
    SourceArgument,
    open_diagram,
    output_paths,
    parse_settings,
)

ENDINGS = ("svg", "png", "pdf", "dot", "gv", "mmd", "tex", "tikz")


def draw(
    file: SourceArgument,
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help=f"A folder for NAME.svg, or a file that ends in one of: {', '.join(ENDINGS)}.",
        ),
    ] = Path("out"),
    depth: Annotated[
        int, typer.Option(metavar="N", min=0, help="Open subsystems this many levels down.")
    ] = 0,
    types: Annotated[bool, typer.Option("--types", help="Show each wire's type.")] = False,
    against: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Highlight what differs from this file or built-in."),
    ] = None,
    settings: SetOption = None,
    motor: MotorOption = None,
    plugin: PluginOption = None,
) -> None:
    """Draw a diagram file or a built-in diagram."""
    from interturn.diagrams.files.reading import apply_set

    [path] = output_paths(out, file, ENDINGS, ["svg"])
    diagram = apply_set(open_diagram(file, motor, plugin), parse_settings(settings))
    other = None if against is None else open_diagram(against, motor).diagram
    diagram.draw(path, depth=depth, types=types, against=other)
    print(f"Wrote {path}")
