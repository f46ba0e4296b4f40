"""From a diagram and its author's choices to the sheet of each level."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from typing import Any

from interturn.blocks.core.block import Block
from interturn.blocks.core.look import Look
from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.ports import Port, picked_shape
from interturn.blocks.general.events import Enable, Stop, Trigger
from interturn.blocks.general.formulas.expression import Expression

from ..core.diagram import Diagram
from ..core.style import ALL, OPTIONS, Style, current, source_key, target_key, wire_key
from ..core.terminals import as_index, covered, index_text, join, overlap
from ..core.wires import Link, Pin
from .looks import lines_of, look_of
from .notation import labelled, named, unit_text
from .sheet import Mark, Node, Sheet, Slot, Wire
from .survey import Survey
from .tags import reserve_names
from .text import BLANK, NAMED, NORMAL, SMALL, SYMBOL, Text, one_line

# A circle has room for this many inputs: from the left, from below and from above.
ROUND_INPUTS = 3
# What a gain shows whose value is too large to write.
ANY_MATRIX = "$K$"
# Names that say no more than a port's side and order do.
EMPTY_INPUT, EMPTY_OUTPUT = re.compile(r"u|in\d*"), re.compile(r"y|out\d*")


class Level:
    """Makes the sheet of a level, opened `depth` levels down and marked where `other` differs.

    `imposed` holds what the level above has chosen for this one's ports.
    """

    def __init__(
        self,
        survey: Survey,
        diagram: Diagram,
        depth: int,
        other: Diagram | None,
        path: str = "",
        imposed: Style | None = None,
    ) -> None:
        self._survey, self._diagram, self._other, self._path = survey, diagram, other, path
        self._depth = depth
        own = current(diagram)
        self._style: dict[str, dict[str, Any]] = {
            option: {**own.get(option, {}), **(imposed or {}).get(option, {})} for option in OPTIONS
        }
        self._borrow_from_subsystems()
        self._as_typed = self._style["labels"].get(ALL) is False
        shown = self._shown_links()
        self._links, self._routes = [link for link, _ in shown], dict(shown)
        self._sources: dict[tuple[str, str], Slot] = {}
        self._targets: list[tuple[Link, Slot]] = []

    def sheet(self, read: Container[str] = ()) -> Sheet:
        """Describe the level. The outputs that the level above has `read` stay on its frame."""
        level = self._diagram
        self._used = {source[:2] for source, target in self._links if source and target}
        self._arriving: dict[tuple[str, str], list[Link]] = defaultdict(list)
        for link in self._links:
            if link.target:
                self._arriving[link.target[:2]].append(link)
        ports = [
            self._port(name, is_input)
            for is_input, names in ((True, level.inputs), (False, level.outputs))
            for name in names
            if not self._lost(Pin("", name), is_source=is_input) or (name in read and not is_input)
        ]
        nodes = {
            name: self._node(name, block)
            for name, block in level.blocks.items()
            if not self._hidden(name)
        }
        kinds = Counter(node.kind for node in nodes.values())
        for node in nodes.values():
            node.fixed_order |= kinds[node.kind] > 1  # like blocks have like ports
        sheet = Sheet([*ports, *nodes.values()], self._wires(), self._groups(nodes))
        self._name_signals(sheet)
        _follow_flips(sheet)
        return sheet

    def _borrow_from_subsystems(self) -> None:
        """A subsystem's ports are labelled and hidden as it has chosen, unless this level says."""
        for name, block in self._diagram.blocks.items():
            for option in ("labels", "hide") if isinstance(block, Diagram) else ():
                inside = block._style.get(option, {})  # type: ignore[attr-defined]
                for outer, inner in _port_keys(name, block):
                    if inner in inside:
                        self._style[option].setdefault(outer, inside[inner])

    def _hidden(self, *keys: str) -> bool:
        return any(self._style["hide"].get(key) for key in keys)

    def _lost(self, pin: Pin, is_source: bool) -> bool:
        """Tell whether a port is hidden, or is an input of which every wire is."""
        if self._hidden(pin.block, source_key(pin) if is_source else target_key(pin)):
            return True
        return not is_source and pin[:2] in self._driven and not self._arriving[pin[:2]]

    def _shown_links(self) -> list[tuple[Link, list[Link]]]:
        """Return each wire to draw, with the wires that it stands for, from the last back.

        A hidden block with one wire in and one signal out leaves that wire in its place, unless
        the wire would carry one shape at its start and another at its end.
        """
        routes = [[link] for link in self._diagram._wiring.links]
        self._driven = {link.target[:2] for (link,) in routes if link.target}
        passed = set()
        for name in filter(self._hidden, self._diagram.blocks):
            into = [r for r in routes if r[0].target and r[0].target.block == name]
            out = [r for r in routes if r[-1].source and r[-1].source.block == name]
            signals = {r[-1].source for r in out}
            if (
                len(into) == len(signals) == 1
                and into[0] not in out
                and self._passes_on(into[0][0], *signals)
            ):
                routes = [r + into[0] if r in out else r for r in routes if r is not into[0]]
                passed.add(name)

        def is_hidden(source: Pin | None, target: Pin | None) -> bool:
            keys = [pin.block for pin in (source, target) if pin and pin.block not in passed]
            keys += [source_key(source)] if source else []
            keys += [target_key(target)] if target else []
            return self._hidden(*keys, *([wire_key(source, target)] if source and target else []))

        return [
            (Link(route[-1].source, route[0].target), route)
            for route in routes
            if not any(is_hidden(*link) for link in route)
        ]

    def _passes_on(self, link: Link, output: Pin | None) -> bool:
        """Tell whether a block's whole output has the shape of what a wire brings to its input."""
        source, target = link
        if not (source and target and output) or output.element or target.element:
            return False
        before, after = (self._survey.likely_shape(self._path, pin) for pin in (source, output))
        return picked_shape(before, as_index(source.element)) == after

    def _keys_along(self, link: Link) -> list[str]:
        """Return the keys of a drawn wire, and of the hidden blocks' signals that it carries."""
        route = [(source, target) for source, target in self._routes[link] if source and target]
        return [wire_key(*each) for each in route] + [source_key(pin) for pin, _ in route[:-1]]

    def _label(self, key: str, size: float, option: str = "labels") -> Text | None:
        label = self._style[option].get(key)
        return self._typeset(label, key, size, NAMED) if isinstance(label, str) else None

    def _typeset(self, label: str, key: str, size: float, math_size: float) -> Text:
        try:
            return labelled(label, size, math_size)
        except ValueError as error:
            within = f" in '{self._path}'" if self._path else ""
            raise ParameterError(
                f"draw: the label {label!r} for '{key}'{within}: {error}"
            ) from None

    def _name(self, name: str, size: float) -> Text:
        return Text(one_line(name), size) if self._as_typed else named(name, size)

    def _port(self, name: str, is_input: bool) -> Node:
        pin, path = Pin("", name), join(self._path, name)
        text = self._label(source_key(pin) if is_input else target_key(pin), NORMAL)
        look = Look("input" if is_input else "output")
        node = Node(name, path, look.form, look, (text or self._name(name, NORMAL),))
        node.on_frame = bool(self._path)
        if self._other is not None and name not in getattr(self._other, f"{look.form}s"):
            node.mark = Mark.ADDED
        if is_input:
            self._add_output(node, pin, BLANK)
        elif self._lost(pin, is_source=False):
            node.inputs.append(Slot(node, name, True, path))
        else:
            self._add_inputs(node, pin, BLANK)
        return node

    def _node(self, name: str, block: Block) -> Node:
        look, other = look_of(block), self._other
        node = Node(name, join(self._path, name), type(block).__name__, look, lines_of(look))
        if isinstance(block, Expression):
            node.kind = f"= {one_line(block.formula)}"
        node.flipped = self._style["flip"].get(name)
        node.pin = self._style["pins"].get(name)
        # The general blocks' inputs are operands, and readers compare subsystems' ports.
        node.fixed_order = look.form != "box" or ".blocks.general." in type(block).__module__
        before = block if other is None else other.blocks.get(name)
        if before is not block and before != block:
            node.mark = Mark.ADDED if before is None else Mark.CHANGED
        if isinstance(block, Diagram):
            if self._depth:
                inside = before if isinstance(before, Diagram) and other is not None else None
                node.inner = self._inner(name, block, inside)
            elif self._survey.hides_mistake(node.path):
                node.mark = Mark.WRONG
        if look.form == "sum" and len(block.inputs) > ROUND_INPUTS:
            node.look = look._replace(form="box")
        self._write_on(node)
        self._add_slots(node, block)
        return node

    def _inner(self, name: str, block: Diagram, other: Diagram | None) -> Sheet:
        imposed = {
            option: {
                inner: self._style[option][outer]
                for outer, inner in _port_keys(name, block)
                if outer in self._style[option]
            }
            for option in ("labels", "hide")
        }
        path = join(self._path, name)
        read = {port for port in block.outputs if (name, port) in self._used}
        return Level(self._survey, block, self._depth - 1, other, path, imposed).sheet(read)

    def _write_on(self, node: Node) -> None:
        name, form = node.name, node.look.form
        caption = None if self._as_typed else self._label(name, NORMAL, "names")
        label = self._style["labels"].get(name)
        titled = form == "subsystem" or node.inner
        gates = node.lines if form == "subsystem" else ()
        if titled:
            node.lines, caption = (caption or self._name(name, NORMAL), *gates), BLANK
        elif form == "gain" and node.title.string == ANY_MATRIX and self._name(name, NORMAL).math:
            node.lines = (self._name(name, NORMAL),)
        if isinstance(label, str):
            lines = [self._typeset(line, name, NORMAL, SYMBOL) for line in label.splitlines()]
            node.label = tuple(lines)
            if form in ("sum", "bar"):  # they have no room inside
                caption = self._label(name, NORMAL)
            elif form == "gain" or node.inner:
                node.lines = (self._typeset(label, name, NORMAL, SYMBOL),)
            else:
                node.lines = (*(line for line in lines if line.string), *gates)
                node.look = node.look._replace(curve=())
        if node.inner and gates:  # a frame has one line for its title
            title = " ".join(line.string for line in (node.title, *gates))
            node.lines = (node.title._replace(string=title, typed=""),)
        if caption is None and self._style["names"].get(ALL, True):
            caption = self._name(name, NORMAL)
        written = "".join(line.string for line in node.lines)
        repeats = caption and _letters(caption.string) == _letters(written) and form != "sum"
        node.caption = BLANK if caption is None or (repeats and not self._as_typed) else caption

    def _add_slots(self, node: Node, block: Block) -> None:
        name, form = node.name, node.look.form
        roomy = form in ("box", "subsystem") or node.inner
        outputs = [port for port in block.outputs if not self._lost(Pin(name, port), True)]
        if node.inner:
            kept = {each.name for each in node.inner.nodes if each.look.form == "output"}
            outputs = [port for port in outputs if port in kept]
        wired = [port for port in outputs if (name, port) in self._used]
        several = len(block.outputs) > 1 or form == "subsystem"
        is_sink = isinstance(block, Enable | Trigger | Stop)  # it acts without an output
        outputs = wired if (wired or is_sink) and not node.inner and form != "bar" else outputs
        # A bar's ports are known by their order, so a stub keeps the place of a missing one.
        for port in _up_to_last(block.outputs, outputs) if form == "bar" else outputs:
            pin = Pin(name, port)
            label = self._label(source_key(pin), SMALL)
            tells = self._tells(port, EMPTY_OUTPUT) or _out_of_turn(port, block.outputs, outputs)
            usual = self._name(port, SMALL) if tells else BLANK
            slot = self._add_output(node, pin, (label or usual) if several and roomy else BLANK)
            if label and label.string and not slot.label.string:
                slot.notes = (label, *slot.notes)
        inputs = [
            port
            for port in block.inputs
            if not self._lost(Pin(name, port), False)
            and (self._arriving[name, port] or port not in block.optional_inputs)
        ]
        several = len(inputs) > 1 or len(block.inputs) > 1 + len(block.optional_inputs)
        # A formula is written in its inputs' names, so they stay whatever the labels say.
        is_formula = isinstance(block, Expression) and node.label is None
        lettered = is_formula or sum(len(port) == 1 for port in inputs) > 1  # as u is beside x
        telling = [
            *block.optional_inputs,
            *(p for p in inputs if is_formula and self._alias(name, p)),
        ]
        signs = dict(zip(block.inputs, node.look.signs, strict=False))
        for port in _up_to_last(block.inputs, inputs) if form == "bar" else inputs:
            pin = Pin(name, port)
            if port not in inputs:
                node.inputs.append(Slot(node, port, True, join(node.path, port)))
                continue
            label = self._label(target_key(pin), SMALL)
            usual = BLANK
            if port in signs:
                usual = Text(signs[port], NORMAL)
            elif (several or form == "subsystem" or port in telling) and (
                lettered
                or self._tells(port, EMPTY_INPUT)
                or _out_of_turn(port, block.inputs, inputs)
            ):
                usual = self._name(port, SMALL)
            inside = label and roomy and port not in signs and not (is_formula and label.string)
            for slot in self._add_inputs(node, pin, label if label and inside else usual):
                if label and label.string and not inside:
                    slot.notes = (label, *slot.notes)

    def _alias(self, name: str, port: str) -> bool:
        """Tell whether a formula's input has a name that is not that of the block before it."""
        sources = (link.source for link in self._arriving[name, port])
        return port != "u" and not any(pin and pin.block == port for pin in sources)

    def _tells(self, port: str, empty: re.Pattern[str]) -> bool:
        return self._as_typed or not empty.fullmatch(port)

    def _add_output(self, node: Node, pin: Pin, label: Text) -> Slot:
        kind = self._survey.type_of(self._path, pin)
        slot = Slot(node, pin.port, False, join(self._path, *pin[:2]), label)
        slot.wired = pin[:2] in self._used
        slot.heavy = math.prod(self._survey.likely_shape(self._path, pin)) > 1
        if self._survey.show_types:
            slot.notes = (Text(_type_text(kind), SMALL),)
        self._sources[pin[:2]] = slot
        node.outputs.append(slot)
        return slot

    def _add_inputs(self, node: Node, pin: Pin, label: Text) -> list[Slot]:
        """Give an input one slot for each wire into it, or an open one."""
        links, path = self._arriving[pin[:2]], join(self._path, *pin[:2])
        slots = [] if links else [Slot(node, pin.port, True, path, label, mark=Mark.WRONG)]
        places = [link.target.element for link in links if link.target]
        for place, link in sorted(zip(places, links, strict=True), key=lambda p: covered(p[0])):
            clash = sum(overlap(place, other) for other in places) > 1
            slot = Slot(node, pin.port, True, path, label, wired=link.source is not None)
            slot.mark = Mark.WRONG if clash or not slot.wired else Mark.NONE
            note = index_text(link.source.element if link.source else ())
            note += f"→{index_text(place)}" if place else ""
            labels = (self._label(key, SMALL) for key in self._keys_along(link))
            written = next(filter(None, labels), BLANK)
            slot.notes = tuple(t for t in (written, Text(note, SMALL)) if t.string)
            slots.append(slot)
            self._targets.append((link, slot))
        node.inputs += slots
        return slots

    def _wires(self) -> list[Wire]:
        other, tags = self._other, self._style["tags"]
        added = set(self._diagram._wiring.links) - set(other._wiring.links) if other else set()
        wires = []
        for (source, target), slot in self._targets:
            if source and target:
                link = Link(source, target)
                mark = Mark.NONE if added.isdisjoint(self._routes[link]) else Mark.ADDED
                if self._survey.in_loop(self._path, source, target):
                    mark = Mark.WRONG
                shape = self._survey.likely_shape(self._path, source)
                keys = *self._keys_along(link), target_key(target), source_key(source), ALL
                tagged = next((tags[key] for key in keys if key in tags), None)
                start = self._sources[source[:2]]
                wires.append(Wire(start, slot, source.element, shape, mark, target.element, tagged))
        return wires

    def _name_signals(self, sheet: Sheet) -> None:
        """Take the author's label, else the output that it drives, else its own name."""
        readers: dict[Slot, list[Wire]] = defaultdict(list)
        for wire in sheet.wires:
            readers[wire.source].append(wire)
        for (block, port), slot in self._sources.items():
            whole = [wire.target.node for wire in readers[slot] if not wire.pick]
            ends = [node.title for node in whole if node.is_port]
            label = self._label(source_key(Pin(block, port)), NORMAL) or BLANK
            for node in whole:
                if node.is_port and node.name == port and slot.label.typed:
                    slot.label = node.title  # the output's label is for the same signal
            own = self._name(block if block and EMPTY_OUTPUT.fullmatch(port) else port, NORMAL)
            if EMPTY_OUTPUT.fullmatch(port):  # what reads it may say what it is, as v_dq does
                inputs = (wire.target.label for wire in readers[slot] if not wire.pick)
                own = next((text for text in inputs if len(text.typed) > 1), own)
            slot.name = next(text for text in (label, *ends, own) if text.string)
        reserve_names(sheet)

    def _groups(self, nodes: dict[str, Node]) -> dict[Text, list[Node]]:
        groups: dict[Text, list[Node]] = defaultdict(list)
        for name, title in self._style["frames"].items():
            if name in nodes:
                groups[self._typeset(title, name, NORMAL, NAMED)].append(nodes[name])
        for title, members in groups.items():
            pins = [node.pin for node in members if node.pin]
            spans = [range(min(places), max(places) + 1) for places in zip(*pins, strict=True)]
            for node in nodes.values() if pins else ():
                within = node.pin and node.pin[0] in spans[0] and node.pin[1] in spans[1]
                if within and node not in members:
                    raise ParameterError(
                        f"draw: '{node.path}' is pinned among the blocks of the frame "
                        f"'{title.string}'. Move it, or add it to that frame."
                    )
        return dict(groups)


def _follow_flips(sheet: Sheet) -> None:
    """Keep a flipped path whole when a block is put into it, or a subsystem on it is opened."""
    before, after = defaultdict(list), defaultdict(list)
    for wire in sheet.wires:
        if not (wire.tagged or wire.target.node.is_port):
            before[wire.target.node].append(wire.source.node)
            after[wire.source.node].append(wire.target.node)
    flipped = {node for node in sheet.nodes if node.flipped}
    for node in sheet.nodes:
        within = after[node] and flipped.issuperset(after[node]) and flipped & {*before[node]}
        # Between a flipped block and itself lies the forward path of a loop.
        if node.flipped is None and within and not {*before[node]} & {*after[node]}:
            node.flipped = True
    turning = [node for node in sheet.nodes if node.inner]
    for node in turning:
        turning += [each for each in before[node] if node.flipped and each.flipped]
        node.flipped = False


def _port_keys(name: str, block: Block) -> list[tuple[str, str]]:
    """Return the keys of each port of a subsystem, from outside it and from within."""
    inputs = [(target_key(Pin(name, port)), source_key(Pin("", port))) for port in block.inputs]
    outputs = [(source_key(Pin(name, port)), target_key(Pin("", port))) for port in block.outputs]
    return inputs + outputs


def _up_to_last(ports: Iterable[str], shown: list[str]) -> list[str]:
    """Return a block's ports as far as the last that is shown."""
    every = list(ports)
    return every[: every.index(shown[-1]) + 1] if shown else []


def _out_of_turn(port: str, ports: Iterable[str], shown: list[str]) -> bool:
    """Tell whether a port is numbered, and its place would suggest another number."""
    return port[-1].isdigit() and port in shown and shown.index(port) != list(ports).index(port)


def _letters(text: str) -> str:
    return re.sub(r"[\s_$]", "", text).lower()


def _type_text(port: Port) -> str:
    size = "×".join(map(str, port.shape or ()))
    frame = {"electrical": "el.", "mechanical": "mech.", "alpha-beta": "αβ"}.get(port.frame or "")
    parts = [size and f"({size})", port.unit and unit_text(port.unit), frame or port.frame]
    return one_line(" ".join(filter(None, parts))) or ("?" if port.shape is None else "scalar")
