"""From the bytes of a TOML file, however an editor saved them, to its tables."""

import codecs
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from interturn.blocks.core.spelling import nearest

from .limits import MOST_BYTES, MOST_TOML_LEVELS
from .places import Place, shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# tomllib takes quadratic time over a dotted key, so a very long one is refused before it starts.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_TOML_LEVELS}}}"""
)
_TOO_DEEP = f"Tables and arrays nest beyond the limit of {MOST_TOML_LEVELS} levels."
_HINTS = {
    r"=\s*[-+]?\d+,\d": "Write decimals with a point.",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of the point.",
    r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s*(?!e[-+]?\d)[^\W\d_]": "Write a plain number, in SI units.",
    "[‘’“”]": "Use straight quotes.",
    "[\xa0\u202f\u200b−]": "Retype its spaces and minus signs: one is a look-alike.",
}


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, stopping just past the size limit."""
    if not path.exists():
        beside = {each.stem: each.name for each in path.parent.glob("*.toml")}
        hint = f" Did you mean '{beside[near]}'?" if (near := nearest(path.stem, beside)) else ""
        raise FileNotFoundError(f"There is no file '{path}'.{hint}")
    if not path.is_file():
        raise OSError(f"'{path}' is not an ordinary file. Name a TOML file.")
    with path.open("rb") as file:
        return file.read(MOST_BYTES + 1)


def parse(data: bytes, place: Place, mend: Callable[[str], str] = str) -> dict[str, Any]:
    """Return the tables in a file's contents. `mend` may first make its text valid TOML."""
    if len(data) > MOST_BYTES:
        raise place.error(f"The file passes the limit of {MOST_BYTES:,} bytes.")
    text = mend(_decode(data, place))
    if _LONG_KEY.search(text):
        raise place.error(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise place.error(_TOO_DEEP) from None
    except ValueError as error:
        raise place.error(_explained(str(error), text)) from None
    _check(document, place, 0)
    return document


def _decode(data: bytes, place: Place) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        # Bytes of an unknown code page do no harm in a comment. `_check` refuses them elsewhere.
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise place.error("The file is not text, or is cut short. Save it as UTF-8.") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _explained(message: str, text: str) -> str:
    found = re.search(r"at line (\d+)", message)
    lines = text.split("\n")
    line = lines[int(found[1]) - 1 if found else -1].strip()
    code = line.partition("#")[0]
    hint = next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, code)), "")
    return f"This is not valid TOML. {message}{f': {shown(line)}' if line else ''}.{hint}"


def _check(value: Any, place: Place, level: int) -> None:
    if level > MOST_TOML_LEVELS:
        raise Place(place.file).error(_TOO_DEEP)
    if isinstance(value, dict):
        for key, each in value.items():
            _check(key, place, level)
            _check(each, place.at(key), level + 1)
    elif isinstance(value, list):
        for each in value:
            _check(each, place, level + 1)
    elif isinstance(value, str):
        if _UNDECODED.search(value):
            raise place.error(f"{shown(value)} is in an unknown encoding. Save the file as UTF-8.")
    elif not isinstance(value, int | float):
        raise place.error(f"{value} is a date or a time. Give a number, or text in quotes.")
