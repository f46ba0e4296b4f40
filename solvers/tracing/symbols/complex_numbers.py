"""NumPy's element-wise functions of complex symbols, in terms of their real and imaginary parts."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from ..graph import Kind
from .symbol import COMPLEX_UFUNCS, Complex
from .ufuncs import Scalar, select

# NumPy multiplies a whole power below this out.
_LEAST_GENERAL_POWER = 100


def _multiply(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Complex:
    return Complex(a * c - b * d, a * d + b * c)


def _divide(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Scalar:
    """Smith's method, which does not overflow."""
    is_wide = abs(c) >= abs(d)
    large, small = select(is_wide, c, d), select(is_wide, d, c)
    ratio = small / large
    scale = 1 / (large + small * ratio)
    real = select(is_wide, a + b * ratio, a * ratio + b) * scale
    imag = select(is_wide, b - a * ratio, b * ratio - a) * scale
    return select((c == 0) & (d == 0), Complex(a / abs(c), b / abs(d)), Complex(real, imag))


def _exp(a: Scalar, b: Scalar) -> Complex:
    length = a.exp()
    return Complex(length * b.cos(), select(b == 0, b, length * b.sin()))


def _sqrt(a: Scalar, b: Scalar) -> Complex:
    large = ((abs(a) + a.hypot(b)) / 2).sqrt()
    small = select(large == 0, 0.0, abs(b) / (2 * large))
    return Complex(select(a >= 0, large, small), select(a >= 0, small, large).copysign(b))


def _log(a: Scalar, b: Scalar) -> Complex:
    return Complex(a.hypot(b).log(), b.arctan2(a))


def _power(a: Scalar, b: Scalar, c: Scalar, d: Scalar) -> Scalar:
    base: Any = Complex(a, b)
    if all(a.graph.kinds[each.node] == Kind.LITERAL for each in (c, d)):
        count = float(c)
        if not d and count.is_integer() and 0 < abs(count) < _LEAST_GENERAL_POWER:
            product = functools.reduce(operator.mul, [base] * abs(int(count)))
            return product if count > 0 else 1 / product
    at_zero = select((c == 0) & (d == 0), 1.0, select(c > 0, 0.0, float("nan")))
    return select(base == 0, at_zero, (Complex(c, d) * base.log()).exp())


def _of_parts(function: Callable[..., Scalar]) -> Callable[..., Scalar]:
    return lambda *operands: function(
        *(part for each in operands for part in each.astype(complex).parts)
    )


_OF_PARTS: dict[str, Callable[..., Scalar]] = {
    "add": lambda a, b, c, d: Complex(a + c, b + d),
    "subtract": lambda a, b, c, d: Complex(a - c, b - d),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "negative": lambda a, b: Complex(-a, -b),
    "positive": Complex,
    "conjugate": lambda a, b: Complex(a, -b),
    "absolute": lambda a, b: a.hypot(b),
    "square": lambda a, b: _multiply(a, b, a, b),
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "sin": lambda a, b: Complex(a.sin() * b.cosh(), a.cos() * b.sinh()),
    "cos": lambda a, b: Complex(a.cos() * b.cosh(), -a.sin() * b.sinh()),
    "equal": lambda a, b, c, d: (a == c) & (b == d),
    "not_equal": lambda a, b, c, d: (a != c) | (b != d),
    "isnan": lambda a, b: a.isnan() | b.isnan(),
    "isinf": lambda a, b: a.isinf() | b.isinf(),
    "isfinite": lambda a, b: a.isfinite() & b.isfinite(),
}
COMPLEX_UFUNCS |= {name: _of_parts(function) for name, function in _OF_PARTS.items()}
