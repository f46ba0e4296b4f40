"""A diagram flattened to a graph of ports, with the mistakes that its structure shows."""

from collections import defaultdict
from collections.abc import Collection, Container

import networkx as nx

from interturn.blocks.core.block import Block
from interturn.blocks.core.ports import Port
from interturn.blocks.general.loop_solver import LoopSolver

from .diagram import Diagram
from .equations import Equation
from .gates import apply_gates
from .loops import Loop, tangles_of
from .terminals import Feed, Terminal, covered, index_text, join
from .wires import Pin

STATE_EQUATIONS = ("initial_state", "derivative", "update")
EVENT_EQUATIONS = ("crossing", "jump", "edge_times")


class Part:
    """A block that is no subsystem, at its place in the diagram.

    It runs only while all its `gates` are 1, and then at moments only if it `is_triggered`.
    """

    def __init__(self, path: str, block: Block, wired: Container[Terminal]) -> None:
        self.wired = [port for port in block.inputs if Terminal(path, port, "input") in wired]
        block = block._as_wired(self.wired)
        self.path, self.block = path, block
        self.gates: list[Terminal] = []
        self.is_triggered = False
        self.inputs, self.outputs = dict(block.inputs), dict(block.outputs)
        self.lags = block._lags()
        self.state = Terminal(path, "", "state")
        ports: dict[str, Terminal | None] = {
            port: Terminal(path, port, "late" if port in self.lags else "input")
            if port in self.wired or port not in block.optional_inputs
            else None
            for port in self.inputs
        }
        self.equations = {
            name: Equation(path, name, method, ports)
            for name in (*self.outputs, *STATE_EQUATIONS, *EVENT_EQUATIONS)
            if (method := block.equation(name))
        }
        # An output may have one of these names.
        self.events = [n for n in EVENT_EQUATIONS if n in self.equations and n not in self.outputs]
        self.has_jumps = "crossing" in self.events and "jump" in self.events
        for equation in self.equations.values():
            equation.follows_edges = "edge_times" in self.events
        if method := block.equation("remark"):
            self.equations["remark"] = Equation(path, "remark", method, {})

    @property
    def starts_idle(self) -> bool:
        """Whether its outputs may be needed before it has first run."""
        return bool(self.gates or self.block.sample_offset)

    def __str__(self) -> str:
        return f"'{self.path}' ({type(self.block).__name__})"


class Netlist:
    """Every port at every depth. An edge means that one is needed to compute the other."""

    def __init__(self, diagram: Diagram) -> None:
        self.graph: nx.DiGraph[Terminal] = nx.DiGraph()
        self.parts: dict[str, Part] = {}
        self.feeds: dict[Terminal, list[Feed]] = {}
        self.outputs: dict[str, list[Terminal]] = {}
        self.open_inputs: list[Terminal] = []
        self.problems: list[str] = []
        self.own_inputs = [Terminal("", port, "input") for port in diagram.inputs]
        self._level_inputs: dict[Terminal, Port] = {}
        self._add_level("", diagram)
        self.parts = dict(sorted(self.parts.items()))
        self.problems += apply_gates(self)
        solvers = {path for path, part in self.parts.items() if isinstance(part.block, LoopSolver)}
        tangles = tangles_of(self.graph, solvers)
        self.loops = self._find_loops()
        self.problems += map(self._describe_loop, self.loops)
        acyclic = self.graph
        if self.loops:
            acyclic = self.graph.subgraph(set(self.graph).difference(*self._tangles()))
        # Sorting by name makes the order, and so every rounding, independent of the listing.
        self.order: list[Terminal] = list(nx.lexicographical_topological_sort(acyclic))
        # The loop of each LoopSolver, by its output.
        self.solved: dict[Terminal, Loop] = {}
        for tangle in () if self.loops else tangles:
            inside = [at for at in self.order if at in tangle]
            outputs = [at for at in inside if at.path in solvers and at.side == "output"]
            loop = Loop(outputs, [at for at in inside if at not in outputs])
            self.solved |= dict.fromkeys(outputs, loop)

    def declared(self, terminal: Terminal) -> Port | None:
        """Return the type that a block states for a port, or a subsystem for an input."""
        part = self.parts.get(terminal.path)
        if part is None or terminal.side == "state":
            return self._level_inputs.get(terminal)
        return (part.outputs if terminal.side == "output" else part.inputs)[terminal.port]

    def downstream(self, starts: Collection[Terminal]) -> set[Terminal]:
        """Return some terminals with all that they affect, at once or through a state."""
        reached, waiting = set(starts), list(starts)
        while waiting:
            at = waiting.pop()
            later = set(self.graph[at])
            if at.side == "input" and (part := self.parts.get(at.path)):
                later |= {part.state, *(Terminal(at.path, port, "late") for port in part.lags)}
            waiting += later - reached
            reached |= later
        return reached

    def _add_level(self, path: str, level: Diagram) -> None:
        prefix = f"In '{path}': " if path else ""
        self.problems += [prefix + problem for problem in level._wiring.problems]
        inputs = {Terminal(path, name, "input"): port for name, port in level.inputs.items()}
        self._level_inputs |= inputs
        self.graph.add_nodes_from(inputs)
        self.outputs[path] = [Terminal(path, port, "output") for port in level.outputs]

        drivers: dict[Terminal, list[Feed | None]] = defaultdict(list)
        for source, target in level._wiring.links:
            if target:
                feed = source and Feed(
                    _terminal(path, source, True), source.element, target.element
                )
                drivers[_terminal(path, target, False)].append(feed)
        for terminal, feeds in drivers.items():
            self.graph.add_node(terminal)
            if all(feeds):
                self._connect(terminal, sorted(filter(None, feeds), key=lambda f: covered(f.place)))

        for name, block in level.blocks.items():
            inner = join(path, name)
            for port in block.inputs:
                terminal = Terminal(inner, port, "input")
                if terminal not in drivers and port not in block.optional_inputs:
                    self.graph.add_node(terminal)
                    self.open_inputs.append(terminal)
                    self.problems.append(f"Input '{terminal}' is open. Wire a signal to it.")
            if isinstance(block, Diagram):
                self._add_level(inner, block)
            else:
                self._add_part(Part(inner, block, drivers))

    def _connect(self, terminal: Terminal, feeds: list[Feed]) -> None:
        starts, stops = zip(*(covered(feed.place) for feed in feeds), strict=True)
        joints = list(zip((0, *stops), starts, strict=False))
        if any(start < reached for reached, start in joints):
            sources = " and ".join(f"'{feed}'" for feed in feeds)
            self.problems.append(
                f"Input '{terminal}' has {len(feeds)} drivers: {sources}. Keep one, or add a Sum."
            )
        elif missing := [(reached,) for reached, start in joints if reached < start]:
            self.problems.append(f"Input '{terminal}{index_text(missing[0])}' is open.")
        else:
            self.feeds[terminal] = feeds
            self.graph.add_edges_from((feed.source, terminal) for feed in feeds)

    def _add_part(self, part: Part) -> None:
        self.parts[part.path] = part
        targets = {port: Terminal(part.path, port, "output") for port in part.outputs}
        self.outputs[part.path] = list(targets.values())
        self.graph.add_node(part.state)
        for port, lag in part.lags.items():
            self.graph.add_node(late := Terminal(part.path, port, "late"))
            if lag.varying:
                self.graph.add_edge(Terminal(part.path, lag.varying, "input"), late)
        self.graph.add_edges_from((part.state, output) for output in targets.values())
        for name, target in (*targets.items(), ("initial_state", part.state)):
            if equation := part.equations.get(name):
                self.graph.add_edges_from((source, target) for source in equation.inputs.values())

    def _tangles(self) -> list[set[Terminal]]:
        return [
            group
            for group in nx.strongly_connected_components(self.graph)
            if len(group) > 1 or self.graph.has_edge(*group, *group)
        ]

    def _find_loops(self) -> list[list[Terminal]]:
        """Return the shortest loop through the first output of each tangle."""
        loops = []
        for group in self._tangles():
            first = min(group, key=lambda terminal: (terminal.side != "output", terminal))
            routes = nx.single_source_shortest_path(self.graph.subgraph(group), first)
            closing = [routes[last] for last in self.graph.predecessors(first) if last in group]
            loops.append(min(closing, key=lambda route: (len(route), route)))
        return sorted(loops)

    @staticmethod
    def _describe_loop(loop: list[Terminal]) -> str:
        route = " -> ".join(str(each) for each in (*loop, loop[0]) if each.side != "state")
        if starts := [each for each in loop if each.side == "state"]:
            return (
                f"Algebraic loop at t = 0: {route}. '{starts[0].path}' starts from its input, "
                "which depends on that start. Give it an initial value."
            )
        return (
            f"Algebraic loop: {route}. Each port needs the one before it at the same instant. "
            "Put a LoopSolver in it, which finds the value that fits. Use a UnitDelay or a Filter "
            "only if the real system has that lag: either changes the answer."
        )


def _terminal(path: str, pin: Pin, is_source: bool) -> Terminal:
    # Seen from inside, a subsystem's own input is a source and its own output a target.
    side_is_output = is_source == bool(pin.block)
    return Terminal(join(path, pin.block), pin.port, "output" if side_is_output else "input")
