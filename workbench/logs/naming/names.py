"""What a column's name says: which signal it is, and in which unit."""

import functools
import re
import unicodedata
from typing import NamedTuple

from . import units
from .roles import FORMS, GROUPS, QUANTITY


class Meaning(NamedTuple):
    """A role, and any further words, like the "gen" of Ia_gen."""

    role: str
    unit: str = ""
    extra: str = ""


def _spellings() -> dict[str, str]:
    axes = {
        "a": "a u 1 l1 an un",
        "b": "b v 2 l2 bn vn",
        "c": "c w 3 l3 cn wn",
        "ab": "ab uv 12",
        "bc": "bc vw 23",
        "ca": "ca wu 31",
        "alpha": "alpha alfa al α",
        "beta": "beta be β",
        "d": "d",
        "q": "q",
        "abc": "abc uvw",
        "alpha_beta": "alphabeta αβ",
        "dq": "dq",
        "line": "line ll",
    }
    symbols = {
        "i": "i is iph current currents curr cur",
        "v": "v u vs us vph voltage voltages volt",
        "duty": "d duty dutycycle dutyratio pwm",
        "gate": "g s sw gate switch",
        "hall": "h hall hallsensor",
    }
    table = {
        spelling: f"{quantity}_{axis}"
        for quantity, words in symbols.items()
        for axis, labels in axes.items()
        if f"{quantity}_{axis}" in (*QUANTITY, *GROUPS)
        for word in words.split()
        for label in labels.split()
        # S1 to S6 are switches, and D0 to D15 an oscilloscope's logic inputs.
        if not (label.isdigit() and (quantity == "gate" or word == "d"))
        for spelling in (
            *(word + label, f"{word}phase{label}", f"phase{word}{label}", f"{word}{label}s"),
            *((f"phase{label}{word}", label + word, f"{label}axis{word}") * (len(word) > 3)),
        )
    }
    for role, words in (
        ("theta", "theta θ th ang angle pos position rotorangle rotorposition rotorpos"),
        ("omega", "omega ω w speed rotorspeed motorspeed velocity"),
    ):
        for word in words.split():
            table[word] = role
            for sides, end in (("e el elec electric electrical", ""), ("m mech mechanical", "_m")):
                table |= {word + side: role + end for side in sides.split()}
                table |= {side + word: role + end for side in sides.split() if len(side) > 2}
    for word in ("", "theta", "θ", "thetae", "th", "angle"):
        table |= {f"sin{word}": "sin_theta", f"cos{word}": "cos_theta"}
    for link in ("dc", "bus", "dcbus", "dclink"):
        spellings = (f"v{link}", f"u{link}", f"{link}voltage", f"voltage{link}")
        table |= dict.fromkeys((*spellings, "dcbus", "dclink"), "v_dc")
    table |= dict.fromkeys(("hall", "halls", "hallcode", "hallstate"), "hall_code")
    times = "t time times timestamp tout elapsed elapsedtime relativetime zeit temps xvalue xaxis"
    table |= {f"time{k}": "t" for k in range(1, 33)}  # where each channel has its own
    return table | dict.fromkeys(times.split(), "t") | {"thetar": "theta"}


_SPELLINGS = _spellings()
_PHASED = ("i", "v", "duty")
_UNITS_AS_NAMES = {"rpm": "omega_m", "seconds": "t", "second": "t"}
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{]([^(\[{]*)[)\]}]")
_ELEMENT = re.compile(r"(.+?)\s*(?:\[(\d+)\]|\((\d+)\)|:(\d+))")
_NUMBERED = re.compile(r"(.*[^\d\s_])[\s_]?(\d)")
# What calibration tools add to a name: a device like \XCP:1, or a block's port like /Out1.
_TAIL = re.compile(r"(?<=.)(?:\\[^\\]*:\d+|\\(?:XCP|CCP|ETK|CAN)[^\\]*|/(?:In|Out)\d*|/Value)$")
LONGEST_NAME = 300
# A column with one of these words is not the signal itself. A commanded voltage is, though.
_DERIVED = {"rms", "max", "min", "mean", "avg", "err", "error", "offset", "gain", "limit", "peak"}
_UNMEASURED = {"ref", "reference", "cmd", "set", "setpoint", "sp", "demand", "est", "hat", "fault"}
_LOWER_SWITCH = {"l", "lo", "low", "lower", "bot", "bottom", "n", "neg", "not", "inv"}
# What is in a name that is not recognised, but may be a voltage's or an angle's.
_HINTS = {
    "v": r"(?<![a-z])(?:u|v(?!el|ib)|ch(?:an\w*)? ?\d)|volt|duty|pwm|gate|^\d+$",
    "theta": r"theta|θ|ang|enc|pos|hall|resolver|rotor|(?<![a-z])(?:phi|eps|gamma|th)(?![a-z])",
}


def tidy(name: str) -> str:
    """Return a name without what does not tell names apart: case, spacing and invisible marks."""
    visible = re.sub("[\ufeff\u200b-\u200d\u2060]", "", unicodedata.normalize("NFKC", name))
    return " ".join(visible.lower().split())


def _words(name: str) -> list[str]:
    plain = re.sub(r"(?<![a-z])(?:p\.u\.?|per[ _-]unit)(?![a-z])", "pu", tidy(name))
    return re.findall(r"[^\W_]+|[°%]", re.sub(r"pu(?![a-z])", " pu", plain))


@functools.lru_cache(50_000)
def split_unit(name: str) -> tuple[str, str]:
    """Split "Ia (mA)", "Ia [mA]", "Ia / mA" and "Ia in mA" into a name and a unit."""
    name = _TAIL.sub("", name.strip()[-LONGEST_NAME:])
    found = _BRACKETED.fullmatch(name)
    if found and not found[2].isdigit() and "".join(_words(found[1])) not in ("sin", "cos"):
        return _TAIL.sub("", found[1].rstrip("_")), found[2]
    for mark in ("/", " in ", ","):
        head, _, tail = name.partition(mark)
        if head and units.is_unit(tail):
            return head.strip(), tail.strip()
    return name, ""


def split_element(name: str) -> tuple[str, int | None]:
    """Split "i_abc[1]" into a name and an index."""
    found = _ELEMENT.fullmatch(name)
    return (found[1], int(found[2] or found[3] or found[4])) if found else (name, None)


def split_number(name: str) -> tuple[str, int | None]:
    """Split "Iabc_1" into a name and its last digit."""
    found = _NUMBERED.fullmatch(name)
    return (found[1], int(found[2])) if found else (name, None)


def trailing_unit(role: str, name: str) -> str:
    """Return the unit that ends a name like "stamp_ms", if it suits the role."""
    words = _words(name)
    if len(words) > 1 and (units.factor(role, words[-1]) or words[-1] in units.RELATIVE):
        return words[-1]
    return ""


@functools.lru_cache(50_000)
def meaning(name: str) -> Meaning | None:
    """Return the role or the group that a name without a bracketed unit spells, if any."""
    name = name[-LONGEST_NAME:]
    spelt = _spelt(name)
    within = re.split(r"[./\\]", name, maxsplit=1)  # a struct, a group or a subsystem
    if len(within) == 2 and (spelt is None or spelt.extra) and (inner := meaning(within[1])):
        return _with_extra(inner.role, inner.unit, inner.extra.split(), _words(within[0]))
    return spelt


def _spelt(name: str) -> Meaning | None:
    words = _words(name)
    whole = "".join(words)
    if whole in _UNITS_AS_NAMES:
        return Meaning(_UNITS_AS_NAMES[whole], whole)
    for count in range(min(len(words), 5), 0, -1):
        role, rest = _SPELLINGS.get("".join(words[:count])), words[count:]
        if role is None:
            continue
        member = GROUPS.get(role, (role,))[0]
        for size in (2, 1):
            unit = "/".join(rest[-size:])
            if units.bare(unit) and units.factor(member, unit) and units.has_units(member):
                return _with_extra(role, unit, rest[:-size])
        if rest and len(rest[0]) > 1 and units.has_units(member) and units.factor(member, rest[0]):
            return _with_extra(role, rest[0], rest[1:])  # like Ia_mA_filtered
        # The word stays in the name, since the same signal may also be there in SI units.
        if relative := [word for word in rest if word in units.RELATIVE]:
            if rest == relative[:1] and role != "t":
                return Meaning(role, rest[0], rest[0])
            return _with_extra(role, relative[0], rest)
        return _with_extra(role, "", rest)
    return None


def may_be(quantity: str, name: str, unit: str) -> bool:
    """Whether a column that is not recognised may hold a voltage, "v", or the angle, "theta"."""
    if quantity not in _HINTS:
        return False
    has_unit = units.bare(unit) and units.factor(FORMS[quantity][0].roles[0], unit)
    return bool(has_unit or re.search(_HINTS[quantity], " ".join(_words(name[-LONGEST_NAME:]))))


def is_time(name: str) -> bool:
    """Whether a name, with or without a unit, is one of time."""
    found = meaning(split_unit(name)[0])
    return found is not None and found.role == "t"


def _with_extra(
    role: str, unit: str, extra: list[str], parents: list[str] | None = None
) -> Meaning | None:
    quantity = QUANTITY[GROUPS.get(role, (role,))[0]]
    barred = _DERIVED if quantity in ("v", "duty") else _DERIVED | _UNMEASURED
    if barred.intersection(extra + (parents or [])):
        return None
    if quantity == "duty" and _LOWER_SWITCH.intersection(extra):
        return None
    if not unit and "pu" in (parents or []):
        unit = "pu"
    # Only a set of phases confirms that further words leave the meaning alone.
    if extra and quantity not in _PHASED and (extra != [unit] or role == "t"):
        return Meaning(role, unit) if extra in (["meas"], ["measured"]) else None
    return Meaning(role, unit, " ".join(extra))
