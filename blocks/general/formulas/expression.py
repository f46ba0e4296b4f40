"""A formula as a block."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.block import Labelled, Method, Signal
from ...core.look import Look
from ...core.parameters import Remedy
from ...core.ports import ANY, Port, PortError, Ports, Shape, describe_shape
from ...core.size import FORMULA, excess, or_raise_limits
from .operations import FUNCTIONS, OPERATIONS, Misfit, alike
from .syntax import Term, parse
from .typesetting import as_latex, look_of

_SCALARS = ("det", "trace", "sum", "mean", "norm")


class Expression(Labelled):
    r"""A formula as text, with an input for each name in it. It can be saved, unlike a `Function`.

    $$ y = f(t, \dots) $$

    It is written as in NumPy, with bare function names: `*` acts on each element, and `@` is the
    matrix product. The manual's page on formulas lists all that it may hold.

    Args:
        formula: Such as `"det(M) * sin(t)"`. `t` is the time in s, and `pi` is π.
        unit: The unit of `y`.
        frame: The frame of `y`.

    Inputs:
        u, ...: One for each other name, in the order in which they first appear.

    Outputs:
        y: The formula's value: a number, a vector or a matrix.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, Expression
        >>> blocks = {"M": Constant([[1, 2], [3, 4]]), "f": Expression("adj(M) @ [1, t]")}
        >>> it.simulate(it.Diagram(blocks, ["M -> f"]), t_end=1, dt=1)["f"][-1]
        array([ 2., -2.])
    """

    formula: str

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or not self.formula.strip():
            self.refuse("formula", "Give text such as 'a * sin(t)'. A Function takes Python code.")
        try:
            term = parse(self.formula)
            self._names = tuple(dict.fromkeys(term.names()))
            _shape(self.formula, ())
            _require_finite(term)
        except (Remedy, PortError) as error:
            self.refuse("formula", f"{str(error).removesuffix('.')}.")

    @property
    def inputs(self) -> Ports:
        return {name: ANY for name in self._names if name != "t"}

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(_shape(self.formula, tuple((name, p.shape) for name, p in inputs.items())))

    def equation(self, name: str) -> Method | None:
        if name != "y":
            return None
        if "t" in self._names:
            return lambda t, **inputs: self._value({**inputs, "t": t})
        return lambda **inputs: self._value(inputs)

    def _value(self, values: Mapping[str, Signal]) -> Signal:
        # Shapes come first, so that nothing too large is ever computed.
        _shape(self.formula, tuple((name, np.shape(value)) for name, value in values.items()))
        return _value(parse(self.formula), values)

    def _look(self) -> Look:
        return look_of(self.formula)

    def _docstring(self) -> str:
        return super()._docstring().replace(r"f(t, \dots)", as_latex(self.formula))


def _value(term: Term, values: Mapping[str, Signal]) -> Signal:
    if term.kind == "number":
        return np.float64(term.value)
    if term.kind == "name":
        return values[term.value]
    operands = [_value(each, values) for each in term.operands]
    return OPERATIONS[term.kind].compute(*operands, *term.value)


def _require_finite(term: Term) -> None:
    """Refuse a part that holds no name and has no value, such as 1 / 0."""
    if any(term.names()):
        for operand in term.operands:
            _require_finite(operand)
        return
    with np.errstate(all="ignore"):
        if not np.isfinite(_value(term, {})).all():
            raise Remedy(f"'{term.text}' has no finite value.")


@functools.lru_cache(maxsize=1024)
def _shape(formula: str, inputs: tuple[tuple[str, Shape | None], ...]) -> Shape | None:
    """Return a formula's shape, or None if the inputs' do not tell it. Raise a PortError."""
    known, numbers = {"t": (), **dict(inputs)}, 0

    def shape_of(term: Term) -> Shape | None:
        nonlocal numbers
        if term.kind in ("number", "name"):
            return known.get(term.value) if term.kind == "name" else ()
        shapes: list[Any] = [shape_of(each) for each in term.operands]
        rule = OPERATIONS[term.kind].shape
        if None in shapes:
            if term.kind in _SCALARS:
                return ()
            shapes = [shape for shape in shapes if shape not in (None, (), (1,))]
            if rule is not alike or not shapes:
                return None
        try:
            shape = rule(*shapes, *term.value)
            if rule is FUNCTIONS["dot"].shape and _is_mistaken_outer(term, shapes):
                raise Misfit("outer(a, b) for a matrix, since .T leaves a vector as it is")
        except Misfit as need:
            given = " and ".join(map(describe_shape, shapes[:3]))
            raise misfit(term, f"'{term.text}' gets {given}, and needs {need}") from None
        numbers += math.prod(shape)
        if over := excess(numbers, FORMULA):
            remedy = or_raise_limits("Make it smaller").removesuffix(".")
            raise misfit(term, f"'{term.text}' brings it to {over}. {remedy}")
        return shape

    def misfit(term: Term, reason: str) -> PortError:
        return PortError(reason, *(name for name in dict.fromkeys(term.names()) if name != "t"))

    return shape_of(parse(formula))


def _is_mistaken_outer(term: Term, shapes: list[Shape]) -> bool:
    return term.operands[1].kind == "transpose" and len(shapes[0]) == len(shapes[1]) == 1
