"""Pictures of diagrams.

A level becomes a `sheet` of nodes and wires. An `arrangement` gives them columns (`flow`), an order
(`stacking`), `rows`, `tracks` and a `packing`. The best one becomes a `scene` for each format.
"""

import os
from functools import cached_property

from interturn.blocks.core.parameters import checked, instance, refusal, whole
from interturn.blocks.core.size import DRAWN

from ..core.diagram import Diagram
from ..core.errors import require_size
from ..core.output_files import file_format, replacing
from .formats.graph_text import to_dot, to_mermaid
from .formats.svg import to_svg
from .formats.tikz import to_tex, to_tikz
from .layout.search import compose, scene_of
from .legend import Remark, differences, mistakes, written_under
from .scene import Scene, around
from .sheet import Sheet, Survey

__all__ = ["FORMATS", "Drawing", "draw"]

FORMATS = ("svg", "png", "pdf", "dot", "gv", "mmd", "tex", "tikz")


class Drawing:
    """The picture of a diagram, which `Diagram.draw` returns. It shows itself in Jupyter."""

    def __init__(self, sheet: Sheet, remarks: list[Remark], effort: float = 1.0) -> None:
        self._sheet, self._remarks, self._effort = sheet, remarks, effort

    def _hurried(self) -> "Drawing":
        """Return the picture laid out in a quarter of the time, with a few more crossings."""
        return Drawing(self._sheet, self._remarks, effort=0.25)

    @cached_property
    def _scene(self) -> Scene:
        remedy = "Open fewer levels, group blocks into subsystems, write a .dot file"
        require_size(self._sheet.size, DRAWN, "The picture has", remedy)
        elements = compose(self._sheet, self._effort)
        box = around(element.box for element in elements)
        return scene_of(elements + written_under(box, self._remarks))

    def svg(self, salt: str = "") -> str:
        """Return an `<svg>` element for a web page.

        Args:
            salt: Text that makes its ids differ, for a page that shows the same picture twice.
        """
        return to_svg(self._scene, salt)

    def _repr_svg_(self) -> str:
        return self.svg()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture.

        Args:
            path: A file whose ending names the format, as for `Diagram.draw`.
        """
        if not isinstance(path, str | os.PathLike):
            raise refusal("draw", "path", path, "Give a file's name, such as 'diagram.svg'.")
        content = self._content(file_format("draw", path, FORMATS))
        with replacing(path) as file:
            file.write(content)

    def _content(self, ending: str) -> bytes:
        if ending in ("png", "pdf"):
            from .formats.painter import paint

            return paint(self._scene, ending)
        if ending in ("dot", "gv", "mmd"):
            return (to_mermaid if ending == "mmd" else to_dot)(self._sheet).encode()
        return {"svg": to_svg, "tex": to_tex, "tikz": to_tikz}[ending](self._scene).encode()


def draw(
    diagram: Diagram,
    path: str | os.PathLike[str] | None = None,
    *,
    depth: int = 0,
    types: bool = False,
    against: Diagram | None = None,
) -> Drawing:
    """Draw a diagram, as `Diagram.draw` describes."""
    depth = checked("draw", "depth", depth, whole(0))
    survey = Survey(diagram, types)
    remarks = mistakes(survey.netlist)
    if against is not None:
        remarks += differences(diagram, checked("draw", "against", against, instance(Diagram)))
    drawing = Drawing(survey.sheet(diagram, depth, against), remarks)
    if path is not None:
        drawing.save(path)
    return drawing
