"""Text and mathematics, measured and outlined with the fonts that come with matplotlib."""

import unicodedata
from functools import cache, lru_cache
from pathlib import Path as FilePath
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.path import Path
from matplotlib.textpath import TextPath

# Sizes in points. Scripts are set at 70 %, so those of a symbol are as large as the smallest text.
SMALL = 7.0
NORMAL = 8.0
SYMBOL = 10.0

# Shares of the size that a line of plain text takes above and below its baseline.
ASCENT = 0.74
DESCENT = 0.24

# Outlines are kept at this size.
EM = 1000
FONTS = ("STIXGeneral", "DejaVu Sans")


class Glyph(NamedTuple):
    """The outline of a character or a formula, and how far it moves the pen."""

    outline: Path
    advance: float


class Text(NamedTuple):
    """One line. Only with `math` is it read as mathtext."""

    string: str
    size: float = NORMAL
    math: bool = False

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


def symbol(source: str) -> Text:
    """Return mathtext as mathematics, or as plain text if it has none or does not parse."""
    source = one_line(source)
    if source.count("$") >= 2:
        try:
            formula(source)
        except (ValueError, RecursionError):
            return Text(source)
        return Text(source, SYMBOL, math=True)
    return Text(source)


def one_line(string: str) -> str:
    """Replace what cannot be printed, which XML and TeX would refuse, with spaces."""
    return "".join(each if each.isprintable() else " " for each in string)


@lru_cache(maxsize=4096)
def formula(source: str) -> Glyph:
    """Outline mathtext, with its left edge at 0."""
    font = FontProperties(fname=_font_file(FONTS[0]), math_fontfamily="stix")
    with matplotlib.rc_context(
        {"mathtext.default": matplotlib.rcParamsDefault["mathtext.default"]}
    ):
        path = TextPath((0, 0), source, size=EM, prop=font)
    if not len(ink := _ink(path)):
        raise ValueError(f"{source} has nothing to show.")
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
