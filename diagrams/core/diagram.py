"""The diagram: named blocks, the wires between them, and edits that return a new diagram."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import networkx as nx

from interturn.blocks.core.block import Block
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.ports import ANY, Port, Ports
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest

from .errors import DiagramError
from .wires import Pin, Wiring, block_named, check_name, split_chain

if TYPE_CHECKING:
    from ..drawing import Drawing

Ends = str | Iterable[str]


@public
class Diagram(Block):
    """Blocks joined by wires such as "ref -> error.in1". It never changes once it is made.

    With `inputs` and `outputs`, which map port names to ends inside, it is a block itself.
    A diagram may be unfinished: `check`, which `simulate` calls, reports every mistake.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        wires: Iterable[str] = (),
        inputs: Mapping[str, Ends] | None = None,
        outputs: Mapping[str, str] | None = None,
        *,
        input_types: Mapping[str, Any] | None = None,
    ) -> None:
        self._blocks = _named(blocks, "blocks", "a block", _valid_block)
        self._wires = tuple(wire for text in _texts(wires) for wire in split_chain(text))
        self._input_ends = _named(inputs or {}, "inputs", "an input", _valid_ends)
        self._output_ends = _named(outputs or {}, "outputs", "an output", _valid_end)
        self._input_types = _named(input_types or {}, "input_types", "an input", _valid_type)
        for name in self._input_types:
            if name not in self._input_ends:
                nearest = suggest(name, self._input_ends)
                raise DiagramError(f"`input_types` names '{name}', which is no input. {nearest}")

    @property
    def blocks(self) -> Mapping[str, Block]:
        """The blocks of this level, by name."""
        return MappingProxyType(self._blocks)

    @property
    def wires(self) -> tuple[str, ...]:
        """The wires of this level, each as "source -> target"."""
        return self._wires

    @property
    def inputs(self) -> Ports:
        return dict.fromkeys(self._input_ends, ANY) | self._input_types

    @property
    def outputs(self) -> Ports:
        return dict.fromkeys(self._output_ends, ANY)

    @property
    def parameters(self) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {
            "blocks": dict(self._blocks),
            "wires": self._wires,
            "inputs": dict(self._input_ends),
            "outputs": dict(self._output_ends),
            **({"input_types": dict(self._input_types)} if self._input_types else {}),
        }

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self._blocks, self._wires, self._input_ends, self._output_ends)

    @property
    def graph(self) -> "nx.MultiDiGraph[str]":
        """A new graph with a node for each block of this level and an edge for each wire.

        Nodes carry `block`. Edges carry `source` and `target`, the names of their ports.
        """
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_nodes_from((name, {"block": block}) for name, block in self._blocks.items())
        for source, target in self._wiring.links:
            if source and target and source.block and target.block:
                graph.add_edge(source.block, target.block, source=source.port, target=target.port)
        return graph

    def check(self) -> None:
        """Raise one DiagramError that lists every mistake, if there is any."""
        from .model import Model

        Model(self, allow_inputs=True)

    def draw(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        depth: int = 0,
        types: bool = False,
        against: "Diagram | None" = None,
    ) -> "Drawing":
        """Draw the diagram, and write it in the format that the path's ending names.

        Subsystems are opened `depth` levels down. `types` writes each wire's type beside it,
        and `against` highlights what differs from another diagram.
        """
        from ..drawing import draw

        return draw(self, path, depth=depth, types=types, against=against)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagram as a TOML file."""
        from ..files import save

        save(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Diagram":
        """Read a diagram from a TOML file. Nothing in the file is evaluated or imported."""
        from ..files import load

        return load(path)

    def __getitem__(self, path: str) -> Block:
        """Return the block at a path such as "drive.motor"."""
        block: Block = self
        parent = ""
        for name in path.split("."):
            if not isinstance(block, Diagram):
                raise DiagramError(f"'{parent[:-1]}' is not a subsystem, so it has no '{name}'.")
            if name not in block._blocks:
                raise DiagramError(
                    f"There is no block '{parent}{name}'. {suggest(name, block._blocks)}"
                )
            block, parent = block._blocks[name], f"{parent}{name}."
        return block

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __contains__(self, path: str) -> bool:
        try:
            self[path]
        except DiagramError:
            return False
        return True

    def replace(self, path: str, block: Block) -> "Diagram":
        """Return a diagram with another block at a path, on the same wires."""
        self[path]
        at, _, name = path.rpartition(".")
        return self._edit(at, lambda level: level._swapped({name: block}))

    def add(
        self, blocks: Mapping[str, Block], wires: Iterable[str] = (), at: str = ""
    ) -> "Diagram":
        """Return a diagram with more blocks, in the subsystem `at`, wired as by `rewire`."""

        def added(level: Diagram) -> Diagram:
            new = Diagram(blocks)._blocks
            if taken := [name for name in new if name in level._blocks]:
                raise DiagramError(f"There is already a block '{taken[0]}'. Use replace() for it.")
            return level._with(blocks=level._blocks | new).rewire(*_texts(wires))

        return self._edit(at, added)

    def remove(self, *paths: str) -> "Diagram":
        """Return a diagram without some blocks, their wires and the outputs that they drove."""
        diagram = self
        for path in paths:
            diagram[path]
            at, _, name = path.rpartition(".")
            diagram = diagram._edit(at, lambda level, name=name: level._without(name))  # type: ignore[misc]
        return diagram

    def rewire(
        self,
        *wires: str,
        inputs: Mapping[str, Ends] | None = None,
        outputs: Mapping[str, str] | None = None,
        input_types: Mapping[str, Any] | None = None,
        at: str = "",
    ) -> "Diagram":
        """Return a diagram with more wires, each in place of what drove its target before.

        `inputs` adds ends to the ports of the subsystem `at`, and `outputs` redirects its ports.
        """
        new = Diagram({}, wires, inputs, outputs)
        types = _named(input_types or {}, "input_types", "an input", _valid_type)
        return self._edit(at, lambda level: level._rewired(new, types))

    def disconnect(self, *targets: str, at: str = "") -> "Diagram":
        """Return a diagram without the wires into some inputs, in the subsystem `at`."""

        def cut(level: Diagram) -> Diagram:
            for end in targets:
                if level._undriven([end]) == level:
                    raise DiagramError(f"No wire ends at '{end}'.")
            return level._undriven(targets)

        return self._edit(at, cut)

    def with_parameters(
        self, changes: Mapping[str, Any] | None = None, /, **more: Any
    ) -> "Diagram":
        """Return a diagram with parameters changed by path: {"motor.fault.eta": 0.1}."""
        return _changed(self, {**(changes or {}), **more}, "")

    def _with(self, **changes: Any) -> "Diagram":
        return Diagram(**self.parameters | changes)

    def _swapped(self, blocks: Mapping[str, Block]) -> "Diagram":
        """Sweeps swap blocks once for each case, so the rest is shared and not checked again."""
        other = object.__new__(Diagram)
        changed = {name: _valid_block(name, block) for name, block in blocks.items()}
        vars(other).update(vars(self), _blocks=self._blocks | changed)
        vars(other).pop("_wiring", None)
        return other

    def _edit(self, at: str, change: Callable[["Diagram"], "Diagram"]) -> "Diagram":
        if not at:
            return change(self)
        level = self[at]
        if not isinstance(level, Diagram):
            raise DiagramError(f"'{at}' is not a subsystem.")
        return self.replace(at, change(level))

    def _without(self, name: str) -> "Diagram":
        def stays(*ends: str) -> bool:
            return all(block_named(end) != name for end in ends)

        return Diagram(
            {each: block for each, block in self._blocks.items() if each != name},
            [wire for wire in self._wires if stays(*wire.split("->"))],
            {port: filter(stays, ends) for port, ends in self._input_ends.items()},
            {port: end for port, end in self._output_ends.items() if stays(end)},
            input_types=self._input_types,
        )

    def _undriven(self, targets: Iterable[str]) -> "Diagram":
        def pin(text: str) -> Pin:
            end = text.rpartition("->")[2].strip()
            try:
                return self._wiring.find(end, "input")
            except DiagramError:
                return Pin(end, "")  # a wire to a port that is gone is known by its text

        freed = {pin(text) for text in targets}
        ports = {each[:2] for each in freed}

        def stays(text: str) -> bool:
            end = pin(text)
            if not end.element:
                return end[:2] not in ports
            return end not in freed and end._replace(element=()) not in freed

        inputs = {port: filter(stays, ends) for port, ends in self._input_ends.items()}
        return self._with(wires=filter(stays, self._wires), inputs=inputs)

    def _rewired(self, new: "Diagram", types: Ports) -> "Diagram":
        kept = self._undriven(chain(new._wires, *new._input_ends.values()))
        inputs = dict(kept._input_ends)
        for port, ends in new._input_ends.items():
            inputs[port] = inputs.get(port, ()) + ends
        outputs = self._output_ends | new._output_ends
        wires, types = kept._wires + new._wires, {**self._input_types, **types}
        return Diagram(self._blocks, wires, inputs, outputs, input_types=types)

    def _public_values(self) -> dict[str, Any]:
        return self.parameters

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items() if value)
        return f"Diagram({shown})"


def _changed(owner: Any, changes: Mapping[str, Any], prefix: str) -> Any:
    """Rebuild each owner once, so that parameters which constrain each other change together."""
    if not isinstance(owner, Frozen):
        raise ParameterError(f"'{prefix[:-1]}' is {owner!r}, which has no '{next(iter(changes))}'.")
    children = owner._blocks if isinstance(owner, Diagram) else owner.parameters
    direct: dict[str, Any] = {}
    deeper: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, dot, rest = path.partition(".")
        if name not in children:
            kind = "block" if isinstance(owner, Diagram) else "parameter"
            raise ParameterError(f"There is no {kind} '{prefix}{name}'. {suggest(name, children)}")
        if dot:
            deeper.setdefault(name, {})[rest] = value
        else:
            direct[name] = value
    for name, inner in deeper.items():
        direct[name] = _changed(direct.get(name, children[name]), inner, f"{prefix}{name}.")
    if isinstance(owner, Diagram):
        return owner._swapped(direct)
    try:
        return owner.with_parameters(**direct)
    except ParameterError as error:
        raise ParameterError(f"In '{prefix[:-1]}': {error}") from None


def _texts(given: Ends) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


def _named(
    given: Any, argument: str, kind: str, valid: Callable[[str, Any], Any]
) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise DiagramError(f"`{argument}` must be a dict by name, not a {type(given).__name__}.")
    for name in given:
        check_name(name, kind)
    return {name: valid(name, value) for name, value in given.items()}


def _valid_block(name: str, block: Any) -> Block:
    if isinstance(block, Block):
        for ports in (block.inputs, block.outputs):
            if not isinstance(ports, Mapping) or not all(
                isinstance(p, Port) for p in ports.values()
            ):
                raise DiagramError(f"'{name}' must list its ports in dicts, like {{'u': Port()}}.")
        return block
    if isinstance(block, type) and issubclass(block, Block):
        remedy = f"Make one by calling the class: {block.__name__}(...)."
    elif type(block).__module__.startswith("control."):
        remedy = "Wrap it: LTI(system), or NonlinearSystem(system)."
    else:
        remedy = "Wrap it: Function(f)." if callable(block) else "Use Constant(value) for a value."
    raise DiagramError(f"'{name}' is a {type(block).__name__}, not a block. {remedy}")


def _valid_type(name: str, given: Any) -> Port:
    if isinstance(given, Port):
        return given
    try:
        return Port(given)
    except ParameterError as error:
        problem = str(error).removeprefix("Port: ")
        raise DiagramError(f"Input '{name}': {problem} Port(2, 'A') gives a unit too.") from None


def _valid_ends(name: str, ends: Ends) -> tuple[str, ...]:
    return tuple(_valid_end(name, end) for end in _texts(ends))


def _valid_end(name: str, end: Any) -> str:
    if not isinstance(end, str):
        raise DiagramError(f"Port '{name}' is given {end!r}. Name an end, like 'block.port'.")
    return end.strip()
