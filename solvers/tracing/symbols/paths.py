"""Tracing code that branches on signals: once for each way through it, joined by selections."""

import dis
import math
from collections.abc import Callable, Collection
from traceback import walk_tb
from types import CodeType, FrameType
from typing import NamedTuple

from ..graph import ONE, ZERO, Graph, Node
from ..refusals import FinalError, Line, TraceError

MOST_PATHS = 256
MOST_DECISIONS = 100  # on one path
# A loop may ask the same question for ever.
_MOST_QUESTIONS = 100 * MOST_DECISIONS


class Outcome(NamedTuple):
    """The results of some paths, or None if all raise an error, and the condition that one does."""

    results: list[Node] | None
    failed: Node


class Paths:
    """Answers the questions that some `codes` ask of signals, in each possible way in turn.

    Where Python would raise an error, `failed` holds and every result is NaN. `on_fork` is called
    at the first question. A `refusal` counts only if its path does not end in an error.
    """

    def __init__(
        self,
        graph: Graph,
        codes: Collection[CodeType],
        on_fork: Callable[[], object] = lambda: None,
    ) -> None:
        self._graph, self._codes, self._on_fork = graph, codes, on_fork
        self.forks, self.failed = False, ZERO
        self.refusal: TraceError | None = None
        self._count = self._questions = 0
        self._answers: dict[Node, bool] = {}
        self._failed = ZERO
        self._indexing: tuple[CodeType, int] | None = None
        self._first_line: Line | None = None

    def merged(self, run: Callable[[], list[Node] | None]) -> list[Node]:
        """Return the results of all paths as one. `run` gives None where its code gives none."""
        results, self.failed = self._explore(run, {})
        if results is None:
            raise FinalError("on symbols it raises an error, whichever way it goes")
        return _nan_if(self._graph, self.failed, results)

    def is_asked_by(self, frame: FrameType) -> bool:
        """Whether a frame itself asks. NumPy asks by other rules for objects than for numbers."""
        return frame.f_code in self._codes and "CALL" not in _operation(frame.f_code, frame.f_lasti)

    def decide(self, condition: Node) -> bool:
        """Return a signal's truth on the present path."""
        if not self.forks:
            self.forks, self._first_line = True, FinalError("").line
            self._on_fork()
        self._questions += 1
        self._indexing = None
        if len(self._answers) > MOST_DECISIONS or self._questions > _MOST_QUESTIONS:
            self._graph.refuse(
                FinalError(f"a loop or an index on a signal has over {MOST_DECISIONS} decisions")
            )
        return self._answers.setdefault(condition, True)

    def choose(self, index: Node, frame: FrameType) -> int:
        """Return an index on the present path: 0, −1, 1, −2 and so on, until one is too large."""
        graph, value = self._graph, 0
        while not self.decide(test := graph.node("eq", index, graph.literal(float(value)))):
            value = ~value if value >= 0 else -value
        if test == next(reversed(self._answers)):
            self._indexing = frame.f_code, frame.f_lasti
        return value

    def fail_if(self, condition: Node) -> None:
        """Note that Python would raise an error here under a condition."""
        self._failed = self._select(self._failed, ONE, condition)

    def _select(self, condition: Node, chosen: Node, other: Node) -> Node:
        if (chosen, other) == (ONE, ZERO):
            return condition
        return self._graph.node("select", condition, chosen, other)

    def _explore(self, run: Callable[[], list[Node] | None], given: dict[Node, bool]) -> Outcome:
        """Return the outcome of all paths that begin with some answers."""
        outcome = self._follow(run, given)
        answers = list(self._answers.items())
        for k in reversed(range(len(given), len(answers))):
            condition = answers[k][0]
            other = self._explore(run, dict([*answers[:k], (condition, False)]))
            results = outcome.results if other.results is None else other.results
            if outcome.results is not None and other.results is not None:
                pairs = zip(outcome.results, other.results, strict=True)
                results = [self._graph.node("select", condition, *pair) for pair in pairs]
            outcome = Outcome(results, self._select(condition, outcome.failed, other.failed))
        return outcome

    def _follow(self, run: Callable[[], list[Node] | None], given: dict[Node, bool]) -> Outcome:
        self._count += 1
        if self._count > MOST_PATHS:
            reason = f"its branches on signals make over {MOST_PATHS} paths: use np.where for some"
            raise FinalError(reason, self._first_line)
        self._answers, self._failed, self._questions = dict(given), ZERO, 0
        self._indexing = self.refusal = None
        try:
            results = run()
        except (Exception, SystemExit) as error:
            *_, (frame, _) = walk_tb(error.__traceback__)
            site = frame.f_code, _last_instruction(error)
            if isinstance(error, IndexError) and site == self._indexing:
                self._answers.popitem()  # every index that has not been tried is further out
            elif not (self.forks and self._is_meant(error, *site)):
                raise
            results = None
        if self.refusal and results is not None:
            raise self.refusal
        return Outcome(results, ONE if results is None else self._failed)

    def _is_meant(self, error: BaseException, code: CodeType, offset: int) -> bool:
        """Whether numbers would raise the same error, so that it is not due to the symbols."""
        if type(error) is TypeError:  # a function gives None if none of its tests holds for NaN
            return "NoneType" in str(error)
        is_written = _operation(code, offset) == "RAISE_VARARGS"
        return code in self._codes and (is_written or isinstance(error, UnboundLocalError))


class Errors:
    """The conditions under which methods raise errors, by the nodes of their results."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._conditions: dict[Node, set[Node]] = {}

    def note(self, results: list[Node], failed: Node, due: Node) -> None:
        """Note that some results stand for an error, if their method is due and has failed."""
        for node in results if failed != ZERO else ():
            condition = self._graph.node("select", due, failed, ZERO)
            self._conditions.setdefault(node, set()).add(condition)

    def shown_in(self, nodes: list[Node]) -> list[Node]:
        """Make the first of some nodes NaN at any error upstream, which a comparison would hide."""
        if not self._conditions:
            return nodes
        first = nodes[:1]
        evident = {each for node in nodes for each in self._conditions.get(node, ())}
        for condition in sorted(self._upstream_of(nodes) - evident):
            first = _nan_if(self._graph, condition, first)
        return first + nodes[1:]

    def _upstream_of(self, nodes: list[Node]) -> set[Node]:
        graph = self._graph

        def uses(node: Node) -> tuple[Node, ...]:
            return () if graph.ops[node] == "iterate" else graph.args[node]

        found: dict[Node, set[Node]] = {}
        for node in graph.upstream(nodes, uses):
            conditions = {each for arg in uses(node) for each in found.get(arg, ())}
            if graph.ops[node] == "hold":
                conditions = {graph.node("hold", each) for each in sorted(conditions)}
            found[node] = conditions | self._conditions.get(node, set())
        return {each for node in nodes for each in found.get(node, ())}


def _nan_if(graph: Graph, condition: Node, nodes: list[Node]) -> list[Node]:
    if condition == ZERO:
        return nodes
    return [graph.node("select", condition, graph.literal(math.nan), each) for each in nodes]


def _operation(code: CodeType, offset: int) -> str:
    while dis.opname[code.co_code[offset]] == "CACHE":
        offset -= 2
    return dis.opname[code.co_code[offset]]


def _last_instruction(error: BaseException) -> int:
    step = error.__traceback__
    assert step is not None
    while step.tb_next:
        step = step.tb_next
    return step.tb_lasti
