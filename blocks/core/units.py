"""Units, as text that pint understands. They are compared before a run and never converted."""

import functools
import math
import re
from typing import Annotated, Any

from .parameters import Remedy

# The library's own units, all different from each other: these need no registry, which is slow
# to load.
_BUILT_IN = frozenset(
    ["1", "A", "V", "S", "s", "rad", "rad/s", "N*m", "ohm", "Wb", "A/s", "A^2", "1/A"]
)
# pint evaluates arithmetic, and would never finish m**9**9**9. So a number is 1 or a small power.
_POWER = r"(?:\*\*|\^) ?(?:-?\d\d?(?:\.\d+)?|\(-?\d\d?(?:[./]\d+)?\))(?![ )]*(?:\*\*|\^|\d))"
_PLAIN = re.compile(rf"(?=.{{1,80}}$)(?:{_POWER}|\*(?!\*)|1(?!\d)|[^\d*^])+")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def _parse(unit: str) -> Any:
    return _registry().parse_units(unit)


def _valid_unit(unit: Any) -> str:
    remedy = "Give a unit such as 'A', 'rad/s' or 'N*m'; '1' has no dimension."
    if not isinstance(unit, str) or not unit.strip():
        raise Remedy(remedy)
    if unit not in _BUILT_IN:
        if not _PLAIN.fullmatch(unit):
            raise Remedy(remedy)
        try:
            _parse(unit)
        except Exception:  # pint's parser raises errors of many unrelated types
            raise Remedy(remedy) from None
    return unit


Unit = Annotated[str, _valid_unit]


@functools.cache
def same_unit(first: str, second: str) -> bool:
    """Whether a number means the same in both units: true for V and ohm*A, false for A and mA."""
    if first == second or {first, second} <= _BUILT_IN:
        return first == second
    one, other = _parse(first), _parse(second)
    if one.dimensionality != other.dimensionality:
        return False
    # To pint a radian is 1, which would make 1 Hz equal to 1 rad/s.
    if any("hertz" in str(a) and "radian" in str(b) for a, b in ((one, other), (other, one))):
        return False
    return math.isclose(_registry().Quantity(1.0, one).to(other).magnitude, 1.0)


@functools.cache
def multiply_units(first: str | None, second: str | None, power: int = 1) -> str | None:
    """Return first × second^power, or None if either is unknown."""
    if first is None or second is None:
        return None
    return f"{_parse(first) * _parse(second) ** power:~C}" or "1"
