"""Fewer lines on a sheet: names in place of long wires, and one bus in place of several."""

from collections import defaultdict
from collections.abc import Iterable

from interturn.blocks.core.look import Look

from .notation import reading
from .sheet import Mark, Node, Sheet, Slot, Tag, Wire
from .text import BLANK, NAMED, NORMAL, Text

# From this many blocks or shared inputs on, the inputs and the most read signals travel as tags.
MANY_BLOCKS = 5
MANY_INPUTS = 3
MANY_READERS = 3
LEAST_BUS = 3
# In columns.
DETOUR = 3


def by_source(wires: Iterable[Wire]) -> dict[Slot, list[Wire]]:
    """Group wires by their signal."""
    signals: dict[Slot, list[Wire]] = defaultdict(list)
    for wire in wires:
        signals[wire.source].append(wire)
    return signals


def reserve_names(sheet: Sheet) -> None:
    """Keep each name that the sheet shows for its signal, or from all tags if several bear it."""
    bearers: dict[str, set[str]] = defaultdict(set)
    for node in sheet.nodes:
        for slot in node.outputs:
            for text in (slot.label, *slot.notes):
                bearers[reading(text)].add(slot.path)
        for port in node.inner.nodes if node.inner else ():
            if port.look.form == "output":
                bearers[reading(port.title)].add(port.path)
    for wire in sheet.wires:
        port = wire.target.node
        for text in (*wire.target.notes, *[port.title] * port.is_port):
            bearers[reading(text)].add("" if wire.pick else wire.source.path)
    sheet.names |= {name: "" if len(paths) > 1 else min(paths) for name, paths in bearers.items()}
    # An input has no other name than its own.
    for node in reversed(sheet.nodes):
        if node.look.form == "input":
            sheet.names[reading(node.outputs[0].name)] = node.outputs[0].path
    _keep_from_frames(sheet, {reading(s.name) for n in sheet.nodes for s in n.outputs if s.wired})


def _keep_from_frames(sheet: Sheet, names: set[str]) -> None:
    """Tags lead into and out of frames, so in there only a port may bear a name from outside."""
    for inner in (node.inner for node in sheet.nodes if node.inner):
        others = names - {reading(node.title) for node in inner.nodes if node.is_port}
        inner.names |= dict.fromkeys(others, "")
        inner.taken = sheet.taken
        _keep_from_frames(inner, others)


def gather_elements(sheet: Sheet) -> None:
    """Lead the wires of an input that has several through a bar, so that it stays one input."""
    for node in list(sheet.nodes):
        by_port: dict[str, list[Slot]] = defaultdict(list)
        for slot in node.inputs:
            by_port[slot.port].append(slot)
        for port, slots in by_port.items():
            if len(slots) > 1:
                path = slots[0].path
                bar = Node(
                    port, f"{path}[:]", "Mux", Look("bar"), inputs=slots, flipped=node.flipped
                )
                bar.outputs = [Slot(bar, port, False, bar.path, name=Text(path), wired=True)]
                whole = Slot(node, port, True, path, slots[0].label, wired=True)
                for slot in slots:
                    slot.node, slot.label = bar, BLANK
                by_port[port] = [whole]
                sheet.nodes.append(bar)
                sheet.wires.append(Wire(bar.outputs[0], whole, (), (len(slots),), Mark.NONE))
                for members in sheet.groups.values():
                    members += [bar] * (node in members)
        node.inputs = [slot for (slot,) in by_port.values()]


def bundle(sheet: Sheet) -> None:
    """Make one bus of a block's signals that all go to like-named ports of the same blocks."""
    buses: dict[tuple[Node, frozenset[Node | None]], list[list[Wire]]] = defaultdict(list)
    for source, wires in by_source(sheet.wires).items():
        readers = frozenset(None if w.target.node.is_port else w.target.node for w in wires)
        if len(readers) == len(wires) and any(readers) and all(map(_may_ride, wires)):
            buses[source.node, readers].append(wires)
    for signals in buses.values():
        if len(signals) < LEAST_BUS:
            continue
        sources = [wires[0].source for wires in signals]
        text = _listed([slot.label for slot in sources])
        more = "".join(f",{slot.port}" for slot in sources[1:])
        for slot in (sources[0], *(wire.target for wire in signals[0])):
            slot.label, slot.path = BLANK, slot.path + more
            if slot.node.is_port:
                slot.node.lines, slot.node.path = (text,), slot.path
        sources[0].name, sources[0].notes, sources[0].heavy = text, (text,), True
        for wire in signals[0]:
            wire.shape, wire.tagged = (len(signals),), False
        for wires in signals[1:]:
            wires[0].source.node.outputs.remove(wires[0].source)
            for wire in wires:
                sheet.wires.remove(wire)
                wire.target.node.inputs.remove(wire.target)
                if wire.target.node.is_port:
                    sheet.nodes.remove(wire.target.node)


def _may_ride(wire: Wire) -> bool:
    source, target = ends = wire.source, wire.target
    name = target.node.title if target.node.is_port else target.label
    alike = source.port == target.port and source.label.string == name.string != ""
    usual = wire.tagged is None and {wire.mark, target.mark} == {Mark.NONE}
    bare = not any(end.notes or end.node.inner or end.node.on_frame for end in ends)
    return alike and usual and bare and _may_list(source.label)


def _may_list(name: Text) -> bool:
    """Plain names join a formula's text, where only some are sure to stay as they are."""
    return name.math or name.string.isidentifier()


def _listed(names: list[Text]) -> Text:
    is_math = any(name.math for name in names)
    return Text(", ".join(name.string for name in names), NAMED if is_math else NORMAL, is_math)


def _bundle_inputs(node: Node) -> None:
    """Make one tag of the level's inputs that go to a closed subsystem's ports of their names."""
    tags = {
        slot: tag
        for slot in node.inputs
        if (tag := slot.tag) and tag.role == "terminal" and tag.mark is Mark.NONE
        if tag.owner.rpartition(".")[2] == slot.port and _may_list(tag.text)
        if not (slot.notes or slot.label.string)
    }
    if len(tags) >= LEAST_BUS and node.look.form == "subsystem" and not node.inner:
        first, *rest = tags
        more = "".join(f",{slot.port}" for slot in rest)
        text, path = _listed([tag.text for tag in tags.values()]), tags[first].owner + more
        first.tag, first.path = Tag(text, "terminal", path, path, True), first.path + more
        node.inputs = [slot for slot in node.inputs if slot not in rest]


def far_travelling(sheet: Sheet) -> list[Wire]:
    """Return the wires that the author has tagged, and those that would make a maze."""
    chosen = [wire for wire in sheet.wires if wire.tagged]
    far = {wire for wires in by_source(sheet.wires).values() for wire in _far_readers(wires)}
    shared_inputs = {wire.source for wire in far if wire.source.node.is_port}
    if _blocks_in(sheet) < MANY_BLOCKS and len(shared_inputs) < MANY_INPUTS:
        return chosen
    arriving: dict[Node, list[Wire]] = defaultdict(list)
    for wire in sheet.wires:
        if not (wire.tagged or wire.feeds_back or wire.source.node.is_port):
            arriving[wire.target.node].append(wire)
    for wires in arriving.values():  # every block keeps a wire from one before it
        if far.issuperset(wires):
            far.remove(max(wires, key=lambda wire: wire.source.node.rank))
    free = (wire for wire in sheet.wires if wire.tagged is None and wire.mark != Mark.WRONG)
    return chosen + [wire for wire in free if wire in far]


def _far_readers(signal: list[Wire]) -> list[Wire]:
    """Return a signal's wires, less its main path and its loops, which a reader looks for."""
    source, wires = signal[0].source.node, [w for w in signal if not w.target.node.is_port]
    if source.is_port:
        return wires * (len(wires) > 1)
    forward = sorted((w for w in wires if not w.feeds_back), key=lambda w: w.target.node.rank)
    if len({wire.target.node for wire in wires}) >= MANY_READERS:
        return forward[1:] + [w for w in wires if w.feeds_back and not w.target.node.look.signs]
    # An output shows its name already, so a tag saves a detour at no cost.
    detours = [w for w in forward[1:] if w.target.node.rank - source.rank >= DETOUR]
    return [w for w in detours if not w.target.node.look.signs] * any(map(_names_all, signal))


def _blocks_in(sheet: Sheet) -> int:
    return sum(_blocks_in(node.inner) if node.inner else not node.is_port for node in sheet.nodes)


def cut(sheet: Sheet, wires: Iterable[Wire]) -> None:
    """Replace wires by their signal's name at both ends."""
    gone = {w: None for w in wires if not w.target.node.is_port}
    sheet.wires = [wire for wire in sheet.wires if wire not in gone]
    left = by_source(sheet.wires)
    for source, own in by_source(gone).items():
        name, node = _unique_name(sheet, source, own), source.node
        is_title = node.is_port and name.string == node.title.string
        role = "terminal" if is_title else "tag"
        for wire in own:
            wire.target.wired = False
            wire.target.tag = Tag(name, role, source.path, source.path, wire.is_vector, wire.mark)
        source.wired = source in left
        if not source.wired and source.branch and source.branch.text == name:
            source.tag, source.branch = source.branch, None
        elif is_title or name.string in _outputs_named(source, left.get(source, [])):
            continue
        elif not source.wired:
            source.tag = Tag(name, role, source.path, source.path, source.heavy)
        elif name.string not in (text.string for text in (source.label, *source.notes)):
            source.notes = (name, *source.notes)


def _outputs_named(source: Slot, wires: list[Wire]) -> list[str]:
    """Return the names of the level's outputs that show a whole signal."""
    names = [wire.target.node.title.string for wire in wires if _names_all(wire)]
    return names + ([source.branch.text.string] if source.branch and source.wired else [])


def _names_all(wire: Wire) -> bool:
    return wire.target.node.is_port and not wire.pick


def _unique_name(sheet: Sheet, source: Slot, wires: list[Wire]) -> Text:
    """If a signal's name is another's, take that of an input which it feeds, or else its path."""
    inputs = [wire.target.label for wire in wires if not wire.target.node.look.signs]
    for name in (source.name, *inputs, Text(source.path)):
        # A port passes on another level's signal, which may bear the same name there.
        passed_on = source.node.is_port or source.node.inner
        books = [sheet.names] if passed_on else [sheet.names, sheet.taken]
        if name.string and all(b.get(reading(name), source.path) == source.path for b in books):
            for book in books:
                book[reading(name)] = source.path
            break
    source.name = name
    return name


def tidy(sheet: Sheet) -> None:
    """Move the level's ports to the blocks that they belong to, and write each name once."""
    gone = {port for wires in by_source(sheet.wires).values() if (port := _absorbed(wires))}
    for node in sheet.nodes:
        if node.look.form == "input" and not node.on_frame and not node.outputs[0].wired:
            gone.add(node)
            _pass_on_notes(sheet, node.outputs[0])
    sheet.nodes = [node for node in sheet.nodes if node not in gone]
    sheet.wires = [w for w in sheet.wires if gone.isdisjoint((w.source.node, w.target.node))]
    for source, wires in by_source(sheet.wires).items():
        _name_once(source, wires)
    for node in sheet.nodes:
        for slot in node.outputs:
            if not (slot.wired or slot.tag or node.is_port or node.inner):
                name = slot.label._replace(size=max(slot.label.size, NORMAL))
                slot.tag = Tag(name, "unread", slot.path, slot.path, slot.heavy)
        for slot in node.inputs + node.outputs:
            if slot.tag and not (slot.is_input and node.look.signs):
                _unsay(slot, slot.tag.text.string)
        _bundle_inputs(node)


def _absorbed(wires: list[Wire]) -> Node | None:
    """Make a tag or a branch of a port at one end of a signal, if it can be, and return it."""
    wire = next((each for each in wires if each.target.node.is_port), wires[0])
    source, target = wire.source, wire.target
    port, slot = (source.node, target) if source.node.is_port else (target.node, source)
    if source.node.is_port == target.node.is_port or port.on_frame or target.mark is not Mark.NONE:
        return None
    mark = wire.mark if wire.mark is not Mark.NONE else port.mark
    tag = Tag(port.title, "terminal", port.path, source.path, wire.is_vector, mark)
    # At the end of a path, the output carries it on.
    runs_on = any(
        source.node.flipped or not (each.feeds_back or each.target.node.flipped)
        for each in wires
        if each is not wire
    )
    if len(wires) == 1:
        slot.tag, slot.notes, slot.wired = tag, source.notes + target.notes, False
    elif runs_on and slot is source and not (slot.branch or target.notes or slot.node.inner):
        slot.branch = tag
    else:
        return None
    return port


def _name_once(source: Slot, wires: list[Wire]) -> None:
    """A name at both ends of a short wire stays at its start, and a symbol goes on the wire."""
    if source.node.is_port:
        return
    shown = [text.string for text in (source.label, *source.notes) if text.string]
    shown += _outputs_named(source, [])
    readers = [wire for wire in wires if not wire.target.node.is_port]
    for wire in readers:
        target = wire.target
        near = len(readers) == 1 or target.node.rank == source.node.rank + 1
        plain = not (wire.pick or wire.feeds_back or target.node.look.signs)
        if near and plain and target.label.string in shown:
            target.label = BLANK
    if source.label.math and not source.node.inner:
        source.label, source.notes = BLANK, (source.label, *source.notes)
    for said in _outputs_named(source, wires):
        source.notes = tuple(note for note in source.notes if note.string != said)
    if source.branch:
        _unsay(source, source.branch.text.string)


def _unsay(slot: Slot, said: str) -> None:
    slot.notes = tuple(note for note in slot.notes if note.string != said)
    if slot.label.string == said:
        slot.label = BLANK


def _pass_on_notes(sheet: Sheet, source: Slot) -> None:
    for node in sheet.nodes if source.notes else ():
        for slot in node.inputs:
            if slot.tag and slot.tag.signal == source.path:
                slot.notes = source.notes + slot.notes


def _is_inner_port(tag: Tag | None) -> bool:
    return tag is not None and tag.role == "terminal" and "." in tag.owner


def free_ports(sheet: Sheet, node: Node) -> None:
    """Take off an opened subsystem's frame the ports that only a name, or nothing, leads to."""
    for port in node.inner.nodes if node.inner else ():
        slots = node.inputs if port.look.form == "input" else node.outputs
        if not port.on_frame:
            continue
        slot = next((each for each in slots if each.port == port.name), None)
        if slot is None:
            port.on_frame = False
        elif port.title.string and not slot.wired and slot.mark is Mark.NONE:
            shared = sheet.names.get(reading(port.title)) == ""
            by_name = slot.tag and slot.tag.text.string == port.title.string and not shared
            # Notes, and the outputs of a frame around this one, have no other place.
            needed = slot.notes if slot.is_input else _is_inner_port(slot.tag)
            if not slot.tag or (by_name and not needed):
                port.on_frame = False
                slots.remove(slot)
