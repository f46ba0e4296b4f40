"""What the commands that take a diagram share: their options, and opening what those name."""

import importlib
import runpy
import sys
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from interturn.blocks import Motor
    from interturn.diagrams import Diagram
    from interturn.diagrams.files.reading import LoadedDiagram

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A diagram file, or a built-in name: paper, paper-printed, drive, or a detector's.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="PATH=VALUE", help="Change a parameter, like plant.k=2. Repeatable."
    ),
]
MotorOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A motor file, or the preset paper or traction, in place of the diagram's own motor.",
    ),
]
PluginOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MODULE",
        help="Run a .py file or import a module, and register its blocks. Repeatable.",
    ),
]

_WORDS = {"None": {"type": "None"}, "True": True, "False": False}


def open_diagram(
    name: str, motor: Path | None, plugins: list[str] | None = None
) -> "LoadedDiagram":
    """Return the diagram that a command's argument names."""
    from interturn.diagrams.files.reading import open_named

    load_plugins(plugins)
    return open_named(name, _open_motor(motor) if motor else None)


def _open_motor(path: Path) -> "Motor":
    from interturn.diagrams.drives.motor_files import load_motor
    from interturn.diagrams.drives.presets import PRESETS, preset

    return preset(str(path))[0] if str(path) in PRESETS and not path.is_file() else load_motor(path)


def require_detector(name: str, diagram: "Diagram") -> "Diagram":
    """Refuse a diagram that reads nothing. A drive has a `fault_current` too, but its own."""
    from interturn import ParameterError

    if not diagram.inputs:
        raise ParameterError(
            f"'{name}' is no detector, since it has no inputs. A detector reads some of i_dq, "
            "v_dq, omega and theta."
        )
    return diagram


def load_plugins(plugins: list[str] | None) -> None:
    """Register the blocks of each --plugin."""
    for plugin in plugins or ():
        _load_plugin(plugin)


def _load_plugin(plugin: str) -> None:
    from interturn import ParameterError
    from interturn.diagrams.files import register_block
    from interturn.diagrams.files.registry import is_frozen_class, is_registered

    path = Path(plugin)
    try:
        if path.suffix == ".py":
            sys.path.append(str(path.resolve().parent))  # so that it can import its neighbours
            names = runpy.run_path(plugin, run_name=f"interturn_plugin_{path.stem}")
        else:
            sys.path.append(str(Path.cwd()))
            names = vars(importlib.import_module(plugin))
    except Exception as error:  # the user's own code, which may raise anything
        raise ParameterError(f"--plugin {plugin}: {type(error).__name__}: {error}") from error
    for name, kind in list(names.items()):
        own = is_frozen_class(kind) and not kind.__module__.startswith("interturn.")
        if own and not name.startswith("_") and not is_registered(kind):
            register_block(kind)


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Return the paths and the TOML values of some --set options."""
    from interturn import ParameterError

    changes = {}
    for setting in settings or ():
        path, equals, text = (part.strip() for part in setting.partition("="))
        if not (path and equals and text):
            raise ParameterError(f"--set {setting}: write PATH=VALUE, like plant.k=2.")
        changes[path] = _value(text)
    return changes


def _value(text: str) -> Any:
    """Read a TOML value. A shell takes quotes off, so whatever is none counts as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return _WORDS.get(text, text)


def output_paths(out: Path, name: str, endings: Collection[str], usual: list[str]) -> list[Path]:
    """Return `out` if it names a file, or else the usual files in that folder."""
    from interturn.diagrams.built_in import built_ins
    from interturn.diagrams.core.output_files import file_format

    if out.suffix and not out.is_dir():
        file_format("--out", out, endings)
        return [out]
    stem = name if name in built_ins() else Path(name).stem
    return [out / f"{stem}.{ending}" for ending in usual]
