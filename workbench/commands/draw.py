"""`interturn draw`."""

from pathlib import Path
from typing import Annotated, Any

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


def _repeatable(name: str, metavar: str, purpose: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{purpose} Repeatable.")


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
    width: Annotated[
        float | None, typer.Option(metavar="CM", help="The picture's width, such as 8.8.")
    ] = None,
    labels: Annotated[
        list[str] | None,
        _repeatable("--label", "PATH=TEXT", "Label a block, port or wire, like 'k=$L$'."),
    ] = None,
    names: Annotated[
        list[str] | None,
        _repeatable("--name", "PATH=TEXT", "Write this under a block, or nothing, like k=."),
    ] = None,
    hide: Annotated[
        list[str] | None, _repeatable("--hide", "PATH", "Leave out a block, port or wire.")
    ] = None,
    tags: Annotated[
        list[str] | None, _repeatable("--tag", "PATH", "Show a signal by name, with no line.")
    ] = None,
    flip: Annotated[
        list[str] | None, _repeatable("--flip", "PATH", "Make a block face left.")
    ] = None,
    pins: Annotated[
        list[str] | None, _repeatable("--pin", "PATH=ROW,COLUMN", "Place a block, like k=1,2.")
    ] = None,
    frames: Annotated[
        list[str] | None,
        _repeatable("--frame", "TITLE=PATH,PATH", "Draw a frame round some blocks."),
    ] = None,
    no_labels: Annotated[
        bool, typer.Option("--no-labels", help="Write every name as it is typed.")
    ] = False,
    no_names: Annotated[
        bool, typer.Option("--no-names", help="Write no names under the blocks.")
    ] = False,
    no_tags: Annotated[
        bool, typer.Option("--no-tags", help="Draw every wire that the width allows.")
    ] = False,
    monochrome: Annotated[
        bool | None, typer.Option("--monochrome/--colour", help="Use only black and white.")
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
    diagram = diagram.styled(
        labels=False if no_labels else None,
        names=False if no_names else None,
        tags=False if no_tags else None,
    )
    diagram.draw(
        path,
        depth=depth,
        types=types,
        against=other,
        width=width,
        labels=_pairs("--label", labels, "k=$L$"),
        names=_pairs("--name", names, "k=gain"),
        hide=hide,
        tags=tags,
        flip=flip,
        pins={name: _numbers(text) for name, text in _pairs("--pin", pins, "k=1,2").items()},
        frames={
            title: text.split(",")
            for title, text in _pairs("--frame", frames, "Control=error,k", last=True).items()
        },
        monochrome=monochrome,
    )
    print(f"Wrote {path}")


def _pairs(
    option: str, given: list[str] | None, example: str, last: bool = False
) -> dict[str, str]:
    """Split each at its first =, or at its `last`, since a formula may hold more."""
    from interturn import ParameterError

    pairs = {}
    for each in given or ():
        key, equals, text = each.rpartition("=") if last else each.partition("=")
        if not equals:
            raise ParameterError(f"{option} {each}: write it like '{example}'.")
        pairs[key.strip()] = text.strip()
    return pairs


def _numbers(text: str) -> Any:
    """What is no list of whole numbers is left for `draw` to refuse."""
    try:
        return [int(part) for part in text.split(",")] if text else []
    except ValueError:
        return text
