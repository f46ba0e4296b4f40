"""A part of the graph as the body of a C function, in sections by block."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..tracing.graph import ONE, Kind, Node
from .labels import Label, Owner
from .layout import Layout
from .syntax.expressions import BOOL, REAL, WIDE, Code
from .syntax.formatting import braced, rolled
from .syntax.names import Namespace, remark
from .syntax.support import OWN_NAMES

# An expression with more operations than this gets a variable.
MOST_OPERATIONS = 14
_MIRRORED = {"lt": "gt", "le": "ge"}

Given = Callable[[Node, bool], Code | None]


class Store(NamedTuple):
    """`place = node`. `leaf` is the state that this overwrites, if the body may also read it."""

    place: str
    node: Node
    owner: Owner
    type: str = REAL
    leaf: Node | None = None


class Body:
    """`given(node, wide)` is the code of a node that the function has at hand, or else None."""

    def __init__(
        self, layout: Layout, given: Given, stores: Iterable[Store], constants: bool = False
    ) -> None:
        self._computes_constants = constants
        self._layout, self._given, self._graph = layout, given, layout.tick.graph
        self._names = Namespace([*OWN_NAMES, *layout.global_names])
        self._counts: Counter[tuple[str, str]] = Counter()
        self._stores = [store._replace(node=self._seen(store.node)) for store in stores]
        self._views: dict[Node, tuple[str, tuple[Node, ...]]] = {}
        self._uses: Counter[Node] = Counter()
        self._codes: dict[Node, Code] = {}
        self._sizes: Counter[Node] = Counter()
        self._reads: dict[Node, set[Node]] = {}
        self._arrays: dict[Label, str] = {}
        self._lines: list[tuple[Owner, str]] = []
        self._explore()

    def lines(self) -> list[str]:
        """Return the statements."""
        graph = self._graph
        last = {graph.owners[node]: node for node in sorted(self._views)}
        plain = [store for store in self._stores if store.leaf is None]
        order: list[tuple[float, Node | Store]] = [(node, node) for node in self._views]
        for owner, group in itertools.groupby(plain, lambda store: store.owner):
            stores = list(group)
            after = max([last.get(owner, len(graph.ops)), *(store.node for store in stores)])
            order += [(after + 0.5, store) for store in stores]
        for _, item in sorted(order, key=lambda pair: pair[0]):
            if isinstance(item, Store):
                self._lines.append((item.owner, self._assignment(item, item.node)))
            else:
                self._compute(item)
        self._overwrite([store for store in self._stores if store.leaf is not None])
        lines: list[str] = []
        for title, section in itertools.groupby(self._lines, lambda e: self._layout.title(e[0])):
            lines += ["", remark(title), *rolled([line for _, line in section])]
        return lines[1:]

    def _seen(self, node: Node) -> Node:
        """Look behind holds, unless the function is given their values."""
        while self._graph.ops[node] == "hold" and self._given(node, False) is None:
            (node,) = self._graph.args[node]
        return node

    def _is_given(self, node: Node) -> bool:
        # Asking for a constant's code would reserve a member for it, perhaps of the wrong type.
        if self._graph.kinds[node] < Kind.SIGNAL and not self._computes_constants:
            return True
        return self._given(node, False) is not None

    def _explore(self) -> None:
        waiting = [store.node for store in self._stores]
        while waiting:
            node = waiting.pop()
            self._uses[node] += 1
            if self._uses[node] == 1 and not self._is_given(node):
                op, args = self._idiom(node)
                self._views[node] = (op, tuple(map(self._seen, args)))
                waiting += self._views[node][1]

    def _idiom(self, node: Node) -> tuple[str, tuple[Node, ...]]:
        """Return a node's operation and arguments as a person would write them."""
        ops, args = self._graph.ops, self._graph.args
        if ops[node] in ("load", "search"):
            return ops[node], args[node][:1]
        if ops[node] in _MIRRORED and self._graph.kinds[args[node][0]] < Kind.SIGNAL:
            return _MIRRORED[ops[node]], args[node][::-1]
        if ops[node] == "select":
            test, new, old = args[node]
            guarded = ops[test] == "select" and args[test][1] == ONE
            if guarded and (ops[args[test][2]], args[args[test][2]]) == ("ne", (new, new)):
                test = args[test][0]
            elif self._graph.kinds[new] == Kind.SIGNAL:
                return ops[node], args[node]
            if ops[test] == "lt" and args[test] in ((old, new), (new, old)):
                return "larger" if args[test][0] == old else "smaller", (old, new)
        return ops[node], args[node]

    def _code(self, node: Node, wide: bool) -> Code:
        code = self._codes.get(node) or self._given(node, wide)
        assert code is not None
        return code

    def _states_read(self, node: Node) -> set[Node]:
        return self._reads.get(node, set()) if node in self._views else {node}

    def _compute(self, node: Node) -> None:
        graph, layout = self._graph, self._layout
        op, args = self._views[node]
        wide = layout.widths.works_wide(node)
        codes = [self._code(arg, wide) for arg in args]
        if op in ("load", "search"):
            code = layout.look_up(op, graph.details[node], codes[0])
        else:
            code = layout.dialect.operation(op, codes, WIDE if wide else REAL)
        if code.type != BOOL:
            code = layout.dialect.converted(code, layout.type_of(node))
        size = 1 + sum(self._sizes[arg] for arg in args)
        # A sign or one product reads better twice than under a name, and compiles the same.
        repeats = size == 1 and (op == "neg" or (op == "mul" and self._uses[node] == 2))
        if (self._uses[node] > 1 and not repeats) or node in graph.labels or size > MOST_OPERATIONS:
            self._codes[node] = Code(self._variable(node, code), code.type)
        else:
            self._codes[node], self._sizes[node] = code, size
            self._reads[node] = set().union(*map(self._states_read, args))

    def _variable(self, node: Node, code: Code) -> str:
        owner, label = self._graph.owners[node], self._graph.labels.get(node)
        if label is None:
            op = self._views[node][0]
            name = self._temporary(owner, op if op in ("sin", "cos", "exp", "sqrt") else "t")
        else:
            index = label.nodes.index(node)
            if code.type == REAL and (array := self._array(label, owner)):
                self._lines.append((owner, f"{array}[{index}] = {code.text};"))
                return f"{array}[{index}]"
            suffix = f"_{index}" if len(label.nodes) > 1 else ""
            name = self._names.claim(self._layout.brief(label.path), label.name + suffix)
        self._lines.append((owner, f"const {code.type} {name} = {code.text};"))
        return name

    def _temporary(self, owner: Owner, what: str) -> str:
        block = self._layout.brief(owner.path) if owner.path else owner.method
        self._counts[block, what] += 1
        return self._names.claim(block, f"{what}{self._counts[block, what]}")

    def _array(self, label: Label, owner: Owner) -> str | None:
        """Return the array of a label, if most of its elements are computed here."""
        if label not in self._arrays:
            own = {
                n for n in label.nodes if n in self._views and self._graph.labels.get(n) == label
            }
            if 2 * len(own) <= max(len(label.nodes), 2):
                return None
            name = self._names.claim(self._layout.brief(label.path), label.name)
            self._arrays[label] = name
            self._lines.append((owner, f"real {name}[{len(label.nodes)}];"))
        return self._arrays[label]

    def _value(self, store: Store, node: Node) -> str:
        return self._layout.dialect.converted(self._code(node, store.type == WIDE), store.type).text

    def _assignment(self, store: Store, node: Node) -> str:
        return f"{store.place} = {self._value(store, node)};"

    def _overwrite(self, stores: list[Store]) -> None:
        """Store the next states, so that no statement reads one that is already new."""
        written: set[Node | None] = set()
        entries: list[tuple[Owner, str, str]] = []
        for store in self._ordered([store for store in stores if store.node != store.leaf]):
            condition, line = "", self._assignment(store, store.node)
            op, args = self._views.get(store.node, ("", ()))
            if not written.isdisjoint(self._states_read(store.node)):
                name = self._temporary(store.owner, "next")
                value = self._value(store, store.node)
                self._lines.append((store.owner, f"const {store.type} {name} = {value};"))
                line = f"{store.place} = {name};"
            elif op == "select" and args[2] == store.leaf and store.node in self._reads:
                condition = self._layout.dialect.converted(self._code(args[0], False), BOOL).text
                line = self._assignment(store, args[1])
            entries.append((Owner(store.owner.path, "store"), condition, line))
            written.add(store.leaf)
        for (owner, condition), group in itertools.groupby(entries, lambda entry: entry[:2]):
            lines = [line for _, _, line in group]
            lines = braced(f"if ({condition})", rolled(lines)) if condition else lines
            self._lines += [(owner, line) for line in lines]

    def _ordered(self, stores: list[Store]) -> list[Store]:
        """Put a state after those that read it where that can be done, as in a shift register."""
        states = [list(group) for _, group in itertools.groupby(stores, _variable_of)]
        reads = [set().union(*(self._states_read(s.node) for s in state)) for state in states]
        readers = Counter(leaf for each in reads for leaf in each)
        waiting, ordered = list(range(len(states))), []

        def is_free(k: int) -> bool:
            return all(readers[s.leaf or 0] == (s.leaf in reads[k]) for s in states[k])

        while waiting:
            waiting.remove(k := next(filter(is_free, waiting), waiting[0]))
            readers.subtract(reads[k])
            first, *later = states[k]
            shifts = any(first.leaf in self._states_read(store.node) for store in later)
            ordered += states[k][::-1] if shifts else states[k]
        return ordered


def _variable_of(store: Store) -> str:
    return re.sub(r"\[.*", "", store.place)
