"""An author's choices about a picture, kept by the level of the diagram that they concern.

Each option maps keys to values. A key is a block "k", a source "k.y ->", a target "-> k.u", a wire
"k.y -> plant.u", or "*" for the whole level. The level's own ports are "u ->" and "-> y".
"""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from interturn.blocks.core.block import Block
from interturn.blocks.core.parameters import ParameterError, refusal
from interturn.blocks.core.spelling import suggest

from .terminals import as_index, index_text
from .wires import Pin, split_element

if TYPE_CHECKING:
    from .diagram import Diagram

Style = Mapping[str, Mapping[str, Any]]
Paths = Iterable[str] | Mapping[str, bool]
# The path of a level, and a key in it.
Found = tuple[str, str]

OPTIONS = ("width", "monochrome", "labels", "names", "hide", "tags", "flip", "pins", "frames")
ALL = "*"
LONGEST_LABEL = 200
WIDTHS = (2.0, 500.0)


def source_key(pin: Pin) -> str:
    """Return the key of a block's output, or of an input of the level."""
    return f"{_end(pin)} ->"


def target_key(pin: Pin) -> str:
    """Return the key of a block's input, or of an output of the level."""
    return f"-> {_end(pin)}"


def wire_key(source: Pin, target: Pin) -> str:
    """Return the key of a wire."""
    return " -> ".join(_end(pin) + index_text(pin.element) for pin in (source, target))


def _end(pin: Pin) -> str:
    return f"{pin.block}.{pin.port}" if pin.block else pin.port


def current(level: "Diagram") -> Style:
    """Return a level's choices, less those about parts that edits have taken away."""
    if not level._style:
        return {}
    keys = {ALL, *level.blocks, *(wire_key(*link) for link in _links(level))}
    keys |= {source_key(Pin("", port)) for port in level.inputs}
    keys |= {target_key(Pin("", port)) for port in level.outputs}
    for name, block in level.blocks.items():
        keys |= {source_key(Pin(name, port)) for port in block.outputs}
        keys |= {target_key(Pin(name, port)) for port in block.inputs}
    kept = {
        option: {key: value for key, value in chosen.items() if key in keys}
        for option, chosen in level._style.items()
    }
    return {option: kept[option] for option in OPTIONS if kept.get(option)}


def as_arguments(level: "Diagram") -> dict[str, Any]:
    """Return the plain values from which `styled` would make a level's choices again."""
    arguments: dict[str, Any] = {}
    for option, chosen in current(level).items():
        if option == "frames":
            arguments[option] = {
                title: [name for name in chosen if chosen[name] == title]
                for title in chosen.values()
            }
        elif option == "pins":
            arguments[option] = {name: list(pin) for name, pin in chosen.items()}
        elif list(chosen) == [ALL]:
            arguments[option] = chosen[ALL]
        elif option in ("hide", "tags", "flip") and all(chosen.values()):
            arguments[option] = list(chosen)
        else:
            arguments[option] = dict(chosen)
    return arguments


def styled(diagram: "Diagram", choices: Mapping[str, Any], owner: str) -> "Diagram":
    """Return a diagram with more choices. `owner` is the function to name in a mistake."""
    for option, given in choices.items():
        if given is None:
            continue
        reader = _Reader(diagram, owner, option)
        by_level: dict[str, dict[str, Any]] = defaultdict(dict)
        for (at, key), value in reader.entries(given):
            by_level[at][key] = value
        if option in ("labels", "names", "tags") and isinstance(by_level[""].get(ALL), bool):
            diagram = _reset(diagram, option, by_level[""].pop(ALL))
        for at, chosen in by_level.items():
            level = _level(diagram, at)
            merged = {**level._style.get(option, {}), **chosen}
            if option == "pins":
                merged = {name: pin for name, pin in merged.items() if pin}
                reader.refuse_shared_places(at, merged)
            level = level._restyled({**level._style, option: merged})
            diagram = diagram.replace(at, level) if at else level
    return diagram


def replaced(level: "Diagram", name: str, block: Block) -> "Diagram":
    """Return a level with another block, and without a label that described the old one."""
    other, labels = level._swapped({name: block}), level._style.get("labels", {})
    if name not in labels or _alike(level.blocks[name], block):
        return other
    kept = {key: label for key, label in labels.items() if key != name}
    return other._restyled({**level._style, "labels": kept})


def _alike(old: Any, new: Any) -> bool:
    """Tell whether a block is another with other numbers, or a subsystem is an edit of another."""
    if type(old) is not type(new):
        return False
    if hasattr(old, "_restyled"):
        return old == new or not old.blocks.keys().isdisjoint(new.blocks)
    return all(
        value == new.parameters.get(key)
        for key, value in old.parameters.items()
        if isinstance(value, str) or inspect.isroutine(value)
    )


def _reset(level: "Diagram", option: str, wanted: bool) -> "Diagram":
    """Forget an option at every depth, and switch off what it does by itself if not `wanted`."""
    inner = {name: _reset(each, option, wanted) for name, each in _subsystems(level).items()}
    return level._swapped(inner)._restyled({**level._style, option: {} if wanted else {ALL: False}})


def _subsystems(level: "Diagram") -> dict[str, Any]:
    return {name: block for name, block in level.blocks.items() if hasattr(block, "_restyled")}


def _level(diagram: Any, path: str) -> Any:
    """Return the diagram itself or the block at a path, or None. It spends no time on a hint."""
    for name in path.split(".") if path else ():
        diagram = getattr(diagram, "_blocks", {}).get(name)
    return diagram


def _links(level: "Diagram") -> list[tuple[Pin, Pin]]:
    return [(source, target) for source, target in level._wiring.links if source and target]


class _Reader:
    """Checks what is given for one option, and finds what its paths name."""

    def __init__(self, diagram: "Diagram", owner: str, option: str) -> None:
        self._diagram, self._owner, self._option = diagram, owner, option

    def entries(self, given: Any) -> Iterator[tuple[Found, Any]]:
        option = self._option
        if option == "width":
            if isinstance(given, bool) or not (
                isinstance(given, Real) and WIDTHS[0] <= float(given) <= WIDTHS[1]
            ):
                raise self._refusal(given, "Give centimetres, from {:g} to {:g}.".format(*WIDTHS))
            yield ("", ALL), float(given)
        elif option == "monochrome":
            yield ("", ALL), self._flag(option, given)
        elif option == "frames":
            yield from self._frames(given)
        else:
            read: Callable[[str, Any], Any] = self._flag
            read = {"labels": self._text, "names": self._text, "pins": self._pin}.get(option, read)
            for path, value in self._by_path(given).items():
                whole = path == ALL and option in ("labels", "names", "tags")
                if whole and isinstance(value, bool):
                    yield ("", ALL), value
                else:
                    undone = value is False and option in ("labels", "names")
                    value = value if undone else read(f"{option}[{path!r}]", value)
                    yield from ((found, value) for found in self._find(path))

    def refuse_shared_places(self, at: str, pins: Mapping[str, tuple[int, int]]) -> None:
        taken: dict[tuple[int, int], str] = {}
        for name, pin in pins.items():
            if (first := taken.setdefault(pin, name)) != name:
                within = f"{at}." if at else ""
                raise self._error(
                    f"'{within}{first}' and '{within}{name}' are both in row {pin[0]}, "
                    f"column {pin[1]}. Move one of them."
                )

    def _by_path(self, given: Any) -> Mapping[Any, Any]:
        option = self._option
        if isinstance(given, Mapping):
            return given
        if isinstance(given, bool) and option in ("labels", "names", "tags"):
            return {ALL: given}
        if option in ("hide", "tags", "flip"):
            return dict.fromkeys(self._paths(given), True)
        example = "(1, 2)" if option == "pins" else "'$L$'"
        raise self._refusal(given, f"Give a dict by path, like {{'k': {example}}}.")

    def _paths(self, given: Any) -> list[str]:
        paths = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        if not all(isinstance(path, str) for path in paths):
            raise self._refusal(given, "Give a list of paths, like ['k', 'drive.motor'].")
        return paths

    def _frames(self, given: Any) -> Iterator[tuple[Found, str]]:
        if not isinstance(given, Mapping):
            raise self._refusal(given, "Give blocks by title, like {'Control': ['error', 'k']}.")
        titles: dict[Found, str] = {}
        for title, paths in given.items():
            self._text("a frame's title", title)
            members = [found for path in self._paths(paths) for found in self._find(path)]
            if len({at for at, _ in members}) != 1:
                raise self._error(f"Give '{title}' one or more blocks, all of the same subsystem.")
            for member in members:
                if titles.setdefault(member, title) != title:
                    raise self._error(
                        f"'{member[1]}' is in both '{titles[member]}' and '{title}'. Keep one."
                    )
        yield from titles.items()

    def _flag(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool):
            raise refusal(self._owner, name, value, "Give True or False.")
        return value

    def _text(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or len(value) > LONGEST_LABEL:
            remedy = f"Give text or $mathematics$, of at most {LONGEST_LABEL} characters."
            raise refusal(self._owner, name, value, remedy)
        return value

    def _pin(self, name: str, value: Any) -> tuple[int, ...]:
        place = tuple(value) if isinstance(value, list | tuple) else (math.nan,)
        if len(place) not in (0, 2) or not all(
            isinstance(k, Integral) and not isinstance(k, bool) and int(k) >= 0 for k in place
        ):
            remedy = "Give (row, column) as whole numbers from 0, or () to set the block free."
            raise refusal(self._owner, name, value, remedy)
        return tuple(map(int, place))

    def _find(self, path: Any) -> list[Found]:
        if not isinstance(path, str):
            raise self._refusal(path, "Give a path as text, like 'drive.motor'.")
        before, arrow, after = (part.strip() for part in path.partition("->"))
        only_blocks = self._option in ("names", "flip", "pins", "frames")
        is_block = bool(before) and _level(self._diagram, path.strip()) is not None
        if arrow and not only_blocks:
            found = self._ends(before, after)
        elif only_blocks or (is_block and self._option != "tags"):
            at, _, name = path.strip().rpartition(".")
            found = [(at, name)] * is_block
        else:
            sources, targets = self._ends(before, ""), self._ends("", before)
            found = (sources or targets) if self._option == "tags" else sources + targets
        if not found:
            raise self._error(self._missing(path, before, after, only_blocks))
        return found

    def _ends(self, before: str, after: str) -> list[Found]:
        if not (before and after):
            keys = [(at, source_key(pin)) for at, pin in self._pins(before, "outputs")]
            return (keys + [(at, target_key(pin)) for at, pin in self._pins(after, "inputs")])[:1]
        (before, pick), (after, place) = split_element(before), split_element(after)
        sources, targets = self._pins(before, "outputs"), self._pins(after, "inputs")
        return [
            (at, wire_key(source, target))
            for at in dict(sources)
            for source, target in _links(_level(self._diagram, at))
            if (at, Pin(*source[:2])) in sources and pick in ((), as_index(source.element))
            if (at, Pin(*target[:2])) in targets and place in ((), as_index(target.element))
        ]

    def _pins(self, path: str, side: str) -> list[tuple[str, Pin]]:
        """Read an end as a block's port, as a level's own port, and as a block with one port."""
        parent, _, last = path.rpartition(".")
        level, found = _level(self._diagram, parent), []
        if parent and last in getattr(level, side, ()):
            at, _, name = parent.rpartition(".")
            found.append((at, Pin(name, last)))
        if hasattr(level, "_restyled"):
            if last in (level.inputs if side == "outputs" else level.outputs):
                found.append((parent, Pin("", last)))
            if (block := level.blocks.get(last)) is not None:
                ports = [p for p in getattr(block, side) if p not in block.optional_inputs]
                ports = list(block.outputs) if side == "outputs" else ports
                found += [(parent, Pin(last, port)) for port in ports if len(ports) == 1]
        return found

    def _missing(self, path: str, before: str, after: str, only_blocks: bool) -> str:
        before, after = split_element(before)[0], split_element(after)[0]
        if self._pins(before, "outputs") and self._pins(after, "inputs") and not only_blocks:
            return f"There is no wire '{path}'."
        wrong = after if not before or (after and self._pins(before, "outputs")) else before
        parent = wrong
        while _level(self._diagram, parent) is None:
            parent = parent.rpartition(".")[0]
        owner = _level(self._diagram, parent)
        known = [*getattr(owner, "blocks", ())]
        known += [] if only_blocks else [*owner.inputs, *owner.outputs]
        nearest = suggest(wrong, [f"{parent}.{name}" if parent else name for name in known])
        kinds = "block" if only_blocks else "port" if parent == wrong else "block, port or signal"
        return f"'{path}' is no {kinds}. {nearest}".strip()

    def _refusal(self, given: Any, remedy: str) -> ParameterError:
        return refusal(self._owner, self._option, given, remedy)

    def _error(self, problem: str) -> ParameterError:
        return ParameterError(f"{self._owner}: in {self._option}: {problem}")
