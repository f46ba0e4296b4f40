"""A frame round some blocks, which is laid out as an opened subsystem with nameless ports."""

from dataclasses import replace

from interturn.blocks.core.look import Look

from .sheet import Node, Sheet, Slot
from .text import Text


def frame_groups(sheet: Sheet) -> None:
    """Put each group's nodes into a node of their own."""
    for title, members in sheet.groups.items():
        _enclose(sheet, title, members)
    sheet.groups = {}


def _enclose(sheet: Sheet, title: Text, members: list[Node]) -> None:
    inner = sheet.part(list(members))
    frame = Node(title.string, title.string, "group", Look("subsystem"), (title,), inner=inner)
    frame.pin = min((node.pin for node in members if node.pin), default=None)
    frame.rank = min(node.rank for node in members)
    frame.flipped = all(node.flipped for node in members)
    doors: dict[Slot, tuple[Slot, Slot]] = {}

    def door(source: Slot, inward: bool, flipped: bool) -> tuple[Slot, Slot]:
        """Return the slots at which a signal meets the frame, outside and inside."""
        name = str(len(doors))
        port = Node(name, source.path, "port", Look("input" if inward else "output"), on_frame=True)
        outside, inside = (
            Slot(
                node, name, is_input, source.path, name=source.name, heavy=source.heavy, wired=True
            )
            for node, is_input in ((frame, inward), (port, not inward))
        )
        port.flipped, outside.turned = flipped, flipped != frame.flipped
        (frame.inputs if inward else frame.outputs).append(outside)
        (port.outputs if inward else port.inputs).append(inside)
        inner.nodes.append(port)
        return outside, inside

    outer = []
    for wire in sheet.wires:
        leaves, enters = wire.source.node in members, wire.target.node in members
        if leaves == enters:
            outer += [] if enters else [wire]
            continue
        # The whole signal passes the frame once, and branches on the far side.
        near, far = (outer, inner.wires) if enters else (inner.wires, outer)
        if wire.source not in doors:
            member = (wire.target if enters else wire.source).node
            outside, inside = door(wire.source, enters, bool(member.flipped))
            doors[wire.source] = (outside, inside) if enters else (inside, outside)
            first = replace(wire, target=doors[wire.source][0], pick=())
            first.feeds_back &= enters
            near.append(first)
        far.append(
            replace(wire, source=doors[wire.source][1], feeds_back=wire.feeds_back and leaves)
        )
    sheet.nodes = [*(node for node in sheet.nodes if node not in members), frame]
    sheet.wires = outer
