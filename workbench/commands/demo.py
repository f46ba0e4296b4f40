"""`interturn demo`."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures.")] = Path(
        "out"
    ),
    scenario: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="'default' (tuned loops) or 'printed' (the paper's gains and mechanics).",
        ),
    ] = "default",
) -> None:
    """Run the paper's experiment, write its figures and print a summary."""
    from interturn.demo import run_demo

    print(run_demo(out, scenario))
