"""Symbols: what a block gets in place of numbers, so that its arithmetic is written down.

Whatever would need a signal's value (`if`, `float`, `math.sin`) raises a TraceError. Whatever
needs only parameters gets their values.
"""

from collections.abc import Callable, Collection
from typing import Any, NoReturn

import numpy as np

from ..graph import Graph, Kind, Node

# Filled by `ufuncs` and `functions`, which build on the classes here.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}

SIGNAL_TEXT = "<signal>"
_NUMBERS = (float, int, np.floating, np.integer, np.bool_)
# Products of matrices in users' code are summed in halves, down to this many terms.
_FEW_TERMS = 4


class TraceError(TypeError):
    """Code that cannot be written down as a graph."""


class Traced:
    """NumPy's hooks, shared by symbols and arrays of them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        result = _apply_ufunc(ufunc, method, inputs, options)
        if out is None:
            return result
        if out.dtype != object and (signal := first_signal(result)) is not None:
            signal.refuse("it stores a signal in a float array")
        np.asarray(out)[...] = plain(cast(result, kind_of(out)) if out.dtype == object else result)
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in FUNCTIONS:
            return FUNCTIONS[function](*args, **options)
        if (signal := first_signal([args, list(options.values())])) is not None:
            signal.refuse(f"it calls numpy's {function.__name__}")
        return function(*known(args), **{name: known(value) for name, value in options.items()})


class Symbol(Traced):
    """One scalar. Its node is a float, whatever `kind` NumPy would have: bool, int or float."""

    __slots__ = ("graph", "kind", "node")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Graph, node: Node, kind: type = float) -> None:
        self.graph, self.node, self.kind = graph, node, kind

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.kind)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # Code that asks isinstance(u, float) must take the branch that it takes on numbers.
        return float

    @property
    def is_signal(self) -> bool:
        return self.graph.kinds[self.node] == Kind.SIGNAL

    def refuse(self, reason: str) -> NoReturn:
        """Raise a TraceError, and note it in case the block catches it."""
        self.graph.refusals.append(reason)
        raise TraceError(reason)

    def lift(self, value: Any) -> "Symbol":
        """Return a number as a symbol of the same graph."""
        if type(value) is Symbol and value.graph is self.graph:
            return value
        if type(value) is Symbol or not isinstance(value, _NUMBERS):
            self.refuse(f"it combines a signal with a {type(value).__name__}")
        return Symbol(self.graph, self.graph.literal(float(value)), _scalar_kind(value))

    def apply(self, op: str, *others: Any, detail: Any = None, kind: type = float) -> "Symbol":
        """Return an operation of the graph, with this symbol as its first argument."""
        args = [self.lift(other).node for other in others]
        return Symbol(self.graph, self.graph.node(op, self.node, *args, detail=detail), kind)

    def _value(self, use: str, truth_only: bool = False) -> float:
        if self.is_signal:
            self.refuse(use)
        (self.graph.truths_used if truth_only else self.graph.values_used).add(self.node)
        return self.graph.values[self.node]

    def __bool__(self) -> bool:
        use = "it branches on a signal (if, and, or, min, max): use np.where"
        return bool(self._value(use, truth_only=True))

    def __float__(self) -> float:
        return self._value("it turns a signal into a float (float(), math, a float array)")

    def __int__(self) -> int:
        return int(self._value("it turns a signal into an int"))

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return self.apply("rint").astype(int)
        return round(self._value("it rounds a signal to decimals"), digits)

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    def __repr__(self) -> str:
        return SIGNAL_TEXT if self.is_signal else repr(float(self))

    def __format__(self, spec: str) -> str:
        return format(self._value("it formats a signal"), spec) if spec else repr(self)

    def copy(self) -> "Symbol":
        return self

    item = conjugate = __copy__ = copy
    real = T = property(copy)

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype) not in (float, int, bool):
            self.refuse(f"it converts a signal to {np.dtype(dtype)}")
        if np.dtype(dtype) == bool:
            return self if self.kind is bool else self.apply("ne", 0, kind=bool)
        if np.dtype(dtype) == int and self.kind is float:
            is_whole = self.graph.ops[self.node] in ("floor", "ceil", "trunc", "rint")
            # Adding 0 turns −0 into 0, as an integer has no other zero.
            return (self if is_whole else self.apply("trunc")).apply("add", 0, kind=int)
        return Symbol(self.graph, self.node, int if np.dtype(dtype) == int else float)

    def __getattr__(self, name: str) -> Any:
        # np.sin of a plain object array calls each element's sin().
        if name in UFUNCS:
            return lambda *others: UFUNCS[name](self, *map(self.lift, others))
        if name in ("sum", "mean", "max", "min", "clip", "reshape", "ravel", "flatten", "squeeze"):
            return getattr(plain(self).view(SymbolArray), name)
        raise AttributeError(f"a signal has no attribute '{name}'")

    def traced_uniform(self, key: float) -> "Symbol":
        return self.apply("uniform", key)

    def table_of(self, table: Any) -> tuple[int, Any]:
        """Return the number by which the kernel knows a table, and its entries."""
        if type(table) is Data:
            return table.number, table.array
        entries = np.asarray(known(table), dtype=float)
        return self.graph.table(entries), entries

    def traced_row(self, table: Any) -> Any:
        number, numbers = self.table_of(table)
        size = Symbol(self.graph, self.graph.table_sizes[number])
        start = self.apply("mul", numbers.size // len(numbers))
        cells = [
            start.apply("add", k).apply("load", size, detail=number) for k in range(numbers[0].size)
        ]
        return wrap(np.array(cells, dtype=object).reshape(numbers.shape[1:]))


class SymbolArray(Traced, np.ndarray[Any, Any]):
    """An object array of symbols and numbers."""

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return elementwise(lambda each: each.astype(dtype), np.dtype(dtype).type, self)

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, cast(value, kind_of(self)))

    def mean(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return np.mean(self, axis, **options)

    def dot(self, other: Any, out: None = None) -> Any:  # type: ignore[override]
        return np.dot(self, other)


class Data:
    """A large parameter. Only a look-up may read it, so that other data can take its place."""

    __array_ufunc__ = None

    def __init__(self, array: Any, graph: Graph) -> None:
        self.array, self._graph, self.ndim = array, graph, array.ndim
        self.number = graph.new_table(np.ascontiguousarray(array))

    @property
    def shape(self) -> tuple[int, ...]:
        """Code that asks for it holds only for data of this length."""
        self._graph.values_used.add(self._graph.table_sizes[self.number])
        return self.array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise TraceError("it computes with a whole table")


def _operator(name: str, reflected: bool = False) -> Callable[[Symbol, Any], Any]:
    ufunc = getattr(np, name)

    def operate(self: Symbol, other: Any) -> Any:
        if type(other) is Symbol or isinstance(other, _NUMBERS):
            other = self.lift(other)
            return UFUNCS[name](other, self) if reflected else UFUNCS[name](self, other)
        return ufunc(other, self) if reflected else ufunc(self, other)

    return operate


def _add_operators() -> None:
    arithmetic = {
        "add": "add",
        "sub": "subtract",
        "mul": "multiply",
        "truediv": "divide",
        "pow": "power",
    }
    arithmetic |= {"mod": "remainder", "floordiv": "floor_divide"}
    arithmetic |= {word: f"bitwise_{word}" for word in ("and", "or", "xor")}
    comparing = {"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
    comparing |= {"eq": "equal", "ne": "not_equal"}
    unary = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
    for word, name in (arithmetic | comparing).items():
        setattr(Symbol, f"__{word}__", _operator(name))
    for word, name in arithmetic.items():
        setattr(Symbol, f"__r{word}__", _operator(name, reflected=True))
    for word, name in unary.items():
        setattr(Symbol, f"__{word}__", lambda self, name=name: UFUNCS[name](self))
    for word in ("floor", "ceil", "trunc"):
        setattr(Symbol, f"__{word}__", lambda self, word=word: self.apply(word).astype(int))
    Symbol.__hash__ = None  # type: ignore[assignment, method-assign]


_add_operators()


def plain(value: Any) -> Any:
    """Return an object array that NumPy treats as any other."""
    return np.asarray(value, dtype=object)


def wrap(value: Any) -> Any:
    """Return an object array as a SymbolArray, or as its element if it has no axes."""
    if isinstance(value, list | tuple):
        return type(value)(map(wrap, value))
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if not value.ndim:
        return value.item()
    kinds = set(map(_scalar_kind, value.flat))
    return cast(value, widest(kinds)) if len(kinds) > 1 else value.view(SymbolArray)


def _scalar_kind(value: Any) -> type:
    if type(value) is Symbol:
        return value.kind
    if isinstance(value, bool | np.bool_):
        return bool
    return int if isinstance(value, int | np.integer) else float


def widest(kinds: Collection[type]) -> type:
    """Return the kind that NumPy gives to a mixture of bool, int and float."""
    return float if float in kinds or not kinds else int if int in kinds else bool


def kind_of(value: Any) -> type:
    """Return bool, int or float: the dtype that a symbol or an array would have on numbers."""
    return widest(set(map(_scalar_kind, plain(value).flat)))


def cast(value: Any, kind: type) -> Any:
    """Return a number, a symbol or an array of them as bool, int or float."""
    if all(_scalar_kind(each) is kind for each in plain(value).flat):
        return value
    return elementwise(lambda each: each.astype(kind), np.dtype(kind).type, value)


def first_signal(value: Any) -> Symbol | None:
    """Return a symbol within a value that depends on a signal, if there is one."""
    if type(value) is Symbol:
        return value if value.is_signal else None
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list | tuple):
        return next((found for each in value if (found := first_signal(each)) is not None), None)
    return None


def known(value: Any) -> Any:
    """Return a value with its parameters as numbers. A signal in it is refused."""
    if type(value) is Symbol:
        return value.kind(value)
    if isinstance(value, list | tuple):
        return type(value)(map(known, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(known(list(value.flat))).reshape(value.shape)
    return value


def _on_scalars(symbolic: Callable[..., Any], numeric: Callable[..., Any], count: int) -> np.ufunc:
    def each(*elements: Any) -> Any:
        for element in elements:
            if type(element) is Symbol:
                return symbolic(*map(element.lift, elements))
        return numeric(*elements)

    return np.frompyfunc(each, count, 1)


def elementwise(symbolic: Callable[..., Any], numeric: Callable[..., Any], *arrays: Any) -> Any:
    """Broadcast a function of symbols. Elements with no symbol among them go to `numeric`."""
    return wrap(_on_scalars(symbolic, numeric, len(arrays))(*map(plain, arrays)))


def _apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    logical, dtype = "logical" in ufunc.__name__, options.get("dtype")
    options = {name: value for name, value in options.items() if _matters(name, value)}
    if dtype is not None and np.dtype(dtype) == (bool if logical else float):
        del options["dtype"]
        inputs = inputs if logical else tuple(cast(each, float) for each in inputs)
    arrays = list(map(plain, inputs))
    if ufunc is np.matmul and not options:
        return from_zero(_matmul(*arrays))
    ours = getattr(np, ufunc.__name__, None) is ufunc or ufunc.__name__ == "clip"
    if not ours or ufunc.__name__ not in UFUNCS or options.keys() - {"axis", "keepdims"}:
        if (signal := first_signal(arrays)) is not None:
            signal.refuse(f"it calls {ufunc.__name__} in a way that has no compiled form")
        return getattr(ufunc, method)(*known(inputs), **options)
    function = _on_scalars(UFUNCS[ufunc.__name__], ufunc, ufunc.nin)
    if method in ("reduce", "accumulate"):
        # A sum of comparisons counts them, and `any` of one number is still a truth value.
        counts = ufunc in (np.add, np.multiply) and kind_of(arrays[0]) is bool
        if logical or counts:
            arrays[0] = plain(cast(arrays[0], bool if logical else int))
    if method == "reduce":
        total = _reduce(function, arrays[0], **options)
        return from_zero(total) if ufunc is np.add else total
    return wrap(getattr(function, method)(*arrays, **options))


def from_zero(total: Any) -> Any:
    """Return a sum as NumPy gives it. It starts from 0, so it is never −0."""
    return elementwise(lambda each: each.apply("add", 0, kind=each.kind), lambda x: x + 0, total)


def _matmul(a: Any, b: Any) -> Any:
    """Users' code keeps each 0 · x. Summed in halves, a sparse matrix's rows share those terms."""
    size = a.shape[-1] if a.ndim else 0
    symbols = (each for array in (a, b) for each in array.flat if type(each) is Symbol)
    if (symbol := next(symbols, None)) is not None:
        symbol.graph.require_patience(2 * a.size * b.size // max(size, 1))
    if size <= _FEW_TERMS or symbol is None or not symbol.graph.exact:
        return np.matmul(a, b)
    lefts = np.split(a, [size // 2], axis=-1)
    rights = np.split(b, [size // 2], axis=max(b.ndim - 2, 0))
    return _matmul(lefts[0], rights[0]) + _matmul(lefts[1], rights[1])


def _matters(name: str, value: Any) -> bool:
    """Whether an option of a ufunc can change its result."""
    if name == "dtype":
        return value is not None
    return name not in ("casting", "subok") and not (name == "where" and value is True)


def _reduce(function: np.ufunc, array: Any, axis: Any = 0, keepdims: bool = False) -> Any:
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    for each in axes:
        array = function.reduce(array, axis=each, keepdims=True)
    return wrap(array if keepdims else array.squeeze(axes))
