"""What a file may name: the library's classes and diagrams, and the classes that users register."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest

from ..core.diagram import Diagram
from .constructing import AnyFrozen

ENTRY_POINT_GROUP = "interturn.blocks"
VALUE_TYPES = ("None", "tf", "ss", "array", "tuple", "dict", "Diagram")


@dataclass
class BuiltIn:
    """The library's names. The layer above fills them in, so that files know no machine.

    Each of `diagrams` takes a motor, by default `motor`, and then a file's `options`. `run` holds
    the settings that they run with.
    """

    classes: Mapping[str, type[Frozen]] = field(default_factory=dict)
    diagrams: Callable[[], Mapping[str, Callable[..., Diagram]]] = dict
    motor: Frozen | None = None
    run: Mapping[str, Any] = field(default_factory=dict)


BUILT_IN = BuiltIn()
_registered: dict[str, type[Frozen]] = {}


@public
def register_block(kind: type[AnyFrozen], name: str | None = None) -> type[AnyFrozen]:
    """Let diagram files hold a class of your own. It also works as a decorator.

    Args:
        kind: A subclass of `Block`.
        name: What files give as its `type`. By default the class's name.

    Returns:
        The class itself.
    """
    if not is_frozen_class(kind):
        raise ParameterError(f"register_block takes a subclass of Block, not {kind!r}.")
    name = kind.__name__ if name is None else name
    taken = _known().get(name, kind)
    # A notebook cell that runs again defines the same class anew.
    same = (taken.__module__, taken.__qualname__) == (kind.__module__, kind.__qualname__)
    if name in VALUE_TYPES or not same:
        raise ParameterError(
            f"The type name '{name}' is taken. "
            f"Choose another: register_block({kind.__name__}, 'My{name}')."
        )
    _registered[name] = kind
    return kind


def is_frozen_class(kind: object) -> bool:
    """Whether something is a class that a file can describe by its parameters."""
    return isinstance(kind, type) and issubclass(kind, Frozen) and not issubclass(kind, Diagram)


def is_registered(kind: type) -> bool:
    """Whether a class already has a name in files."""
    return kind in _known().values()


def class_named(name: str) -> type[Frozen]:
    """Return the class for a file's `type`."""
    if name in BUILT_IN.classes:
        return BUILT_IN.classes[name]
    if name not in _registered:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        for entry in installed.select(name=name):
            try:
                register_block(entry.load(), name)
            except (ImportError, AttributeError) as error:
                raise ParameterError(f"The entry point for '{name}' is broken: {error}.") from error
        if name not in _registered:
            nearest = suggest(name, [*_known(), *installed.names, *VALUE_TYPES])
            raise ParameterError(
                f"There is no type '{name}'. {nearest} "
                "A block of your own needs register_block, or --plugin."
            )
    return _registered[name]


def name_of(kind: type[Frozen]) -> str:
    """Return the `type` under which a class is saved."""
    if not is_registered(kind):
        for entry in entry_points(group=ENTRY_POINT_GROUP):
            if entry.attr == kind.__qualname__:
                class_named(entry.name)
    for name, known in _known().items():
        if known is kind:
            return name
    raise ParameterError(
        f"Files do not know the class {kind.__name__}. Call register_block({kind.__name__}) first."
    )


def _known() -> dict[str, type[Frozen]]:
    return {**BUILT_IN.classes, **_registered}
