"""The classes that a file's `type` may name: the library's, and those that users register."""

from importlib.metadata import entry_points

import interturn.blocks as library
from interturn.blocks.parameters import ParameterError
from interturn.blocks.record import Record
from interturn.blocks.spelling import suggest

from ..diagram import Diagram
from .records import AnyRecord

ENTRY_POINT_GROUP = "interturn.blocks"
VALUE_TYPES = ("None", "tf", "ss", "array", "tuple", "dict", "Diagram")

_registered: dict[str, type[Record]] = {}


def register_block(kind: type[AnyRecord], name: str | None = None) -> type[AnyRecord]:
    """Let diagram files hold a Block subclass, as `type = "name"`. It also works as a decorator.

    The name is by default the class's own.
    """
    if not is_record_class(kind):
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


def is_record_class(kind: object) -> bool:
    """Whether something is a class that a file can describe by its parameters."""
    return isinstance(kind, type) and issubclass(kind, Record) and not issubclass(kind, Diagram)


def is_registered(kind: type) -> bool:
    """Whether a class already has a name in files."""
    return kind in _known().values()


def class_named(name: str) -> type[Record]:
    """Return the class for a file's `type`."""
    if name in library.__all__ and is_record_class(kind := getattr(library, name)):
        return kind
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


def name_of(kind: type[Record]) -> str:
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


def _known() -> dict[str, type[Record]]:
    exported = {name: getattr(library, name) for name in library.__all__}
    return {name: kind for name, kind in exported.items() if is_record_class(kind)} | _registered
