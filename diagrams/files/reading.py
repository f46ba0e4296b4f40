"""From a file or a built-in name to a diagram, through all that it extends and includes."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import checked, positive, whole
from interturn.blocks.core.spelling import suggest

from ..core.diagram import Diagram
from ..core.errors import DiagramError
from .constructing import construct, construct_from_file
from .limits import FORMAT, MOST_LEVELS, Budget
from .places import Place, shown
from .registry import BUILT_IN, class_named
from .text import parse, read_bytes
from .values import Values, with_values
from .variants import EDITS, edited

DIAGRAM_KEYS = ("extends", "options", "motor", *EDITS)
RUN_KEYS = ("t_end", "dt", "method", "tolerance", "record", "decimate")


class LoadedDiagram(NamedTuple):
    """A diagram, with the motor and the run settings that came with it."""

    diagram: Diagram
    motor: Any  # of the class that files know as "Motor", or None
    run: dict[str, Any]


@dataclass(frozen=True)
class _Scope:
    """What a table inherits from the tables and files that led to it."""

    budget: Budget = field(default_factory=Budget)
    motors_taken: set[Frozen | None] = field(default_factory=set)
    files: tuple[Path, ...] = ()
    level: int = 0
    imposed_motor: Frozen | None = None  # by a variant or the caller: wins over the table's own
    outer_motor: Frozen | None = None  # of the diagram around it: used if the table has none

    def path_to(self, name: str) -> Path:
        return self.files[-1].parent / name.replace("\\", "/")


def load(path: str | os.PathLike[str]) -> Diagram:
    """Read a diagram from a TOML file."""
    return _file(Path(path), Place(str(path)), _Scope()).diagram


def load_contents(data: bytes, path: Path) -> Diagram:
    """Read a diagram from what a file holds, or is about to hold."""
    return _contents(data, path, _Scope()).diagram


def open_named(name: str, motor: Frozen | None = None) -> LoadedDiagram:
    """Read a built-in diagram or a file, with `motor` in place of its own."""
    scope = _Scope(imposed_motor=motor)
    if name in BUILT_IN.diagrams():
        return _built_in(name, {}, Place(name), scope)
    if problem := _misspelt_name(name, Path(name)):
        raise DiagramError(problem)
    source = _file(Path(name), Place(name), scope)
    if motor and motor not in scope.motors_taken:
        warnings.warn(f"No block of {name} takes the given motor.", stacklevel=2)
    return source


def apply_set(source: LoadedDiagram, changes: dict[str, Any]) -> Diagram:
    """Return the diagram with the changes of a command line, which are read like a [set] table."""
    place = Place("--set")
    values = _values(source.motor, _Scope(files=(Path("--set"),)))
    return with_values(source.diagram, values.each(changes, place), place)


def _misspelt_name(name: str, path: Path) -> str | None:
    if name and (path.suffix or path.exists()):
        return None
    files = (each.name for each in sorted(path.parent.glob("*.toml")))
    nearest = suggest(name, [*BUILT_IN.diagrams(), *files])
    return f"'{name}' is no file and no built-in diagram. {nearest}"


def _file(path: Path, named_at: Place, scope: _Scope) -> LoadedDiagram:
    if path.exists() and any(path.samefile(each) for each in scope.files):
        circle = " -> ".join(each.name for each in (*scope.files, path))
        raise named_at.error(f"A file cannot extend or include itself: {circle}.")
    return _contents(_counted_bytes(path, named_at, scope), path, scope)


def _counted_bytes(path: Path, named_at: Place, scope: _Scope) -> bytes:
    data = read_bytes(path)
    scope.budget.spend(named_at, files=1, bytes=len(data))
    return data


def _contents(data: bytes, path: Path, scope: _Scope) -> LoadedDiagram:
    place = Place(str(path))
    document = parse(data, place)
    version = document.get("format", 1)
    if type(version) is not int or version < 1:
        raise place.at("format").error(f"Write format = {FORMAT}, not {shown(version)}.")
    if version > FORMAT:
        raise place.error(f"It has format {version}. Upgrade interturn to read it.")
    place.table(document, ("format", "run", *DIAGRAM_KEYS))
    run = _run_settings(document.get("run", {}), place.at("run"))
    source = _diagram(document, place, replace(scope, files=(*scope.files, path)))
    return source._replace(run=source.run | run)


def _run_settings(table: Any, place: Place) -> dict[str, Any]:
    settings = dict(place.table(table, RUN_KEYS))
    for key, value in settings.items():
        if key == "record":
            settings[key] = place.at(key).texts(value)
        elif key == "method":
            place.at(key).text(value)
        elif (key, value) != ("tolerance", "off"):
            with place.at(key).blamed():
                checked("simulate", key, value, whole(1) if key == "decimate" else positive)
    return settings


def _diagram(table: dict[str, Any], place: Place, scope: _Scope) -> LoadedDiagram:
    if scope.level > MOST_LEVELS:
        raise Place(place.file).error(
            f"Subsystems and extended files nest beyond the limit of {MOST_LEVELS} levels."
        )
    if "blocks" not in table and "extends" not in table:
        raise place.error('There is no diagram here. Give it [blocks], or extends = "...".')
    own_motor = _motor(table["motor"], place.at("motor"), scope) if "motor" in table else None
    scope = replace(scope, level=scope.level + 1, imposed_motor=scope.imposed_motor or own_motor)
    base = _base(table, place, scope)
    diagram = edited(base.diagram, table, place, _values(base.motor, scope))
    _check_wires(diagram, place, "")
    return base._replace(diagram=diagram)


def _values(motor: Frozen | None, scope: _Scope) -> Values:
    inner = replace(scope, imposed_motor=None, outer_motor=motor)

    def subsystem(table: dict[str, Any], place: Place) -> Diagram:
        scope.budget.spend(place, blocks=1)
        return _diagram(place.table(table, DIAGRAM_KEYS), place, inner).diagram

    def take_motor() -> Frozen | None:
        scope.motors_taken.add(motor)
        return motor

    return Values(take_motor, subsystem, scope.budget)


def _motor(given: Any, place: Place, scope: _Scope) -> Frozen:
    kind = class_named("Motor")
    if not isinstance(given, str):
        table = place.table(given)
        named = table.get("type") == "Motor"
        return construct(kind, {k: table[k] for k in table if k != "type" or not named}, place)
    path = scope.path_to(given)
    with place.blamed():
        data = _counted_bytes(path, place, scope)
    return construct_from_file(kind, "motor", parse(data, Place(str(path))), Place(str(path)))


def _base(table: dict[str, Any], place: Place, scope: _Scope) -> LoadedDiagram:
    here = place.at("extends")
    name = here.text(table["extends"]) if "extends" in table else None
    if name is not None and name in BUILT_IN.diagrams():
        return _built_in(name, table.get("options", {}), place, scope)
    if "options" in table:
        raise place.at("options").error("Only a built-in diagram has options. Use [set].")
    if name is None:
        return LoadedDiagram(Diagram({}), scope.imposed_motor or scope.outer_motor, {})
    with here.blamed():
        if problem := _misspelt_name(name, scope.path_to(name)):
            raise DiagramError(problem)
        return _file(scope.path_to(name), here, scope)


def _built_in(name: str, options: Any, place: Place, scope: _Scope) -> LoadedDiagram:
    motor = scope.imposed_motor or scope.outer_motor or BUILT_IN.motor
    scope.motors_taken.add(motor)
    given = _values(motor, scope).each(options, place.at("options"))
    with (place.at("options") if given else place).blamed():
        diagram = BUILT_IN.diagrams()[name](motor, **given)
    scope.budget.spend(place, blocks=_size(diagram))
    return LoadedDiagram(diagram, motor, dict(BUILT_IN.run))


def _size(diagram: Diagram) -> int:
    return sum(1 + _size(b) if isinstance(b, Diagram) else 1 for b in diagram.blocks.values())


def _check_wires(diagram: Diagram, place: Place, path: str) -> None:
    """Refuse a wire that names no port. Open ports are left to the run, so that a draft draws."""
    if problems := diagram._wiring.problems:
        within = f"In '{path[:-1]}': " if path else ""
        raise place.error(*(within + problem for problem in problems))
    for name, block in diagram.blocks.items():
        if isinstance(block, Diagram):
            _check_wires(block, place, f"{path}{name}.")
