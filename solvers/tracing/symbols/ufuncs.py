"""NumPy's element-wise functions, on one symbol each."""

import math
from collections.abc import Callable
from typing import Any

from ..graph import Kind
from ..operations import LIBM
from .symbol import UFUNCS

Scalar = Any  # a Symbol, whose operators are added at run time


def select(condition: Scalar, chosen: Scalar, other: Scalar) -> Scalar:
    """Return `chosen` where the condition is not zero, else `other`."""
    chosen, other = condition.lift(chosen), condition.lift(other)
    return condition.apply("select", chosen, other, boolean=chosen.boolean and other.boolean)


def _truth(a: Scalar) -> Scalar:
    return a if a.boolean else a != 0


def _add(a: Scalar, b: Scalar) -> Scalar:
    if a.boolean and b.boolean:
        a.refuse("it adds two comparisons, which NumPy may read as `or`: multiply one by 1.0")
    return a.apply("add", b)


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    if exponent.graph.kinds[exponent.node] == Kind.LITERAL:
        if float(exponent) in (1, 2, 3, 4):
            return math.prod([base] * int(exponent), start=1.0)
        if float(exponent) == 0.5:
            return base.apply("sqrt")
    return base.apply("pow", exponent)


def _remainder(a: Scalar, b: Scalar) -> Scalar:
    rest = a.apply("fmod", b)
    return select((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def _extreme(beats: Callable[[Scalar, Scalar], Scalar]) -> Callable[[Scalar, Scalar], Scalar]:
    def choose(a: Scalar, b: Scalar) -> Scalar:
        # A comparison with NaN is false, so a NaN in `a` passes by itself, and one in `b` not.
        if not a.is_signal:
            a, b = b, a
        return select(beats(b, a) | (b != b) if b.is_signal else beats(b, a), b, a)

    return choose


def _bitwise(logical: Callable[..., Scalar]) -> Callable[..., Scalar]:
    def apply(*operands: Scalar) -> Scalar:
        if not all(each.boolean for each in operands):
            operands[0].refuse("it uses a bitwise operator on numbers")
        return logical(*operands)

    return apply


def _operation(op: str, boolean: bool = False) -> Callable[..., Scalar]:
    return lambda first, *others: first.apply(op, *others, boolean=boolean)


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
    "add": _add,
    "subtract": _operation("sub"),
    "multiply": lambda a, b: a.apply("mul", b, boolean=a.boolean and b.boolean),
    "divide": _operation("div"),
    "negative": _operation("neg"),
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "absolute": lambda a: a.apply("fabs", boolean=a.boolean),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "power": _power,
    "float_power": _power,
    "remainder": _remainder,
    "floor_divide": lambda a, b: ((a - _remainder(a, b)) / b).apply("rint"),
    "sign": lambda a: select(a > 0, 1.0, select(a < 0, -1.0, a.apply("trunc"))),
    "heaviside": lambda a, b: select(a > 0, 1.0, select(a < 0, 0.0, select(a == 0, b, a))),
    "maximum": _maximum,
    "minimum": _minimum,
    "fmax": lambda a, b: select((b > a) | (a != a), b, a),
    "fmin": lambda a, b: select((b < a) | (a != a), b, a),
    "clip": lambda a, low, high: _minimum(_maximum(a, low), high),
    "less": _operation("lt", boolean=True),
    "less_equal": _operation("le", boolean=True),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "equal": _operation("eq", boolean=True),
    "not_equal": _operation("ne", boolean=True),
    "invert": _bitwise(_LOGIC["not"]),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}
