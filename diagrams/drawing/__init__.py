"""Pictures of diagrams.

Each `level` becomes a `sheet` of nodes and wires. `tags` take the place of wires that
would make a maze, and what stays joined forms `strips`. An `arrangement` gives a strip columns
(`flow`), an order (`stacking`), `rows`, `tracks` and a `packing`. The best become a `scene`.
"""

import os
import sys
import warnings
from collections.abc import Callable
from functools import cached_property

from interturn.blocks.core.parameters import checked, instance, refusal, whole
from interturn.blocks.core.size import DRAWN

from ..core.diagram import Diagram
from ..core.errors import require_size
from ..core.output_files import file_format, replacing
from ..core.style import ALL, Style
from .formats.graph_text import to_dot, to_mermaid
from .formats.svg import to_svg
from .formats.tikz import to_tex, to_tikz
from .layout.search import Page, compose
from .legend import Remark, differences, mistakes, written_under
from .level import Level
from .scene import MARGIN, Label, Scene, around, in_black_and_white, scene_of
from .sheet import Sheet
from .survey import Survey

__all__ = ["FORMATS", "Drawing", "draw"]

FORMATS = ("svg", "png", "pdf", "dot", "gv", "mmd", "tex", "tikz")
POINTS_PER_CM = 72 / 2.54
# A journal's page in cm, and the least size of text that it accepts in points.
PAGE_WIDTH = 17.0
SMALLEST_TEXT = 6.0
# With more nodes and wires than this, a picture grows wider rather than only taller.
FULL_PAGE = 350
NOT_USERS = ("interturn", "functools")


class Drawing:
    """The picture of a diagram, which `Diagram.draw` returns. It shows itself in Jupyter."""

    def __init__(
        self,
        describe: Callable[[], Sheet],
        remarks: list[Remark],
        style: Style,
        effort: float = 1.0,
    ) -> None:
        self._describe, self._remarks, self._style, self._effort = describe, remarks, style, effort
        self._sheet = describe()

    def _hurried(self) -> "Drawing":
        """Return the picture laid out in a quarter of the time, with a few more crossings."""
        return Drawing(self._describe, self._remarks, self._style, effort=0.25)

    @cached_property
    def _scene(self) -> Scene:
        remedy = "Open fewer levels, group blocks into subsystems, write a .dot file"
        require_size(self._sheet.size, DRAWN, "The picture has", remedy)
        given = self._style.get("width", {}).get(ALL)
        width = (given or PAGE_WIDTH * max(1, self._sheet.size / FULL_PAGE)) * POINTS_PER_CM
        elements = compose(self._describe(), Page(width - 2 * MARGIN, self._effort))
        elements += written_under(around(element.box for element in elements), self._remarks)
        if self._style.get("monochrome", {}).get(ALL):
            elements = list(map(in_black_and_white, elements))
        scene = scene_of(elements, given and int(100 * width) / 100)
        sizes = [each.text.least_size * scene.scale for each in elements if isinstance(each, Label)]
        if (least := min(sizes, default=SMALLEST_TEXT)) < SMALLEST_TEXT:
            warnings.warn(
                f"The picture needs {scene.width / POINTS_PER_CM:.1f} cm, so at {given:g} cm its "
                f"text shrinks to {int(10 * least) / 10} pt. Hide some parts, shorten labels, "
                "or use fewer pins.",
                stacklevel=_user_level(),
            )
        return scene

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


def _user_level() -> int:
    """Return the `stacklevel` of the user's code, for a warning of this function's caller."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__", "").partition(".")[0] in NOT_USERS:
        level += 1
    return level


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
    drawing = Drawing(
        lambda: Level(survey, diagram, depth, against).sheet(), remarks, diagram._style
    )
    if path is not None:
        drawing.save(path)
    return drawing
