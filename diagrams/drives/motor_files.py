"""Motor files: the parameters of one motor as flat TOML keys, typed as a data sheet has them."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from interturn.blocks import Motor, ParameterError
from interturn.blocks.core.signatures import public

from ..files.constructing import construct_from_file
from ..files.places import FileMistake, Place, shown
from ..files.text import parse, read_bytes

_PREFIXES = {"": 0, "m": -3, "milli": -3, "u": -6, "μ": -6, "micro": -6, "n": -9}


def _prefixed(spellings: str) -> dict[str, int]:
    return {p + unit: power for p, power in _PREFIXES.items() for unit in spellings.split()}


# Powers of ten. A units library would also take V/krpm or Nm/A for a flux, and those depend on
# the pole pairs and on whether they are RMS values.
_HENRY = "H, mH or µH", _prefixed("H h henry henries")
_UNITS = {
    "R_s": ("ohm or mohm", _prefixed("Ω ohm ohms Ohm Ohms")),
    "L_d": _HENRY,
    "L_q": _HENRY,
    "L_0": _HENRY,
    "flux": (
        "Wb, mWb or Vs. `interturn datasheet` converts a back-EMF or torque constant",
        _prefixed("Wb wb weber Vs"),
    ),
    "inertia": (
        "kg m², kg cm² or g cm²",
        {"kgm2": 0, "Nms2": 0, "gm2": -3, "kgcm2": -4, "kgmm2": -6, "gcm2": -7},
    ),
    "pole_pairs": ("no unit", {}),
}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([-+]?\d{1,3}))?\s*(\D.*)?")
_BARE_VALUE = re.compile(r"(?m)^([\w. \t]+=[ \t]*)([-+]?[.,]?\d[^#\n\"'\\]*)")
_TOML_NUMBER = re.compile(r"[-+]?(?:0|[1-9][\d_]*)(?:\.[\d_]+)?(?:[eE][-+]?[\d_]+)?")
_LOOK_ALIKES = str.maketrans("−–“”„‘’", '--"""\'\'', "\u200b\u200e\u200f\u2060\ufeff")


@public
def load_motor(path: str | os.PathLike[str]) -> Motor:
    """Read a motor from a TOML file.

    The keys are `R_s`, `L_d`, `L_q`, `flux` and `pole_pairs`, and optionally `inertia` and `L_0`.
    They may also stand in a table named `[motor]`. A value is in SI units, or has its own unit,
    like `L_d = "1.68 mH"`.

    Args:
        path: The file.
    """
    place = Place(str(path))
    try:
        document = parse(read_bytes(Path(path)), place, _as_toml)
        table, within = document, place
        if isinstance(document.get("motor"), dict):
            table, within = document["motor"], place.at("motor")
        for key in table.keys() & _UNITS.keys():
            table[key] = _in_si(key, table[key], within.at(key))
        return construct_from_file(Motor, "motor", document, place)
    except FileMistake as mistake:
        raise ParameterError(str(mistake)) from None


def _as_toml(text: str) -> str:
    """Replace the look-alikes that pasting brings, and quote a value like 1,68 mH."""

    def from_code_page(found: re.Match[str]) -> str:
        return found[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    def quoted(found: re.Match[str]) -> str:
        value = found[2].strip()
        return found[0] if _TOML_NUMBER.fullmatch(value) else f'{found[1]}"{value}" '

    text = re.sub("[\udc80-\udcff]+", from_code_page, text)
    # NFKC turns m² into m2, but must not turn 10³ into 103.
    text = unicodedata.normalize("NFKC", re.sub("(?<=\\d)([⁰¹²³⁴-⁹])", r"^\1", text))
    return _BARE_VALUE.sub(quoted, text.translate(_LOOK_ALIKES))


def _in_si(key: str, value: Any, place: Place) -> Any:
    if not isinstance(value, str):
        return value
    hint, powers = _UNITS[key]
    found = _QUANTITY.fullmatch(value.strip()[:100])
    if found is None:
        raise place.error(f"{shown(value)} is not a number.")
    digits, exponent, unit = found.groups("")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise place.error(f"{shown(value)} is ambiguous. Write decimals with a point.")
    plain = re.sub(r"[\s.·⋅*^]|-(?=\D)", "", unit)
    if unit and plain not in powers:
        raise place.error(f"{shown(unit)} is not a unit for {key}. Give {hint}.")
    return float(f"{digits.replace(',', '.')}e{int(exponent or 0) + powers.get(plain, 0)}")
