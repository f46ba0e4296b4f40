"""Where the manual's pictures are kept, and how they are kept small."""

import io
import shutil
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).parents[1]


def keep(picture: Figure | Path, name: str) -> None:
    """Write a figure, or copy a file, into docs/images. A PNG gets a palette, which thirds it."""
    path = DOCS / "images" / name
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".svg":
        shutil.copy(picture, path)
        return
    if isinstance(picture, Figure):
        figure, picture = picture, io.BytesIO()
        figure.savefig(picture, dpi=150)
    with Image.open(picture) as image:
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
