"""Text and mathematics, measured and outlined with the fonts that come with matplotlib."""

import re
import unicodedata
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path as FilePath
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.path import Path
from matplotlib.textpath import TextPath

# Sizes in points. Symbols are larger than words, because their scripts are set at 70 %.
SMALL = 7.0
NORMAL = 8.0
NAMED = 8.6
SYMBOL = 9.0
SCRIPT = 0.7

# Shares of the size that a line of plain text takes above and below its baseline.
ASCENT = 0.74
DESCENT = 0.24

# Outlines are kept at this size.
EM = 1000
# In ems. A \hspace can make a formula of any size.
LARGEST_FORMULA = 200
DEEPEST_FORMULA = 6
FONTS = ("STIXGeneral", "DejaVu Sans")


class Glyph(NamedTuple):
    """The outline of a character or a formula, and how far it moves the pen."""

    outline: Path
    advance: float


class Text(NamedTuple):
    """One line. Only with `math` is it read as mathtext. `typed` is the name that it stands for."""

    string: str
    size: float = NORMAL
    math: bool = False
    typed: str = ""

    @property
    def extent(self) -> tuple[float, float, float]:
        """The width, and the reach above and below the baseline."""
        return _extent(self)

    @property
    def width(self) -> float:
        return _extent(self)[0]

    @property
    def height(self) -> float:
        return sum(_extent(self)[1:])

    @property
    def least_size(self) -> float:
        """The size of its scripts if it has any, and otherwise its own."""
        return self.size * (SCRIPT if self.math and re.search(r"[_^]|\\frac", self.string) else 1)


BLANK = Text("")


def one_line(string: str) -> str:
    """Replace what cannot be printed, which XML and TeX would refuse, with spaces."""
    return "".join(each if each.isprintable() else " " for each in string)


@lru_cache(maxsize=4096)
def formula(source: str) -> Glyph:
    """Outline mathtext, with its left edge at 0. Raise a ValueError that says why it cannot be."""
    # The parser's time doubles with each level.
    levels = accumulate({"{": 1, "}": -1}.get(character, 0) for character in source)
    if max(levels, default=0) > DEEPEST_FORMULA:
        raise ValueError(f"Its braces nest more than {DEEPEST_FORMULA} deep.")
    font = FontProperties(fname=_font_file(FONTS[0]), math_fontfamily="stix")
    usual: Any = {"mathtext.default": matplotlib.rcParamsDefault["mathtext.default"]}
    try:
        with matplotlib.rc_context(usual):
            path = TextPath((0, 0), source, size=EM, prop=font)
    except (ValueError, RecursionError, AttributeError, ArithmeticError) as error:
        reason = re.sub(r"^Parse\w+: |\s*\(at char.*", "", str(error).strip().splitlines()[-1])
        raise ValueError(f"Matplotlib's mathtext cannot set it. {reason}") from None
    if not len(ink := _ink(path)):
        raise ValueError("It has nothing to show.")
    if not np.ptp(ink, axis=0).max() < LARGEST_FORMULA * EM:
        raise ValueError("It is too large for a page.")
    left, right = ink[:, 0].min(), ink[:, 0].max()
    return Glyph(Path(np.asarray(path.vertices) - (left, 0), path.codes), float(right - left))


@cache
def glyph(character: str) -> Glyph | None:
    """Outline a character. None if no font has it, or if its shape depends on its neighbours."""
    if unicodedata.bidirectional(character) in ("R", "AL", "NSM"):
        return None
    for font in map(_font, FONTS):
        if font.get_char_index(ord(character)):
            advance = font.load_char(ord(character)).linearHoriAdvance / 65536
            vertices, codes = font.get_path()
            return Glyph(Path(np.reshape(vertices, (-1, 2)), codes), advance)
    return None


@lru_cache(maxsize=16384)
def _extent(text: Text) -> tuple[float, float, float]:
    scale = text.size / EM
    if text.math:
        outline, advance = formula(text.string)
        heights = _ink(outline)[:, 1]
        return advance * scale, float(heights.max()) * scale, -float(heights.min()) * scale
    advance = sum(found.advance if (found := glyph(each)) else EM for each in text.string)
    return advance * scale, ASCENT * text.size, DESCENT * text.size


def _ink(path: Path) -> np.ndarray:
    return np.asarray(path.vertices)[np.asarray(path.codes) != Path.CLOSEPOLY]


def _font_file(family: str) -> FilePath:
    return FilePath(matplotlib.get_data_path(), "fonts", "ttf", f"{family.replace(' ', '')}.ttf")


@cache
def _font(family: str) -> FT2Font:
    font = FT2Font(str(_font_file(family)))
    font.set_size(EM, 72)
    return font
