"""A sheet as DOT or Mermaid text, which those programs lay out for themselves."""

import re
from collections.abc import Iterator
from html import escape

from ..notation import spelt_out
from ..sheet import Mark, Node, Sheet, Slot, Wire
from ..text import Text


class _Graph:
    """All levels of a sheet, with an identifier for each node that no name can disturb."""

    def __init__(self, sheet: Sheet) -> None:
        self.ids: dict[Node, str] = {}
        self.wires: list[Wire] = []
        self._add(sheet)

    def _add(self, sheet: Sheet) -> None:
        self.wires += sheet.wires
        for node in sheet.nodes:
            self.ids[node] = f"n{len(self.ids)}"
            if node.inner:
                self._add(node.inner)

    def end(self, slot: Slot) -> Node:
        """Return the node at which a wire ends: in an opened subsystem, that is its port."""
        if not slot.node.inner:
            return slot.node
        wanted = slot.port, "input" if slot.is_input else "output"
        return next(node for node in slot.node.inner.nodes if (node.name, node.look.form) == wanted)


def _plain(*texts: Text) -> str:
    """These programs set no mathematics, so names stay as they were typed."""
    plain = (text.typed or (spelt_out(text.string) if text.math else text.string) for text in texts)
    return " ".join(dict.fromkeys(filter(None, plain)))


def _name(node: Node) -> str:
    """A blank name is a space, since an empty one is a mistake of syntax."""
    titled = node.is_port or node.look.form == "subsystem"
    return (_plain(*node.lines) or "\N{NO-BREAK SPACE}") if titled else node.name


def _kind(node: Node) -> str:
    if node.is_port or node.look.form == "subsystem":
        return ""
    return node.kind if node.label is None else _plain(*node.label)


def _input_text(slot: Slot) -> str:
    return f"{slot.port} ({slot.label.string})" if slot.node.look.signs else _plain(slot.label)


def to_dot(sheet: Sheet) -> str:
    """Return a Graphviz digraph in which each block is a table with a cell for each port."""
    graph = _Graph(sheet)

    def end(slot: Slot) -> str:
        node = graph.end(slot)
        if node.is_port:
            return graph.ids[node]
        if slot.is_input:
            return f"{graph.ids[node]}:i{node.inputs.index(slot)}:w"
        return f"{graph.ids[node]}:o{node.outputs.index(slot)}:e"

    lines = ["rankdir=LR;", "node [shape=plain];", *_dot_nodes(sheet, graph)]
    for wire in graph.wires:
        style = f'color="{wire.mark.colour}", penwidth={2.2 if wire.is_vector else 1}'
        if note := _plain(*wire.source.notes, *wire.target.notes):
            style += f", label=<{_dot_text(note)}>"
        lines.append(f"{end(wire.source)} -> {end(wire.target)} [{style}];")
    return "digraph {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _dot_text(text: str) -> str:
    # Graphviz expands \N and its like even in an HTML label.
    return escape(text, quote=False).replace("\\", "\\\\")


def _dot_nodes(sheet: Sheet, graph: _Graph) -> Iterator[str]:
    for node in sheet.nodes:
        name, colour = _dot_text(_name(node)), node.mark.colour
        if node.inner:
            yield f"subgraph cluster_{graph.ids[node]} {{"
            yield f'  label=<{name}>; style=dashed; color="{colour}";'
            yield from (f"  {line}" for line in _dot_nodes(node.inner, graph))
            yield "}"
        elif node.is_port:
            yield f'{graph.ids[node]} [label=<{name}>, fontcolor="{colour}"];'
        else:
            title = f"<B>{name}</B>" + (f"<BR/>{_dot_text(_kind(node))}" if _kind(node) else "")
            cells = f"{_dot_ports(node.inputs)}<TD>{title}</TD>{_dot_ports(node.outputs)}"
            style = f'CELLBORDER="0" CELLSPACING="0" COLOR="{colour}" BGCOLOR="{node.mark.fill}"'
            yield f"{graph.ids[node]} [label=<<TABLE {style}><TR>{cells}</TR></TABLE>>];"


def _dot_ports(slots: list[Slot]) -> str:
    rows = ""
    for k, slot in enumerate(slots):
        text = _dot_text(_input_text(slot) if slot.is_input else _plain(slot.label))
        if slot.mark is Mark.WRONG:
            text = f'<FONT COLOR="{slot.mark.colour}">{text or _dot_text(slot.port)}</FONT>'
        rows += f'<TR><TD PORT="{"i" if slot.is_input else "o"}{k}">{text}</TD></TR>'
    return f'<TD CELLPADDING="0"><TABLE BORDER="0" CELLSPACING="0">{rows}</TABLE></TD>' * bool(rows)


def to_mermaid(sheet: Sheet) -> str:
    """Return a Mermaid flowchart. It has no ports, so each wire is labelled with its own."""
    graph = _Graph(sheet)
    lines = list(_mermaid_nodes(sheet, graph))
    for k, wire in enumerate(graph.wires):
        source, target = wire.source, wire.target
        port = _input_text(target) or target.port * (len(target.node.inputs) > 1)
        start = _plain(source.label, *source.notes, *target.notes)
        text = " → ".join(dict.fromkeys(filter(None, (start, port))))
        arrow = ("==>" if wire.is_vector else "-->") + f'|"{_mermaid_text(text)}"|' * bool(text)
        lines.append(f"{graph.ids[graph.end(source)]} {arrow} {graph.ids[graph.end(target)]}")
        if wire.mark is not Mark.NONE:
            lines.append(f"linkStyle {k} stroke:{wire.mark.colour}")
    for node, name in graph.ids.items():
        mark = Mark.WRONG if any(slot.mark is Mark.WRONG for slot in node.inputs) else node.mark
        if mark is not Mark.NONE:
            lines.append(f"style {name} stroke:{mark.colour},fill:{mark.fill}")
    return "flowchart LR\n" + "".join(f"  {line}\n" for line in lines)


def _mermaid_text(text: str) -> str:
    """Write as entities all that Mermaid could take for syntax, Markdown, HTML or mathematics."""
    risky = r"[^\w →−]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(risky, lambda found: f"#{ord(found[0])};", text)


def _mermaid_nodes(sheet: Sheet, graph: _Graph) -> Iterator[str]:
    for node in sheet.nodes:
        text = _mermaid_text(_name(node))
        if node.inner:
            yield f'subgraph {graph.ids[node]} ["{text}"]'
            yield from (f"  {line}" for line in _mermaid_nodes(node.inner, graph))
            yield "end"
            continue
        if _kind(node):
            text += f"<br/>{_mermaid_text(_kind(node))}"
        brackets = {"sum": '(("%s"))', "subsystem": '[["%s"]]'}.get(node.look.form, '["%s"]')
        yield graph.ids[node] + ('(["%s"])' if node.is_port else brackets) % text
