"""All that a formula can do: how each operation is computed, and which shapes it takes."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.block import Signal
from ...core.ports import Shape, picked_shape

# An adjugate takes a determinant for each entry.
LARGEST_ADJUGATE = 20


class Misfit(Exception):
    """Raised by a rule of shapes, with what the operation needs."""


class Operation(NamedTuple):
    """`shape` gives the result's shape from the operands', and `counts` says how many it takes.

    Both functions get a term's sizes or indices after its operands.
    """

    compute: Callable[..., Signal]
    shape: Callable[..., Shape]
    counts: range = range(1, 2)


def _require(holds: object, need: str) -> None:
    if not holds:
        raise Misfit(need)


def alike(*shapes: Shape) -> Shape:
    """The rule for each element. NumPy's wider one would let A * x pass for A @ x."""
    arrays = set(shapes) - {(), (1,)}
    _require(len(arrays) < 2, "one shape, or scalars. The matrix product is written with @")
    return max(arrays or shapes, key=len)


def to_scalar(*shapes: Shape) -> Shape:
    """The rule of whatever gives one number for any shape."""
    return ()


def _square(a: Shape) -> Shape:
    _require(len(a) == 2 and a[0] == a[1], "a square matrix")
    return a


def _small_square(a: Shape) -> Shape:
    _require(_square(a)[0] <= LARGEST_ADJUGATE, f"at most {LARGEST_ADJUGATE} rows")
    return a


def _product(a: Shape, b: Shape) -> Shape:
    _require({len(a), len(b)} <= {1, 2}, "matrices or vectors. A scalar multiplies with *")
    _require(a[-1] == b[0], "as many columns on the left as rows on the right")
    return a[:-1] + b[1:]


def _outer(a: Shape, b: Shape) -> Shape:
    _require(len(a) == len(b) == 1, "two vectors")
    return a + b


def _cross(a: Shape, b: Shape) -> Shape:
    _require(a == b == (3,), "two vectors of width 3")
    return a


def _solution(a: Shape, b: Shape) -> Shape:
    return _product(_square(a), b)


def _diagonal(a: Shape) -> Shape:
    _require(len(a) in (1, 2), "a vector or a matrix")
    return a * 2 if len(a) == 1 else (min(a),)


def _stacked(*shapes: Shape) -> Shape:
    _require(len(set(shapes)) == 1, "entries of one shape")
    return (len(shapes), *shapes[0])


def _picked(a: Shape, *indices: int | slice) -> Shape:
    shape = picked_shape(a, indices)
    _require(shape is not None, "elements that exist, counted from 0")
    return shape or ()


def _minor(matrix: Signal, row: int, column: int) -> Signal:
    return np.delete(np.delete(matrix, row, axis=0), column, axis=1)


def _det(a: Signal) -> Signal:
    if len(a) > 2:
        return np.linalg.det(a)
    return a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0] if len(a) == 2 else a[0, 0]


def _adjugate(a: Signal) -> Signal:
    """By cofactors, since det(A) A⁻¹ has no value where A is singular."""
    if len(a) == 1:
        return np.ones((1, 1))
    places = itertools.product(range(len(a)), repeat=2)
    return np.stack([(-1.0) ** (i + j) * _det(_minor(a, j, i)) for i, j in places]).reshape(a.shape)


def _solve(a: Signal, b: Signal) -> Signal:
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:  # as with 1 / 0, a `where` may yet pass over it
        return np.full(np.shape(b), np.nan)


def _each(function: Callable[..., Signal], count: int = 1) -> Operation:
    return Operation(function, alike, range(count, count + 1))


def _test(function: Callable[..., Signal], count: int = 2) -> Operation:
    return _each(lambda *operands: np.where(function(*operands), 1.0, 0.0), count)


def _extreme(of_one: Callable[..., Signal], of_two: Callable[..., Signal]) -> Operation:
    return Operation(
        lambda a, *others: functools.reduce(of_two, others, a) if others else of_one(a),
        lambda a, *others: alike(a, *others) if others else (),
        MANY,
    )


TWO, MANY = range(2, 3), range(1, 10**6)
_AS_IN_NUMPY = "sin cos tan sinh cosh tanh exp log log2 log10 sqrt abs sign floor ceil"
_INVERSES = "sin cos tan sinh cosh tanh"

FUNCTIONS: dict[str, Operation] = {
    **{name: _each(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    **{f"a{name}": _each(getattr(np, f"arc{name}")) for name in _INVERSES.split()},
    "atan2": _each(np.arctan2, 2),
    "hypot": _each(np.hypot, 2),
    "round": _each(np.rint),
    "wrap": _each(lambda angle: angle - math.tau * np.floor(angle / math.tau + 0.5)),
    "clip": _each(lambda u, lower, upper: np.minimum(np.maximum(u, lower), upper), 3),
    "where": _each(lambda condition, a, b: np.where(condition != 0, a, b), 3),
    "min": _extreme(np.min, np.minimum),
    "max": _extreme(np.max, np.maximum),
    "sum": Operation(np.sum, to_scalar),
    "mean": Operation(np.mean, to_scalar),
    "norm": Operation(lambda a: np.sqrt(np.sum(a * a)), to_scalar),
    "dot": Operation(operator.matmul, _product, TWO),
    "outer": Operation(np.outer, _outer, TWO),
    "cross": Operation(np.cross, _cross, TWO),
    "transpose": Operation(np.transpose, lambda a: a[::-1]),
    "trace": Operation(np.trace, lambda a: _square(a)[2:]),
    "det": Operation(_det, lambda a: _square(a)[2:]),
    "adj": Operation(_adjugate, _small_square),
    "inv": Operation(lambda a: _solve(a, np.eye(len(a))), _square),
    "solve": Operation(_solve, _solution, TWO),
    "diag": Operation(np.diag, _diagonal),
    "eye": Operation(np.eye, lambda size: (size, size)),
    "zeros": Operation(lambda *shape: np.zeros(shape), lambda *shape: shape, range(1, 3)),
    "ones": Operation(lambda *shape: np.ones(shape), lambda *shape: shape, range(1, 3)),
}
OF_SIZES = ("eye", "zeros", "ones")
SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in (*_INVERSES.split(), "tan2")},
    **{"minimum": "min", "maximum": "max", "adjugate": "adj"},
}
OPERATIONS: dict[str, Operation] = FUNCTIONS | {
    "+": _each(np.add, 2),
    "-": _each(np.subtract, 2),
    "*": _each(np.multiply, 2),
    "/": _each(np.divide, 2),
    "//": _each(np.floor_divide, 2),
    "%": _each(np.remainder, 2),
    "**": _each(np.power, 2),
    "@": FUNCTIONS["dot"],
    "negative": _each(np.negative),
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": _test(np.logical_not, 1),
    "list": Operation(lambda *entries: np.stack(entries), _stacked, MANY),
    "index": Operation(lambda a, *indices: a[indices], _picked),
}
