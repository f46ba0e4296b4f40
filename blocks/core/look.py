"""How a block is drawn, and its numbers, gains and transfer functions as mathtext."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

DIGITS, MOST_DIGITS = 4, 7
MOST_TERMS = 5
MOST_ENTRIES = 3


Form = Literal["box", "subsystem", "sum", "gain", "bar", "input", "output"]


class Look(NamedTuple):
    """An outline, and the text or the curve inside it. A curve fits the square from −1 to 1.

    Text between two $ signs is mathematics, unless the look is `verbatim`.
    """

    form: Form = "box"
    lines: tuple[str, ...] = ()
    curve: tuple[tuple[float, float], ...] = ()
    signs: str = ""
    verbatim: bool = False


def written(*lines: str) -> Look:
    """Return a box with some lines of text."""
    return Look(lines=lines)


def plotted(*heights: float) -> Look:
    """Return a box with a curve through evenly spaced heights."""
    last = len(heights) - 1
    return Look(curve=tuple((2 * k / last - 1, height) for k, height in enumerate(heights)))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def number(value: float, digits: int = DIGITS) -> str:
    """Write a number as mathtext. One that is near 1 keeps the digits that tell it from 1."""
    while abs(_rounded(value, digits)) == 1 != abs(_rounded(value, 12)):
        digits += 1
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    if 0 < int(exponent) < 6:
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    factor = mantissa[:-1] if mantissa in ("1", "-1") else rf"{mantissa}{{\cdot}}"
    return f"{factor}10^{{{int(exponent)}}}"


def quantity(value: Any, stand_in: str) -> str:
    """Write a number or a short vector. Anything larger is named by a letter."""
    if np.ndim(value) > 1 or np.size(value) > MOST_ENTRIES:
        return f"${stand_in}$"
    text = ", ".join(map(number, np.ravel(value)))
    text = f"[{text}]" if np.ndim(value) else text
    return f"${text}$" if "^" in text else text.replace("-", "−")


def _digits_in_z(coefficients: Sequence[float]) -> int | None:
    """Return the digits that keep a polynomial's value at z = 1, near which slow poles crowd."""
    value = sum(coefficients)
    if abs(value) < 1e-14 * sum(map(abs, coefficients)):
        return DIGITS
    for digits in range(DIGITS, MOST_DIGITS + 1):
        if abs(sum(_rounded(each, digits) for each in coefficients) - value) <= 0.01 * abs(value):
            return digits
    return None


def polynomial(coefficients: Sequence[float], variable: str, digits: int = DIGITS) -> str:
    """Write a polynomial as mathtext, from its highest power down."""
    text = ""
    for power, value in reversed(list(enumerate(reversed(coefficients)))):
        if value:
            factor = number(abs(value), digits)
            term = {0: "", 1: variable}.get(power, f"{variable}^{{{power}}}")
            sign = "-" if value < 0 else "+" if text else ""
            text += sign + (term if factor == "1" and term else factor + term)
    return text or "0"


def ratio(numerator: Sequence[float], denominator: Sequence[float], variable: str) -> str:
    """Write a transfer function as mathtext, or name it if it is too long to read."""
    parts = numerator, denominator
    over, under = (_digits_in_z(part) if variable == "z" else DIGITS for part in parts)
    if not (over and under) or max(map(np.count_nonzero, parts)) > MOST_TERMS:
        return f"$G({variable})$"
    above, below = polynomial(numerator, variable, over), polynomial(denominator, variable, under)
    return f"${above}$" if below == "1" else rf"$\dfrac{{{above}}}{{{below}}}$"
