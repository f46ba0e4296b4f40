"""A formula as mathtext. It is built from the terms, so of the user's text only names reach it."""

import itertools
import math
import re
import textwrap
from typing import NamedTuple

from ...core.look import Look, number, written
from ...core.ports import index_text
from ...display.symbols import as_symbol
from .syntax import Term, parse

# In characters as they print. A formula that needs more lines shows only its names.
LINE_LENGTH, MOST_LINES = 36, 6
# Mathtext's time doubles with each level of braces or tall brackets.
MOST_LEVELS = 5

CHOICE, OR, AND, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(8)
BESIDE = r"\,"
_BETWEEN = {
    **{"or": (r"\vee", OR), "and": (r"\wedge", AND), "+": ("+", SUM), "-": ("-", SUM)},
    **{sign: (sign, COMPARISON) for sign in "<>"},
    **{"<=": (r"\leq", COMPARISON), ">=": (r"\geq", COMPARISON)},
    **{"==": ("=", COMPARISON), "!=": (r"\neq", COMPARISON)},
    **{"*": (r"\cdot", PRODUCT), "/": ("/", PRODUCT), "cross": (r"\times", PRODUCT)},
    **{"@": (BESIDE, PRODUCT), "dot": (BESIDE, PRODUCT)},
}
_AROUND = {
    "abs": ("|", "|"),
    "norm": (r"\Vert", r"\Vert"),
    "floor": (r"\lfloor", r"\rfloor"),
    "ceil": (r"\lceil", r"\rceil"),
}
_RAISED = {"transpose": r"\mathrm{T}", "inv": "-1"}
_PRINTED = {"log": "ln", "trace": "tr", "sign": "sgn"}


class Set(NamedTuple):
    """Mathtext, how tightly it binds, and the sign of its outermost product."""

    tex: str
    binding: int = ATOM
    product: str | None = None

    def within(self, binding: int) -> str:
        """Return it as an operand that must bind at least so tightly."""
        return self.tex if self.binding >= binding else _fenced(self.tex)

    def before(self, sign: str) -> str:
        """Return it as a left factor. Products of two kinds do not associate."""
        return self.within(PRODUCT if self.product in (None, sign) else POWER)

    def after(self, binding: int) -> str:
        """Return it as a right operand, where a minus sign needs brackets too."""
        return self.within(ATOM if self.tex.startswith("{-}") and binding > SUM else binding)


def look_of(formula: str) -> Look:
    """Return a formula as mathematics, or else as it was typed, or else as f of its names."""
    term = parse(formula)
    lines = _lines(term)
    fit = all(_length(line) <= 1.5 * LINE_LENGTH and _levels(line) <= MOST_LEVELS for line in lines)
    symbols = {name: as_symbol(name) or name for name in term.names()}
    fit &= len(set(symbols.values())) == len(symbols)  # x1 and x_1 would look alike
    if fit and len(lines) <= MOST_LINES and all(map(str.isascii, lines)):
        return written(*(f"${line}$" for line in lines))
    lines = textwrap.wrap(" ".join(formula.split()), LINE_LENGTH)
    if len(lines) > MOST_LINES:
        names = ", ".join(symbols)
        lines = [f"f({textwrap.shorten(names, LINE_LENGTH, placeholder=' …')})"]
    return Look(lines=tuple(lines), verbatim=True)


def as_latex(formula: str) -> str:
    """Return a formula for a page, where it has room on one line."""
    return _set(parse(formula)).tex


def _lines(term: Term) -> list[str]:
    """A matrix has a line for each row. A long sum or vector is broken between its parts."""
    if term.kind == "list":
        if term.operands[0].kind == "list":
            return [_set(row).tex for row in term.operands]
        parts = [f"{_set(each).tex},\\ " for each in term.operands]
        parts[0] = f"[{parts[0]}"
        parts[-1] = parts[-1].removesuffix(",\\ ") + "]"
    else:
        parts = []
        while term.kind in ("+", "-"):
            parts.insert(0, f"{term.kind} {_set(term.operands[1]).after(PRODUCT)}")
            term = term.operands[0]
        parts.insert(0, _set(term).within(SUM if parts else CHOICE))
    lines = parts[:1]
    for part in parts[1:]:
        if _length(lines[-1] + part) > LINE_LENGTH:
            lines.append("")
        lines[-1] += f" {part}"
    return [line.removesuffix("\\ ") for line in lines]


def _set(term: Term, inline: bool = False) -> Set:
    """Within a fraction or a power all is `inline`, so that nothing prints too small."""
    kind = term.kind
    if kind == "name":
        return Set(as_symbol(term.value) or rf"\text{{{term.value}}}")
    if kind == "number":
        tex = r"\pi" if term.value == math.pi else number(term.value)
        return Set(tex, PRODUCT if "^" in tex else ATOM)
    parts = [_set(each, inline or kind in ("/", "**")) for each in term.operands]
    match kind, parts:
        case "/", [a, b] if not inline:
            return Set(rf"\dfrac{{{a.tex}}}{{{b.tex}}}", POWER)
        case "//", _:
            return _set(Term("floor", (term._replace(kind="/"),)), inline)
        case "%", [a, b]:
            return Set(rf"{a.within(POWER)}\ \mathrm{{mod}}\ {b.within(POWER)}", COMPARISON)
        case "*", [a, b] if re.fullmatch(r"({-})?[\d.]+", a.tex) and not re.match(
            r"\d|\\df", b.tex
        ):
            return Set(f"{a.tex}{BESIDE}{b.within(POWER)}", PRODUCT)
        case _, [a, b] if kind in _BETWEEN:
            sign, binding = _BETWEEN[kind]
            if binding == PRODUCT:
                family = r"\cdot" if kind == "/" else sign
                return Set(f"{a.before(family)} {sign} {b.after(POWER)}", PRODUCT, family)
            left = a.within(binding + (binding == COMPARISON))
            return Set(f"{left} {sign} {b.after(binding + 1)}", binding)
        case "outer", [a, b]:
            row = _raised(b, _RAISED["transpose"])
            return Set(f"{a.before(BESIDE)}{BESIDE}{row.tex}", PRODUCT, BESIDE)
        case "solve", [a, b]:
            return Set(f"{_raised(a, '-1').tex}{BESIDE}{b.within(POWER)}", PRODUCT, BESIDE)
        case "**", [a, b] if not re.search("[_^]|^{-}1$", b.tex):  # −1 would read as an inverse
            return _raised(a, b.tex)
        case "**", _:
            kind = "pow"
        case _, [a] if kind in _RAISED:
            return _raised(a, _RAISED[kind])
        case _, [a] if kind in _AROUND:
            return Set(_fenced(a.tex, *_AROUND[kind]))
        case "negative", [a]:
            return Set(f"{{-}}{a.after(PRODUCT)}", PRODUCT, a.product)
        case "sqrt", [a]:
            return Set(rf"\sqrt{{{a.tex}}}", POWER)
        case "where", [condition, a, b]:
            words = a.within(OR), condition.within(OR), b.tex
            return Set(r"{}\ \mathrm{{if}}\ {}\ \mathrm{{else}}\ {}".format(*words), CHOICE)
        case "index", [a]:
            return Set(f"{a.within(ATOM)}[{index_text(term.value)[1:-1].replace(':', '{:}')}]")
        case "list", _:
            return Set(_fenced(r",\ ".join(each.tex for each in parts), "[", "]"))
        case "eye", _:
            return Set(f"I_{{{term.value[0]}}}")
    arguments = r",\,".join([*(each.tex for each in parts), *map(str, term.value)])
    return Set(rf"\mathrm{{{_PRINTED.get(kind, kind)}}}{_fenced(arguments)}")


def _raised(base: Set, exponent: str) -> Set:
    return Set(f"{base.within(ATOM)}^{{{exponent}}}", POWER)


def _fenced(tex: str, left: str = "(", right: str = ")") -> str:
    return rf"\left{left} {tex}\right{right} " if r"\dfrac" in tex else f"{left} {tex}{right} "


def _length(tex: str) -> int:
    bare = re.sub(r"\\(mathrm|text|dfrac|left|right|hat|[, ])|[ {}_^]", "", tex)
    return len(re.sub(r"\\[A-Za-z]+", "x", bare))


def _levels(tex: str) -> int:
    marks = re.findall(r"[{}]|\\left|\\right", tex)
    return max(itertools.accumulate(1 if m in ("{", r"\left") else -1 for m in marks), default=0)
