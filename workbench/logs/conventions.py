"""How a log's numbers are to be understood."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import Count, Positive, Real, Remedy, number, one_of
from interturn.blocks.core.spelling import suggest

from .naming.roles import FORMS, GROUPS, QUANTITY

ORDERS = ("abc", "acb", "bac", "cba", "bca", "cab")
_factor = number("a finite number other than 0", lambda x: math.isfinite(x) and x != 0)


def pairs(given: Any, keys: list[str], example: str) -> dict[str, Any]:
    """Return a mapping from signals, which may be given as text like "a=1,b=2"."""
    if isinstance(given, str):
        items: list[Any] = []
        for part in filter(str.strip, given.split(",")):
            if "=" in part:
                items.append([side.strip() for side in part.split("=", 1)])
            elif items:  # a comma within a column's name
                items[-1][1] += f",{part}"
            else:
                raise Remedy(f"Write it like {example}.")
    elif given is None or isinstance(given, Mapping):
        items = list((given or {}).items())
    else:
        raise Remedy(f"Give a dict, or text like {example}.")
    plain = {key.replace("_", ""): key for key in keys}
    found = {}
    for name, value in items:
        key = plain.get(str(name).lower().replace("_", ""))
        if key is None:
            raise Remedy(f"There is no signal '{name}'. {suggest(name, keys)}")
        if key in found:
            raise Remedy(f"Give {key} once.")
        found[key] = value
    return found


def _by_role(given: Any, example: str) -> dict[str, Any]:
    """Spread what is said of a quantity or a group over its roles."""
    said = pairs(given, [*FORMS, *GROUPS, *QUANTITY], example)
    spread = {role: said[name] for role, name in QUANTITY.items() if name in said}
    spread |= {"v_dc": said["v"]} if "v" in said else {}
    spread |= {role: said[name] for name in GROUPS if name in said for role in GROUPS[name]}
    return spread | {role: said[role] for role in QUANTITY if role in said}


def _units(given: Any) -> dict[str, str]:
    return {role: str(unit) for role, unit in _by_role(given, "t=ms,theta=deg").items()}


def _scales(given: Any) -> dict[str, float]:
    scales = _by_role(given, "i=-1,v=200")
    try:
        return {role: _factor(_ratio(scale)) for role, scale in scales.items()}
    except (TypeError, ValueError, ZeroDivisionError):
        raise Remedy("Give numbers, like i=-1,v=200,duty=1/4250.") from None


def _ratio(given: Any) -> float:
    if isinstance(given, str) and "/" in given:
        above, below = given.split("/")
        return float(above) / float(below)
    return float(given)


def _flag(given: Any) -> bool:
    if given not in (True, False):
        raise Remedy("Give True or False.")
    return bool(given)


def _time_range(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        start, end = given
        times = (
            float(-math.inf if start is None else start),
            float(math.inf if end is None else end),
        )
    except (TypeError, ValueError):
        raise Remedy("Give (start, end) in seconds. None stands for the log's own.") from None
    if not times[0] < times[1]:
        raise Remedy("Give a start and a later end.")
    return times


class Conventions(Frozen):
    """The options of `recording_from` and `read_log`, which the first describes."""

    angle_offset: Real = 0.0
    dq_offset: Real = 0.0
    mechanical_angle: Annotated[bool, _flag] = False
    estimated_angle: Annotated[bool, _flag] = False
    pole_pairs: Count | None = None
    held_voltage: Annotated[bool, _flag] = True
    voltage_delay: Real = 0.0
    current_order: Annotated[str, one_of(*ORDERS)] = "abc"
    voltage_order: Annotated[str, one_of(*ORDERS)] = "abc"
    sample_rate: Positive | None = None
    dc_link: Positive | None = None
    time_range: Annotated[Any, _time_range] = None
    units: Annotated[Any, _units] = None
    scales: Annotated[Any, _scales] = None
