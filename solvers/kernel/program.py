"""A tick's graph as lists of instructions, which hold no number that a user may change.

Two diagrams that differ only in such numbers give equal programs, and so share their code.
"""

from collections.abc import Hashable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from ..tracing.graph import ONE, ZERO, Graph, Kind, Node
from ..tracing.tick import Tick

# Compile time grows faster than the length of a function, so long programs are cut.
SEGMENT_LENGTH = 1000
# The place in the scratch where runs in lanes note a value that is not finite.
HEALTH = 0


class Status(IntEnum):
    """How a tick ended."""

    DONE = 0
    OUTPUT_FAILED = 1
    STEP_FAILED = 2
    FINISHED = 3


class Instruction(NamedTuple):
    """An operation on the values of earlier instructions of its segment, by position.

    Besides the graph's operations:

    - "number", "constant", "memory", "scratch" and "tick" read a value;
    - "record", "follow" and "keep" write one to the row, the next memory and the scratch;
    - "write" stores one in a table, and "call" runs a callback on a span of the scratch;
    - "check" ends the tick at a value that is not finite, and "finish" ends the run's last one.
    """

    op: str
    args: tuple[int, ...] = ()
    detail: Any = None


Segment = tuple[Instruction, ...]


class Span(NamedTuple):
    """A callback's place in the scratch: arguments up to `stop`, then results up to `end`."""

    callback: int
    probing: bool
    start: int
    stop: int
    end: int


class Program:
    """`segments` run in order once a tick. `constants` are the nodes whose values they read."""

    def __init__(self, tick: Tick) -> None:
        self._graph: Graph = tick.graph
        self.constants: list[Node] = []
        self.code: dict[Hashable, Any] = {}  # what each engine has made of the segments
        self.spans: list[Span] = []
        self.scratch_size = HEALTH + 1
        self._segments: list[list[Instruction]] = [[]]
        self._computed: set[Node] = set()
        self._local: dict[Node, int] = {}
        self._home: dict[Node, tuple[int, int]] = {}
        self._readers: dict[Node, Instruction] = {
            ZERO: Instruction("number", (), 0.0),
            ONE: Instruction("number", (), 1.0),
        }
        self._results_at: dict[Node, int] = {}
        self._keeps: dict[tuple[int, int], int] = {}

        self._phase("record", tick.row, len(tick.row), Status.OUTPUT_FAILED)
        self._emit("finish")
        written = [node for _, index, value in tick.writes for node in (index, value)]
        self._phase("follow", tick.following, len(tick.states), Status.STEP_FAILED, written)
        for table, index, value in tick.writes:
            self._emit("write", (index, value), table)
        self.segments = tuple(self._with_keeps(number) for number in range(len(self._segments)))

    def _phase(
        self,
        store: str,
        nodes: list[Node],
        checked: int,
        status: Status,
        extra: Sequence[Node] = (),
    ) -> None:
        """Compute and store nodes, and end the tick unless the first `checked` are finite."""
        total = ZERO
        # One result after another keeps each part of a large diagram together, and in registers.
        for place, node in enumerate(nodes):
            self._require(node, status)
            self._emit(store, (node,), place)
            if place < checked:  # a sum is finite only if every term is, so one test serves all
                total = self._graph.node("add", total, node)
                self._require(total, status)
        for node in extra:
            self._require(node, status)
        self._emit("check", (total,), status)

    def _require(self, root: Node, status: Status) -> None:
        graph, done = self._graph, self._computed
        for node in graph.upstream([root], lambda each: () if each in done else graph.args[each]):
            if node not in done:
                done.add(node)
                self._compute(node, status)

    def _compute(self, node: Node, status: Status) -> None:
        graph = self._graph
        op, args, detail = graph.ops[node], graph.args[node], graph.details[node]
        if op in ("memory", "tick"):
            self._readers[node] = Instruction(op, (), detail)
        elif op == "zero":
            self._readers[node] = self._readers[ZERO]
        elif op == "result":
            self._readers[node] = Instruction("scratch", (), self._results_at[args[0]] + detail)
        elif op == "call":
            start = self.scratch_size
            self._results_at[node] = start + len(args) - 1
            end = self.scratch_size = self._results_at[node] + detail.results
            for offset, arg in enumerate(args[1:]):
                self._emit("keep", (arg,), start + offset)
            self._emit("call", args[:1], (len(self.spans), status))
            self.spans.append(
                Span(detail.callback, detail.probing, start, self._results_at[node], end)
            )
        elif op != "hold":
            position = self._emit(op, args, detail)
            self._local[node] = position
            self._home[node] = (len(self._segments) - 1, position)

    def _emit(self, op: str, nodes: tuple[Node, ...] = (), detail: Any = None) -> int:
        if len(self._segments[-1]) >= SEGMENT_LENGTH:
            self._segments.append([])
            self._local = {}
        args = tuple(map(self._position, nodes))
        self._segments[-1].append(Instruction(op, args, detail))
        return len(self._segments[-1]) - 1

    def _position(self, node: Node) -> int:
        """Return where this segment has a node's value, reading it in if need be."""
        graph = self._graph
        while graph.ops[node] == "hold":
            (node,) = graph.args[node]
        if node in self._local:
            return self._local[node]
        if node not in self._readers:
            if graph.kinds[node] < Kind.SIGNAL:
                self._readers[node] = Instruction("constant", (), len(self.constants))
                self.constants.append(node)
            else:
                self._readers[node] = Instruction("scratch", (), self.scratch_size)
                self._keeps[self._home[node]] = self.scratch_size
                self.scratch_size += 1
        self._segments[-1].append(self._readers[node])
        self._local[node] = len(self._segments[-1]) - 1
        return self._local[node]

    def _with_keeps(self, number: int) -> Segment:
        """Store each value that a later segment needs, straight after it is computed."""
        final: list[Instruction] = []
        moved = []
        for position, (op, args, detail) in enumerate(self._segments[number]):
            moved.append(len(final))
            final.append(Instruction(op, tuple(moved[arg] for arg in args), detail))
            if (slot := self._keeps.get((number, position))) is not None:
                final.append(Instruction("keep", (moved[position],), slot))
        return tuple(final)
