"""From a formula's text to its terms. Python only parses it; what is not listed is refused."""

import ast
import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...core.parameters import Remedy
from ...core.spelling import suggest
from .operations import FUNCTIONS, OF_SIZES, SYNONYMS

MOST_CHARACTERS, MOST_BRACKETS, MOST_LEVELS = 2000, 30, 100

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//"},
    **{ast.Mod: "%", ast.Pow: "**", ast.MatMult: "@", ast.USub: "negative"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not"},
}
_HINTS = {
    "[²³¹⁰-⁹ⁿ^]": "Write a power with **.",
    "'": "Write a transpose as A.T.",
    ";": "Write a matrix by rows, as [[a, b], [c, d]].",
    "[&|~]": "Write logic with and, or, not.",
    r"\blambda\b": "Python keeps the word lambda. Name the input λ or lam.",
    r"\b(np|numpy|math)\.": "Write a function or pi by its bare name, as in sin(u).",
    r"^\w+ ?=[^=]": "Give only the right-hand side.",
}
_FOREIGN = re.compile(r"[^\w\u0300-\u036f +\-*/%@<>=!()\[\],:.]")
_TOO_DEEP = (
    f"It nests more than {MOST_BRACKETS} brackets or {MOST_LEVELS} operations. "
    "Split it among several blocks."
)


class Term(NamedTuple):
    """A "number" or a "name" with its `value`, or an operation, whose value is sizes or indices."""

    kind: str
    operands: tuple["Term", ...] = ()
    value: Any = ()
    text: str = ""

    def names(self) -> Iterator[str]:
        """Yield the names in it, as often as they occur."""
        if self.kind == "name":
            yield self.value
        for operand in self.operands:
            yield from operand.names()


@functools.lru_cache(maxsize=1024)
def parse(formula: str) -> Term:
    """Return a formula's outermost term, or raise a Remedy."""
    if len(formula) > MOST_CHARACTERS:
        raise Remedy(f"It has more than {MOST_CHARACTERS} characters. Split it among blocks.")
    text = " ".join(formula.split())
    for sign, hint in _HINTS.items():
        if re.search(sign, text):
            raise Remedy(hint)
    if foreign := _FOREIGN.search(text):
        raise Remedy(f"A formula cannot hold the character {foreign[0]!r}.")
    levels = itertools.accumulate((each in "([") - (each in ")]") for each in text)
    if max(levels, default=0) > MOST_BRACKETS:
        raise Remedy(_TOO_DEEP)
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(text, mode="eval")
    except SyntaxError as error:
        rest = text[max((error.offset or 0) - 1, 0) :]
        place = f"from '{rest:.20}' on" if error.offset and rest else "at its end"
        raise Remedy(f"It cannot be read {place}. Write it like 2 * sin(a) + b.") from None
    except (RecursionError, MemoryError):
        raise Remedy(_TOO_DEEP) from None
    return _Reader(text).term(tree.body, 0)


class _Reader:
    def __init__(self, text: str) -> None:
        self._bytes = text.encode()

    def _text(self, node: ast.expr) -> str:
        text = self._bytes[node.col_offset : node.end_col_offset].decode()
        return text if len(text) <= 40 else f"{text[:37]}..."

    def term(self, node: ast.expr, level: int) -> Term:
        text = self._text(node)
        if level > MOST_LEVELS:
            raise Remedy(_TOO_DEEP)

        def made(kind: str, *operands: ast.expr, value: Any = ()) -> Term:
            return Term(kind, tuple(self.term(x, level + 1) for x in operands), value, text)

        def joined(kind: str, terms: list[Term]) -> Term:
            return functools.reduce(lambda a, b: Term(kind, (a, b), text=text), terms)

        match node:
            case ast.Constant(int() | float() as number):
                return made("number", value=float(number) if number < 1e308 else math.inf)
            case ast.Name("pi"):
                return made("number", value=math.pi)
            case ast.Name():  # as it is typed in wires: Python's own name has μ for µ
                name = self._bytes[node.col_offset : node.end_col_offset].decode()
                return made("name", value=name)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.term(operand, level + 1)
            case ast.UnaryOp(sign, operand) if type(sign) in _SIGNS:
                return made(_SIGNS[type(sign)], operand)
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                return made(_SIGNS[type(sign)], left, right)
            case ast.BoolOp(word, operands):
                terms = [self.term(each, level + len(operands)) for each in operands]
                return joined(_SIGNS[type(word)], terms)
            case ast.Compare(left, signs, others) if _SIGNS.keys() >= set(map(type, signs)):
                # A chain's inner terms stand twice, so the work doubles with each nested chain.
                deeper = 1 if len(signs) == 1 else MOST_LEVELS // 3 + len(signs)
                terms = [self.term(each, level + deeper) for each in (left, *others)]
                pairs = zip(signs, itertools.pairwise(terms), strict=True)
                return joined("and", [Term(_SIGNS[type(s)], pair, text=text) for s, pair in pairs])
            case ast.IfExp(condition, chosen, other):
                return made("where", condition, chosen, other)
            case ast.List([_, *_] as entries):
                return made("list", *entries)
            case ast.Attribute(matrix, "T"):
                return made("transpose", matrix)
            case ast.Subscript(array, ast.Tuple([_, *_] as indices)):
                return made("index", array, value=tuple(map(self._index, indices)))
            case ast.Subscript(array, index):
                return made("index", array, value=(self._index(index),))
            case ast.Call(ast.Name(name), arguments, []):
                name = self._function(name, len(arguments))
                if name in OF_SIZES:
                    return made(name, value=tuple(map(self._size, arguments)))
                return made(name, *arguments)
        raise Remedy(f"A formula cannot hold '{text}'.")

    def _function(self, typed: str, count: int) -> str:
        name = SYNONYMS.get(typed, typed)
        if name not in FUNCTIONS:
            raise Remedy(f"There is no function '{typed:.40}'. {suggest(typed, FUNCTIONS)}")
        if count not in (counts := FUNCTIONS[name].counts):
            more = {1: "", 2: f" or {counts[-1]}"}.get(len(counts), " or more")
            raise Remedy(f"{typed} is given {count} arguments, and takes {counts[0]}{more}.")
        return name

    def _whole(self, node: ast.expr) -> int:
        if not re.fullmatch(r"-? ?[0-9]{1,9}", text := self._text(node)):
            raise Remedy(f"An index or a size is a plain whole number, and '{text}' is none.")
        return int(text.replace(" ", ""))

    def _size(self, node: ast.expr) -> int:
        if (size := self._whole(node)) < 1:
            raise Remedy("A size is 1 or more.")
        return size

    def _index(self, node: ast.expr) -> int | slice:
        if isinstance(node, ast.Slice):
            return slice(*(end and self._whole(end) for end in (node.lower, node.upper, node.step)))
        return self._whole(node)
