"""What all plots share: a figure that a notebook shows once, plain legends, and files."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from interturn.diagrams.core.output_files import file_format, replacing

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


class Plot(Figure):
    """A figure that appears once in a notebook, whether or not it is a cell's value."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # The inline backend shows each figure that is still open when the cell ends.
        pyplot = sys.modules.get("matplotlib.pyplot")
        if pyplot and self.canvas.manager and "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}

    def _repr_png_(self) -> bytes:
        """IPython knows how to show a figure only once pyplot has made one."""
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


def new_figure(size: tuple[float, float], path: str | os.PathLike[str] | None) -> Figure:
    """Return a pyplot figure, or for a file one that needs no display."""
    if path is not None:
        return Plot(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=Plot)


def add_legend(axes: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Put a legend to the right of the axes, with its labels as they are."""
    legend = axes.legend(
        handles, [""] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    # Set afterwards, so that a $ or a leading underscore means nothing to matplotlib.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the path's ending names."""
    ending = file_format("plot", path, IMAGE_FORMATS)
    with replacing(path) as file:
        figure.savefig(file, format=ending, dpi=150)
