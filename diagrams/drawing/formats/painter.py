"""A scene painted by matplotlib, as PNG or PDF. It needs no display."""

import io
import math

import matplotlib.style
from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Transform

from ..scene import Circle, Element, Label, Scene
from ..text import EM, FONTS, formula

DOTS_PER_INCH = 300
# A huge diagram gets fewer dots per inch, to stay within these.
MOST_PIXELS = 16e6
LONGEST_SIDE = 30_000


def paint(scene: Scene, ending: str) -> bytes:
    """Return the bytes of a "png" or a "pdf" file."""
    scale = scene.scale
    width, height = scene.width * scale / 72, scene.height * scale / 72
    dpi = min(
        DOTS_PER_INCH, math.sqrt(MOST_PIXELS / (width * height)), LONGEST_SIDE / max(width, height)
    )
    file = io.BytesIO()
    # Journals refuse Type 3 fonts, and the user's own style must not change the picture.
    with matplotlib.style.context(["default", {"pdf.fonttype": 42, "text.hinting": "no_hinting"}]):
        figure = Figure(figsize=(width, height))
        page: Transform = Affine2D().scale(scale / 72, -scale / 72).translate(0, height)
        page += figure.dpi_scale_trans
        for element in scene.elements:
            figure.add_artist(_artist(element, page, scale)).set_zorder(1)
        if ending == "pdf":
            figure.savefig(file, format=ending, dpi=dpi, metadata={"CreationDate": None})
        else:  # harder compression would take longer than the layout
            figure.savefig(file, format=ending, dpi=dpi, pil_kwargs={"compress_level": 2})
    return file.getvalue()


def _artist(element: Element, page: Transform, scale: float) -> Artist:
    if isinstance(element, Label):
        return _label(element, page, scale)
    patch: patches.Patch
    if isinstance(element, Circle):
        patch = patches.Circle((element.x, element.y), element.radius)
    else:
        patch = patches.Polygon(element.points, closed=bool(element.fill))
    if element.dashed and element.weight:
        patch.set_linestyle((0, (3 / element.weight, 2 / element.weight)))
    patch.set(
        facecolor=element.fill or "none",
        edgecolor=element.colour,
        linewidth=element.weight * scale,
        transform=page,
        snap=False,
    )
    return patch


def _label(label: Label, page: Transform, scale: float) -> Artist:
    text = label.text
    if text.math:
        place = Affine2D().scale(text.size / EM, -text.size / EM).translate(label.x, label.y)
        outline: Path = formula(text.string).outline
        return patches.PathPatch(
            outline, facecolor=label.colour, linewidth=0, transform=place + page, snap=False
        )
    return Text(
        label.x,
        label.y,
        text.string,
        color=label.colour,
        fontfamily=list(FONTS),
        fontsize=text.size * scale,
        parse_math=False,
        transform=page,
    )
