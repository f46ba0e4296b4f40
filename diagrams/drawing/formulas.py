"""Numbers, gains and transfer functions written for a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .text import Text, symbol

DIGITS = 4
MOST_TERMS = 5
MOST_ENTRIES = 3


def number(value: float) -> str:
    """Write a number as mathtext."""
    mantissa, _, exponent = f"{value:.{DIGITS}g}".partition("e")
    if not exponent:
        return mantissa
    if 0 < int(exponent) < 6:
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    factor = mantissa[:-1] if mantissa in ("1", "-1") else rf"{mantissa}{{\cdot}}"
    return f"{factor}10^{{{int(exponent)}}}"


def quantity(value: Any, stand_in: str) -> Text:
    """Write a number or a short vector. Anything larger is named by a letter."""
    if np.ndim(value) > 1 or np.size(value) > MOST_ENTRIES:
        return symbol(f"${stand_in}$")
    written = ", ".join(map(number, np.ravel(value)))
    written = f"[{written}]" if np.ndim(value) else written
    return symbol(f"${written}$") if "^" in written else Text(written.replace("-", "−"))


def polynomial(coefficients: Sequence[float], variable: str) -> str:
    """Write a polynomial as mathtext, from its highest power down."""
    written = ""
    for power, value in reversed(list(enumerate(reversed(coefficients)))):
        if value:
            factor = number(abs(value))
            term = {0: "", 1: variable}.get(power, f"{variable}^{{{power}}}")
            sign = "-" if value < 0 else "+" if written else ""
            written += sign + (term if factor == "1" and term else factor + term)
    return written or "0"


def ratio(numerator: Sequence[float], denominator: Sequence[float], variable: str) -> str:
    """Write a transfer function as mathtext, or name it if it is too long to read."""
    if max(np.count_nonzero(numerator), np.count_nonzero(denominator)) > MOST_TERMS:
        return f"$G({variable})$"
    above, below = polynomial(numerator, variable), polynomial(denominator, variable)
    return f"${above}$" if below == "1" else rf"$\dfrac{{{above}}}{{{below}}}$"
