"""Reading the wires of one level of a diagram: from their text to the ports that they join."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

from interturn.blocks.core.block import Block
from interturn.blocks.core.spelling import suggest

from .errors import DiagramError
from .terminals import Element, Index, as_element, covered, overlap

Side = Literal["input", "output"]

# Each suggestion reads every name.
MOST_SUGGESTIONS = 20

_NAME = r"[^.\[\]]+?"
_WHOLE = r"\s*+-?\d{1,18}+\s*+"
_ENTRY = rf"(?:(?:{_WHOLE}|\s*+)(?::(?:{_WHOLE}|\s*+)){{1,2}}|{_WHOLE})"
# Only the last brackets may hold slices: a[0:2][1] is not a[0:2, 1].
_INDICES = rf"(?:\[{_WHOLE}(?:,{_WHOLE})*\])*\[{_ENTRY}(?:,{_ENTRY})*\]"
_END = re.compile(rf"\s*{_NAME}(?:\.{_NAME})?(?:{_INDICES})?\s*")


class Pin(NamedTuple):
    """One end of a wire. The block is "" for a port of the diagram itself."""

    block: str
    port: str
    element: Element = ()


class Link(NamedTuple):
    """A wire between two ports. An end that could not be found is None."""

    source: Pin | None
    target: Pin | None


def check_name(name: object, kind: str) -> None:
    """Refuse a name that could not be written in a wire."""
    if not isinstance(name, str) or not name or name != name.strip() or not name.isprintable():
        raise DiagramError(f"{name!r} cannot name {kind}: give text with no space at either end.")
    if any(mark in name for mark in (".", "[", "]", "->")):
        raise DiagramError(f"'{name}' cannot name {kind}: . [ ] and -> have a meaning in wires.")


def split_chain(wire: object) -> Iterator[str]:
    """Turn "a -> b -> c" into its wires, evenly spaced. Text with no arrow is left to the check."""
    if not isinstance(wire, str):
        raise DiagramError(f"{wire!r} is not a wire: write it as text, like 'source -> target'.")
    ends = [end.strip() for end in wire.split("->")]
    yield from (f"{source} -> {target}" for source, target in pairwise(ends)) if ends[1:] else ends


def block_named(end: str) -> str:
    """Return the block that the text of a wire's end names."""
    return re.split(r"[.\[]", end)[0].strip()


def split_element(text: str) -> tuple[str, Index]:
    """Split "name[1, 0:2]" into the name and its indices."""
    name, bracket, rest = text.partition("[")
    if re.fullmatch(rf"{_INDICES}\s*", bracket + rest):
        return name.strip(), tuple(map(_index, re.findall(r"[^\[\],]+", rest.rstrip())))
    return text, ()


def _index(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    return slice(*(int(end) if end.strip() else None for end in text.split(":")))


def overlapping(pins: Iterable[Pin]) -> Callable[[Pin], bool]:
    """Return a test of whether a target shares an entry with one of some others."""
    places = defaultdict(list)
    for pin in pins:
        places[pin[:2]].append(pin.element)
    return lambda pin: any(overlap(pin.element, place) for place in places.get(pin[:2], ()))


class Wiring:
    """The links of one level, and the problems met while reading them."""

    def __init__(
        self,
        blocks: Mapping[str, Block],
        wires: tuple[str, ...],
        input_ends: Mapping[str, tuple[str, ...]],
        output_ends: Mapping[str, str],
    ) -> None:
        self._blocks = blocks
        self._input_names = tuple(input_ends)
        self.links: list[Link] = []
        self.problems: list[str] = []
        for name, ends in input_ends.items():
            for end in ends:
                self.links.append(Link(Pin("", name), self._noted(end, "input", f"Input '{name}'")))
        for wire in wires:
            source, arrow, target = wire.partition("->")
            context = f"Wire '{wire}'"
            if arrow:
                pins = self._noted(source, "output", context), self._noted(target, "input", context)
                self.links.append(Link(*pins))
            else:
                self.problems.append(f"{context} has no arrow. Write 'source -> target'.")
        for name, end in output_ends.items():
            self.links.append(Link(self._noted(end, "output", f"Output '{name}'"), Pin("", name)))

    def _noted(self, end: str, side: Side, context: str) -> Pin | None:
        try:
            return self.find(end, side)
        except DiagramError as error:
            self.problems.append(f"{context}: {error}")
            return None

    def find(self, end: str, side: Side) -> Pin:
        """Return the port that an end names, or raise a DiagramError."""
        end = end.strip()
        if not _END.fullmatch(end):
            if end.count(".") > 1:
                raise DiagramError(
                    f"'{end}' reaches inside a subsystem. Give the subsystem a port for it."
                )
            raise DiagramError(
                f"'{end}' is no end. Write block, block.port, block.port[0] or block.port[0:3]."
            )
        text, index = split_element(end)
        element = as_element(index)
        name, _, port = text.partition(".")
        if name not in self._blocks:
            if side == "output" and name in self._input_names and not port:
                return Pin("", name, element)
            nearest = suggest(name, self._blocks) if len(self.problems) < MOST_SUGGESTIONS else ""
            raise DiagramError(f"there is no block '{name}'. {nearest}".strip())
        if side == "input" and not _is_a_place(element):
            raise DiagramError(
                f"'{end}' must name one element of a vector, counted from 0, or a slice with both "
                "ends and no step, such as [0:3]."
            )
        return Pin(name, _port_of(self._blocks[name], name, port, side), element)


def _is_a_place(element: Element) -> bool:
    start, stop = covered(element)
    return (
        len(element) < 2
        and 0 <= start < stop
        and not any(getattr(k, "step", None) is not None for k in element)
    )


def _port_of(block: Block, name: str, port: str, side: Side) -> str:
    ports, opposite = block.inputs, block.outputs
    if side == "output":
        ports, opposite = opposite, ports
    if not ports:
        raise DiagramError(f"'{name}' has no {side}s.")
    if port in ports:
        return port
    if port in opposite:
        raise DiagramError(f"'{name}.{port}' is not an {side}. Wires run from outputs to inputs.")
    if port:
        raise DiagramError(f"'{name}' has no {side} '{port}'. {suggest(port, ports)}")
    needed = [each for each in ports if side == "output" or each not in block.optional_inputs]
    if len(needed or ports) > 1:
        choices = ", ".join(f"{name}.{each}" for each in ports)
        raise DiagramError(f"'{name}' has {len(ports)} {side}s. Name one: {choices}.")
    return next(iter(needed or ports))
