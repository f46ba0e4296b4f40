"""Types carried along wires and through blocks, and the places where they clash."""

from collections import OrderedDict
from collections.abc import Mapping

from interturn.blocks.core.block import Labelled
from interturn.blocks.core.ports import ANY, Port, PortError, Shape, describe_shape, picked_shape

from ..netlist import Netlist, Part
from ..terminals import Feed, Terminal, as_index, covered, index_text

# Each search for a type's origin may cross the whole diagram.
MOST_TRACED = 20

_REMEDIES = {
    "shape": "Pick elements with [0], or join them with a Mux.",
    "unit": (
        "Convert it with Gain(k, unit=...), where `unit` is the output's, or use a Label if only "
        "the label is wrong."
    ),
    "frame": "Transform it with Clarke and Park, or scale it by the pole pairs with a Gain.",
}


class Inference:
    """The type at every terminal. Shapes seen in an evaluation take precedence over rules.

    The rules of the `opaque` kinds of block are left out.
    """

    def __init__(
        self, netlist: Netlist, seen: Mapping[Terminal, Shape], opaque: tuple[type, ...] = ()
    ) -> None:
        self._netlist, self._seen, self._opaque = netlist, seen, opaque
        self.types = dict.fromkeys(netlist.graph, ANY)
        self.problems: list[str] = []
        self.misfits: set[str] = set()
        self._propagate()
        for terminal, feeds in netlist.feeds.items():
            self._check_wires(terminal, feeds)
        for part in netlist.parts.values():
            if part.path not in self.misfits and not isinstance(part.block, opaque):
                self._check_inputs(part)

    def _propagate(self) -> None:
        # A part of a type only ever goes from unknown to known, so this ends.
        waiting = OrderedDict.fromkeys(self._netlist.order)
        while waiting:
            terminal, _ = waiting.popitem(last=False)
            old = self.types[terminal]
            new = old.over(self._derive(terminal))
            if terminal in self._seen and new.shape != self._seen[terminal]:
                new = new.shaped(self._seen[terminal])
            if new is old:
                continue
            self.types[terminal] = new
            waiting |= dict.fromkeys(self._netlist.graph.successors(terminal))
            if terminal.side == "input" and (part := self._netlist.parts.get(terminal.path)):
                waiting |= {Terminal(part.path, port, "output"): None for port in part.outputs}

    def _derive(self, terminal: Terminal) -> Port:
        if feeds := self._netlist.feeds.get(terminal):
            delivered = self._delivered(feeds)
            return delivered.over(self._netlist.declared(terminal) or ANY)
        part = self._netlist.parts.get(terminal.path)
        if part is None or terminal.side != "output" or isinstance(part.block, self._opaque):
            return self._netlist.declared(terminal) or ANY
        try:
            return part.block.output_types(self._input_types(part))[terminal.port]
        except PortError:
            return part.outputs[terminal.port]

    def _input_types(self, part: Part) -> dict[str, Port]:
        return {
            port: self.types.get(Terminal(part.path, port, "input"), ANY) for port in part.inputs
        }

    def _picked(self, feed: Feed) -> Port:
        whole = self.types[feed.source]
        if not feed.pick:
            return whole
        return whole.part(whole.shape and picked_shape(whole.shape, as_index(feed.pick)))

    def _delivered(self, feeds: list[Feed]) -> Port:
        if not feeds[0].place:
            return self._picked(feeds[0])
        units = {self._picked(feed).unit for feed in feeds}
        return Port(covered(feeds[-1].place)[1], units.pop() if len(units) == 1 else None)

    def _check_wires(self, terminal: Terminal, feeds: list[Feed]) -> None:
        before = len(self.problems)
        wanted = self._netlist.declared(terminal) or ANY
        for feed in feeds:
            shape = self.types[feed.source].shape
            if shape is not None and picked_shape(shape, as_index(feed.pick)) is None:
                self.problems.append(
                    f"'{feed}' does not exist: '{feed.source}' is {describe_shape(shape)}, "
                    "and elements count from 0."
                )
                continue
            start, stop = covered(feed.place)
            expected = wanted.part((stop - start,) * (stop > start + 1)) if feed.place else wanted
            if aspect := self._picked(feed).clash(expected):
                self.problems.append(
                    f"{self._describe(feed, aspect)} cannot drive "
                    f"'{terminal}{index_text(feed.place)}' ({expected}): the {aspect}s differ. "
                    f"{self._remedy(aspect, [feed], expected)}"
                )
        if feeds[0].place and Port(width := covered(feeds[-1].place)[1]).clash(wanted):
            self.problems.append(f"'{terminal}' ({wanted}) has {width} of its elements wired.")
        if len(self.problems) > before:
            self.misfits.add(terminal.path)

    def _check_inputs(self, part: Part) -> None:
        try:
            part.block.output_types(self._input_types(part))
        except PortError as error:
            ends = [Terminal(part.path, port, "input") for port in error.ports]
            given = " and ".join(f"{self._source_of(end, error.aspect)} at '{end}'" for end in ends)
            feeds = [feed for end in ends for feed in self._netlist.feeds.get(end, ())]
            remedy = f" {self._remedy(error.aspect, feeds)}" if error.aspect != "shape" else ""
            self.problems.append(f"{part} cannot take {given}: {error}.{remedy}")
            self.misfits.add(part.path)

    def _remedy(self, aspect: str, feeds: list[Feed], expected: Port = ANY) -> str:
        """A block's `unit` is easily taken for that of its parameter, or of its input."""
        for feed in feeds if aspect != "shape" else ():
            part = self._netlist.parts.get(self._origin(feed.source, aspect).path)
            if part and part.inputs and isinstance(part.block, Labelled):
                if not getattr(part.block, aspect):
                    continue
                others = [self._picked(each) for each in feeds if each != feed]
                wanted = getattr(others[0] if others else expected, aspect)
                return (
                    f"The `{aspect}` of {part} is that of its output, not of a parameter or of its "
                    f"input. If the output is in {wanted}, write {aspect}={wanted!r}."
                )
        return _REMEDIES[aspect]

    def _source_of(self, terminal: Terminal, aspect: str) -> str:
        feeds = self._netlist.feeds.get(terminal, [])
        if len(feeds) == 1:
            return self._describe(feeds[0], aspect)
        return str(self.types[terminal]) if feeds else "nothing"

    def _describe(self, feed: Feed, aspect: str) -> str:
        origin = self._origin(feed.source, aspect)
        through = "" if origin == feed.source else f"; from '{origin}'"
        return f"'{feed}' ({self._picked(feed)}{through})"

    def _origin(self, terminal: Terminal, aspect: str) -> Terminal:
        """Follow one aspect of a type upstream, to the port that gave it."""
        wanted = getattr(self.types[terminal], aspect)
        visited = {terminal}
        while len(self.problems) < MOST_TRACED and (
            getattr(self._netlist.declared(terminal), aspect, None) is None
            or terminal.side == "input"
        ):
            if terminal in self._netlist.feeds:
                upstream = [feed.source for feed in self._netlist.feeds[terminal]]
            else:
                part = self._netlist.parts.get(terminal.path)
                upstream = [
                    Terminal(terminal.path, port, "input") for port in (part.inputs if part else ())
                ]
            alike = [
                each
                for each in upstream
                if each not in visited and getattr(self.types.get(each), aspect, None) == wanted
            ]
            if not alike:
                break
            terminal = alike[0]
            visited.add(terminal)
        return terminal
