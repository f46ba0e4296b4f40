"""The units that loggers write. A short table, since pint takes longer to load than a log."""

import math
import re
import unicodedata

from .roles import QUANTITY

TURN = 2 * math.pi


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


_FACTORS = {
    "t": _spelt(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis millisecond milliseconds": 1e-3,
            "us μs usec μsec micros microsecond microseconds": 1e-6,
            "ns nsec nanosecond nanoseconds": 1e-9,
            "min minute minutes": 60.0,
        }
    ),
    "i": _spelt({"a amp amps ampere amperes": 1.0, "ma": 1e-3, "ua μa": 1e-6, "ka": 1e3}),
    "v": _spelt({"v volt volts": 1.0, "mv": 1e-3, "kv": 1e3}),
    "duty": _spelt({"pu p.u. p.u norm normalized normalised": 1.0, "% pct percent": 0.01}),
    "theta": _spelt(
        {
            "rad rads radian radians": 1.0,
            "mrad": 1e-3,
            "deg degs degree degrees ° o": TURN / 360,  # NFKC turns º into o
            "turn turns rev revs revolution revolutions": TURN,
        }
    ),
    "omega": _spelt(
        {
            "rad/s rad/sec rads radps": 1.0,
            "rpm r/min rev/min 1/min u/min min-1 min^-1": TURN / 60,
            "hz rps rev/s": TURN,
            "deg/s °/s": TURN / 360,
        }
    ),
}
_FACTORS["v_dc"] = _FACTORS["v"]
# Shares of a base that the file does not hold.
RELATIVE = {
    *("pu", "p.u.", "p.u", "perunit", "norm", "normalized", "normalised", "%", "pct", "percent"),
    *("counts", "count", "cnt", "lsb", "digits", "q12", "q14", "q15", "q24", "q31"),
}
_SIDE = re.compile(r"(?<![a-z])(?:(mechanical|mech)|electrical|elec|el)(?![a-z])\.?")
_NONE = ("", "-", "1", "none")


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).lower().replace("_", " ")


def bare(unit: str) -> str:
    """Return a unit without brackets, spaces, or a word for electrical or mechanical."""
    word = re.sub(r"[\s,()\[\]{}]", "", _SIDE.sub("", _plain(unit)))
    return "" if word in _NONE else word


def is_mechanical(unit: str) -> bool:
    """Whether a unit says so, like "mech. deg"."""
    return any(found[1] for found in _SIDE.finditer(_plain(unit)))


def is_unit(text: str) -> bool:
    """Whether a cell is a unit of any signal."""
    word = bare(text)
    return any(word in factors for factors in (*_FACTORS.values(), RELATIVE))


def is_time(unit: str) -> bool:
    """Whether a unit is one of time."""
    return bare(unit) in _FACTORS["t"]


def has_units(role: str) -> bool:
    """Whether a signal's unit matters. Of a sine and cosine or a switch, only the shape does."""
    return not role.startswith(("sin_", "cos_", "gate_", "hall_"))


def factor(role: str, unit: str) -> float | None:
    """Return a unit in SI units, or None if it is not one of this signal's."""
    if not bare(unit) or not has_units(role):
        return 1.0
    return _FACTORS[QUANTITY[role]].get(bare(unit))
