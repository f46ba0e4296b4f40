"""The `interturn` command. Each module in `commands` is one subcommand."""

import atexit
import gc
import importlib
import pkgutil
import sys
import warnings
from typing import Any

import typer

from . import commands

BAD_INPUT = 2
RUN_FAILED = 1

app = typer.Typer(
    help="Simulate motor drives, and detect inter-turn short circuits in them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    """Without a callback, typer would run a lone command with no name."""


for _module in pkgutil.iter_modules(commands.__path__):
    if not _module.name.startswith("_"):
        _command = getattr(
            importlib.import_module(f"{commands.__name__}.{_module.name}"), _module.name
        )
        # A summary that is given is wrapped. One taken from the docstring would be cut short.
        app.command(short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _usage_message(error: Any) -> str:
    message = error.format_message()
    if message.startswith("Usage:") or not message:  # no command was given
        return message
    command = error.ctx.command_path if getattr(error, "ctx", None) else "interturn"
    return f"Error: {message.rstrip('.')}. See '{command} --help'."


def _collect_seldom() -> None:
    """A command makes many objects that live to its end. Looking for cycles among them is waste."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends in a message and exit status 2, with no traceback."""
    if arguments is None:
        _collect_seldom()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            sys.exit(app(arguments, prog_name="interturn", standalone_mode=False) or 0)
    except Exception as error:
        if hasattr(error, "format_message"):  # a mistake in the command line itself
            print(_usage_message(error), file=sys.stderr)
            sys.exit(BAD_INPUT)

        from interturn import DiagramError, ParameterError, SimulationError

        if not isinstance(error, DiagramError | ParameterError | SimulationError | OSError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(RUN_FAILED if isinstance(error, SimulationError) else BAD_INPUT)
