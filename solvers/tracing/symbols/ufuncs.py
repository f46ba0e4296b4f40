"""NumPy's element-wise functions, on one symbol each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..graph import Kind
from ..operations import LIBM
from .symbol import COMPLEX_UFUNCS, UFUNCS, Complex, Symbol, widest

Scalar = Any  # a Symbol, whose operators are added at run time


def select(condition: Scalar, chosen: Scalar, other: Scalar) -> Scalar:
    """Return `chosen` where the condition is not zero, else `other`."""
    chosen, other = condition.lift(chosen), condition.lift(other)
    if complex in (chosen.kind, other.kind):
        pairs = zip(chosen.astype(complex).parts, other.astype(complex).parts, strict=True)
        return Complex(*(select(condition, *pair) for pair in pairs))
    return condition.apply("select", chosen, other, kind=widest((chosen.kind, other.kind)))


def _truth(a: Scalar) -> Scalar:
    return a.astype(bool)


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    if exponent.graph.kinds[exponent.node] == Kind.LITERAL:
        if float(exponent) in (1, 2, 3, 4):
            return math.prod([base] * int(exponent), start=1.0)
        if float(exponent) == 0.5:
            return base.apply("sqrt")
    return base.apply("pow", exponent)


def _remainder(a: Scalar, b: Scalar) -> Scalar:
    rest = a.apply("fmod", b)
    rest = select((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)
    return select(rest == 0, b.lift(0.0).apply("copysign", b), rest) if a.graph.exact else rest


def _floor_divide(a: Scalar, b: Scalar) -> Scalar:
    if not a.graph.exact:
        return ((a - _remainder(a, b)) / b).apply("rint")
    rest, ratio = a.apply("fmod", b), a / b
    whole = (((a - rest) / b) - ((rest != 0) & ((rest < 0) != (b < 0)))).apply("rint")
    # `trunc` changes nothing here, but says that the result has no slope.
    return select(b == 0, ratio, whole.apply("copysign", ratio)).apply("trunc")


def _sign(a: Scalar) -> Scalar:
    return select(a > 0, 1.0, select(a < 0, -1.0, a.apply("trunc") + 0))


def _may_be_nan(a: Scalar) -> bool:
    """A plan holds only while the same constants are NaN, so most of them need no test."""
    graph = a.graph
    derived = graph.exact and bool(graph.args[a.node])
    return a.is_signal or derived or math.isnan(graph.values[a.node])


def _may_be_zero(a: Scalar) -> bool:
    return a.graph.kinds[a.node] != Kind.LITERAL or not a.graph.values[a.node]


def _extreme(beats: Callable[[Scalar, Scalar], Scalar]) -> Callable[[Scalar, Scalar], Scalar]:
    def choose(a: Scalar, b: Scalar) -> Scalar:
        # A comparison with NaN is false, so a NaN in `a` passes by itself, and one in `b` not.
        # Of 0 and −0, NumPy gives the second.
        if not a.is_signal or (a.graph.exact and _may_be_zero(a) and _may_be_zero(b)):
            a, b = b, a
        return select(beats(b, a) | (b != b) if _may_be_nan(b) else beats(b, a), b, a)

    return choose


def _bitwise(logical: Callable[..., Scalar]) -> Callable[..., Scalar]:
    def apply(*operands: Scalar) -> Scalar:
        if not all(each.kind is bool for each in operands):
            operands[0].refuse("it uses a bitwise operator on numbers")
        return logical(*operands)

    return apply


def _operation(op: str, kind: type = float) -> Callable[..., Scalar]:
    return lambda first, *others: first.apply(op, *others, kind=kind)


def _typed(name: str, on_floats: Callable[..., Scalar]) -> Callable[..., Scalar]:
    """Extend a function to operands that are complex, or all integers or truth values."""

    def apply(*operands: Scalar) -> Scalar:
        first, last = operands[0], operands[-1]
        if first.kind is complex or last.kind is complex:
            if name not in COMPLEX_UFUNCS:
                first.refuse(f"it calls {name} on a complex number")
            return COMPLEX_UFUNCS[name](*operands)
        if first.kind is float or last.kind is float:
            return on_floats(*operands)
        if name in ("add", "subtract") and first.kind is last.kind is bool:
            first.refuse(f"it {name}s comparisons, which NumPy reads as logic: multiply one by 1.0")
        dtype = getattr(np, name).resolve_dtypes((*(each.dtype for each in operands), None))[-1]
        if dtype == np.float16 or name == "reciprocal":
            first.refuse(f"it calls {name} on integers or comparisons: multiply them by 1.0")
        result = on_floats(*operands)
        if dtype.kind != "i":
            return Symbol(first.graph, result.node, bool if dtype.kind == "b" else float)
        if name in ("floor_divide", "remainder", "fmod"):
            result = select(last == 0, 0, result)
        return result.apply("add", 0, kind=int)  # an integer has no −0

    return apply


_maximum, _minimum = _extreme(lambda a, b: a > b), _extreme(lambda a, b: a < b)
_LOGIC: dict[str, Callable[..., Scalar]] = {
    "and": lambda a, b: select(a, _truth(b), False),
    "or": lambda a, b: select(a, True, _truth(b)),
    "xor": lambda a, b: _truth(a) != _truth(b),
    "not": lambda a: a == 0,
}

UFUNCS |= {name: _operation(op) for op, name in LIBM.items()}
UFUNCS |= {f"logical_{word}": function for word, function in _LOGIC.items()}
UFUNCS |= {f"bitwise_{word}": _bitwise(function) for word, function in _LOGIC.items()}
UFUNCS |= {
    "add": _operation("add"),
    "subtract": _operation("sub"),
    "multiply": _operation("mul"),
    "divide": _operation("div"),
    "negative": _operation("neg"),
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "absolute": _operation("fabs"),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "power": _power,
    "float_power": _power,
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    "sign": _sign,
    "heaviside": lambda a, b: select(a > 0, 1.0, select(a < 0, 0.0, select(a == 0, b, a))),
    "maximum": _maximum,
    "minimum": _minimum,
    "fmax": lambda a, b: select((b > a) | (a != a), b, a),
    "fmin": lambda a, b: select((b < a) | (a != a), b, a),
    "less": _operation("lt", bool),
    "less_equal": _operation("le", bool),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "equal": _operation("eq", bool),
    "not_equal": _operation("ne", bool),
    "invert": _bitwise(_LOGIC["not"]),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}
UFUNCS |= {name: _typed(name, function) for name, function in UFUNCS.items()}
UFUNCS["clip"] = lambda a, low, high: _minimum(high, _maximum(low, a))
