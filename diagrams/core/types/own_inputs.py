"""The types of a diagram's own inputs while nothing drives them: declared, or else deduced."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from interturn.blocks.core.ports import ANY, SCALAR, Port, Ports, Shape, describe_shape
from interturn.blocks.general.arithmetic import Gain, Product
from interturn.blocks.general.formulas.expression import Expression
from interturn.blocks.general.matrices import Norm
from interturn.blocks.general.routing import Switch

from ..errors import DiagramError
from ..initial_values import NOMINAL_STEP, InitialValues
from ..netlist import Netlist, Part
from ..terminals import Element, Feed, Span, Terminal, covered
from .inference import Inference

# The search gives up, and leaves shapes unknown, once it has typed this many terminals.
MOST_WORK = 150_000
MOST_SIZES_PAIRED = 10


class Settled(NamedTuple):
    """A type with a shape for each input, and a warning for each that may have been misread."""

    types: dict[str, Port]
    cautions: list[str]


def how_to_declare(port: str, shape: Shape = (2,)) -> str:
    """Return the remedy for an input whose shape is not known."""
    example = shape[0] if len(shape) == 1 else shape
    return (
        f"Declare its shape, as in diagram.rewire(input_types={{{port!r}: {example}}}), or under "
        "[input_types] in a file. A scalar's is ()."
    )


class OwnInputs:
    """`types` holds all that the diagram tells. A shape that it does not tell is None.

    `stated` has the shapes that a declaration or a driven port states outright. The others are
    found by trying shapes against the blocks' own rules. `given` are shapes that the caller has,
    and `usual` are types to take where nothing speaks against them.
    """

    def __init__(
        self, netlist: Netlist, given: Mapping[str, Shape] | None = None, usual: Ports | None = None
    ) -> None:
        self._netlist, self._work = netlist, 0
        driven = {at: self._driven(at) for at in netlist.own_inputs}
        self.stated = {at: port.shape for at, port in driven.items() if port.shape is not None}
        self.stated |= {at: given[at.port] for at in driven if given and at.port in given}
        self.shapes = dict(self.stated)
        fallback = {at: (usual or {}).get(at.port, ANY) for at in driven}
        for at in self._unknown():
            if (shape := fallback[at].shape) is not None and self._fits(at, shape):
                self.shapes[at] = shape
        while any([self._deduce(at) for at in self._unknown()]):  # noqa: C419
            pass  # each shape that is found may tell another
        self.types = {}
        for at, port in driven.items():
            port = port.shaped(self.shapes.get(at))
            self.types[at] = port if port.clash(fallback[at]) else port.over(fallback[at])

    def settled(self) -> Settled:
        """Take as scalars the inputs that are left, or refuse where that makes no sense."""
        unknown = self._unknown()
        scalars = dict.fromkeys(unknown, ())
        cautions: dict[str, str] = {}
        if unknown and (before := self._evaluated(scalars)) is not None:
            groups = [[at] for at in unknown] + [unknown] * (len(unknown) > 1)
            shapes = {(2,), *filter(None, before.values())}
            shapes |= {(size,) for shape in shapes for size in shape if size > 1}
            for shape in sorted(shapes, key=_simplest):
                for group in groups:
                    after = self._evaluated(scalars | dict.fromkeys(group, shape))
                    for part in self._indifferent(before, after or before):
                        port = group[0].port
                        doubt = (
                            f"Nothing tells the shape of the input '{port}': {part} takes "
                            f"{describe_shape(shape)} as well as a scalar."
                        )
                        if isinstance(part.block, Norm):
                            raise DiagramError(f"{doubt} {how_to_declare(port, shape)}")
                        remedy = f"It is taken as a scalar. {how_to_declare(port, shape)}"
                        cautions.setdefault(port, f"{doubt} {remedy}")
        types = {at.port: port.over(SCALAR) for at, port in self.types.items()}
        return Settled(types, list(cautions.values()))

    def hint(self) -> str:
        """Return what to add to a mistake that may come from a shape that was not stated."""
        taken = {at.port: self.shapes.get(at, ()) for at in self.types if at not in self.stated}
        listed = "; ".join(f"{port}: {describe_shape(shape)}" for port, shape in taken.items())
        return listed and (
            f" The inputs are taken as ({listed}). Give their shapes if that is wrong, as in "
            f"diagram.rewire(input_types={{{next(iter(taken))!r}: 2}})."
        )

    def _unknown(self) -> list[Terminal]:
        return [at for at in self._netlist.own_inputs if at not in self.shapes]

    def _driven(self, source: Terminal) -> Port:
        """What is declared for an input, and for the ports that get all of it."""
        found, reached = ANY, [source]
        for at in reached:
            found = found.over(self._netlist.declared(at) or ANY)
            targets = self._netlist.graph[at]
            reached += [to for to in targets if self._netlist.feeds.get(to) == [Feed(at)]]
        return found

    def _deduce(self, at: Terminal) -> bool:
        """Find the simplest shape that fits, unless a scalar does and so would any other."""
        if self._work > MOST_WORK:
            return False
        shapes = self._candidates()
        if self._fits(at, ()):
            odd = (max((size for shape in shapes for size in shape), default=0) + 2,)
            if self._fits(at, odd, but_for_scaling=True):
                return False
            shapes = [shape for shape in shapes if shape != (1,) and not self._steers(at, shape)]
        for shape in (*shapes, ()):
            if self._work <= MOST_WORK and self._fits(at, shape):
                self.shapes[at] = shape
                return True
        return False

    def _steers(self, at: Terminal, shape: Shape) -> bool:
        """Whether it would make a Switch decide for each element, which is the rarer use."""
        parts = self._netlist.parts
        controls = [
            Terminal(p, "control", "input") for p in parts if type(parts[p].block) is Switch
        ]
        if not controls or self._work > MOST_WORK:
            return False
        before, after = (self._infer(self.shapes | {at: each}).types for each in ((), shape))
        return any(after[end].shape and not before[end].shape for end in controls)

    def _candidates(self) -> list[Shape]:
        """The shapes that the diagram's signals, ports, gains and picks suggest."""
        netlist = self._netlist
        found = {port.shape for port in self._infer(self.shapes).types.values()}
        for part in netlist.parts.values():
            found |= {port.shape for port in part.inputs.values()} | {(len(part.outputs) or 1,)}
            if isinstance(part.block, Gain):
                found.add(np.shape(part.block.k)[1:])
        for feeds in netlist.feeds.values():
            found |= {_least_shape(feed.pick) for feed in feeds}
            places = [covered(feed.place) for feed in feeds if feed.place]
            found |= {(stop - start,) for start, stop in places}
        shapes = set(filter(None, found))
        sizes = sorted({size for shape in shapes for size in shape})[:MOST_SIZES_PAIRED]
        shapes |= {(size,) for size in sizes} | {(a, b) for a in sizes for b in sizes}
        return sorted(shapes, key=_simplest)

    def _infer(self, shapes: Mapping[Terminal, Shape], opaque: tuple[type, ...] = ()) -> Inference:
        self._work += len(self._netlist.graph)
        # A formula such as det(M) fits many shapes, so the first that fits would be a guess.
        return Inference(self._netlist, shapes, (*opaque, Expression))

    def _fits(self, at: Terminal, shape: Shape, but_for_scaling: bool = False) -> bool:
        # A scalar that scales a vector is as natural as a vector, so a product tells nothing.
        opaque = (Product,) if but_for_scaling else ()
        misfits = self._infer(self.shapes | {at: shape}, opaque).misfits
        if but_for_scaling:
            parts = self._netlist.parts
            misfits -= {path for path, part in parts.items() if isinstance(part.block, Gain)}
        return not misfits or misfits <= self._other_misfits(at, opaque)

    def _other_misfits(self, at: Terminal, opaque: tuple[type, ...]) -> set[str]:
        """The blocks that do not fit for a reason that the input has no part in."""
        reached = {each.path for each in self._netlist.downstream([at])}
        return self._infer(self.shapes, opaque).misfits - reached

    def _evaluated(self, more: Mapping[Terminal, Shape]) -> dict[Terminal, Shape] | None:
        """Return every terminal's shape with some inputs, or None if they do not fit."""
        if self._work > MOST_WORK:
            return None
        shapes = self.shapes | dict(more)
        start = InitialValues(self._netlist, self._infer(shapes).types, NOMINAL_STEP, shapes)
        return None if start.failures or self._infer(start.seen).misfits else start.seen

    def _indifferent(
        self, before: Mapping[Terminal, Shape], after: Mapping[Terminal, Shape]
    ) -> Iterator[Part]:
        """The blocks whose outputs do not grow when a scalar input becomes an array."""
        for path, part in self._netlist.parts.items():
            ends = [Terminal(path, port, "input") for port in part.inputs]
            outputs = self._netlist.outputs[path]
            if any(before.get(end) == () and after.get(end) for end in ends) and {
                each in before and each in after and _within(after[each], before[each])
                for each in outputs
            } == {True}:
                yield part


def _least_shape(pick: Element) -> Shape:
    return tuple(
        max(abs(k.start or 0) + 1, abs(k.stop or 0)) if isinstance(k, Span) else max(k + 1, -k)
        for k in pick
    )


def _within(shape: Shape, other: Shape) -> bool:
    """Whether it is the other, or has lost an axis of it, as `K.dot(u)` does."""
    return shape == other or len(shape) < len(other)


def _simplest(shape: Shape) -> tuple[int, int, Shape]:
    return len(shape), math.prod(shape), shape
