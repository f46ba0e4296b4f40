"""A scene as SVG.

Letters are outlines, so the picture needs no font. Transparent text lies over them, so that it
can be searched, copied and read aloud.
"""

import hashlib
from html import escape

from matplotlib.path import Path

from ..scene import PAPER, Circle, Element, Label, Scene, short
from ..text import EM, formula, glyph

COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
FONT_FAMILY = "STIXGeneral, 'Times New Roman', Times, serif"


def to_svg(scene: Scene, salt: str = "") -> str:
    """Return an <svg> element. Its ids are made from its content and the salt."""
    digest = hashlib.sha256(ascii((scene, salt)).encode()).hexdigest()
    writer = _Writer(f"g{digest[:8]}-")
    body = [writer.element(element) for element in scene.elements]
    width, height = short(scene.width), short(scene.height)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{short(scene.width * scene.scale)}pt" '
        f'height="{short(scene.height * scene.scale)}pt" viewBox="0 0 {width} {height}" '
        f'font-family="{FONT_FAMILY}">',
        "<defs>",
        *writer.definitions,
        "</defs>",
        f'<rect width="{width}" height="{height}" fill="{PAPER}"/>',
        *body,
        "</svg>\n",
    ]
    return "\n".join(lines)


class _Writer:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._ids: dict[str, str] = {}
        self.definitions: list[str] = []

    def element(self, element: Element) -> str:
        about = f'class="{element.role}" data-of="{escape(element.owner)}"'
        if isinstance(element, Label):
            return f'<g {about} fill="{element.colour}">{self._label(element)}</g>'
        paint = f'fill="{element.fill or "none"}"'
        if element.weight:
            paint += f' stroke="{element.colour}" stroke-width="{short(element.weight)}"'
        dashes = ' stroke-dasharray="3 2"' if element.dashed else ""
        if isinstance(element, Circle):
            x, y, radius = map(short, element[:3])
            return f'<circle {about} cx="{x}" cy="{y}" r="{radius}" {paint}{dashes}/>'
        points = " ".join(f"{short(x)},{short(y)}" for x, y in element.points)
        kind = "polygon" if element.fill else "polyline"
        return f'<{kind} {about} {paint} points="{points}"{dashes}/>'

    def _label(self, label: Label) -> str:
        text, x, y = label.text, short(label.x), short(label.y)
        pieces = [text.string] if text.math else list(text.string)
        glyphs = [formula(piece) if text.math else glyph(piece) for piece in pieces]
        uses, pen = "", 0.0
        for piece, found in zip(pieces, glyphs, strict=True):
            if found and len(found.outline):
                uses += f'<use xlink:href="#{self._id(piece, found.outline)}" x="{pen:.0f}"/>'
            pen += found.advance if found else 0
        scale = f"{text.size / EM:g}"
        outlines = f'<g transform="matrix({scale} 0 0 -{scale} {x} {y})">{uses}</g>'
        if text.math:
            typed = f"<title>{escape(text.typed)}</title>" if text.typed else ""
            return f"{typed}<desc>{escape(text.string)}</desc>{outlines}"
        opening = f'<text x="{x}" y="{y}" font-size="{text.size:g}" xml:space="preserve"'
        closing = f">{escape(text.string, quote=False)}</text>"
        if not all(glyphs):  # the viewer's fonts may have what ours lack
            return opening + closing
        return f'{outlines}{opening} textLength="{short(text.width)}" fill-opacity="0"{closing}'

    def _id(self, piece: str, outline: Path) -> str:
        if piece not in self._ids:
            self._ids[piece] = f"{self._prefix}{len(self._ids)}"
            data = "".join(
                COMMANDS[code] + " ".join(str(round(value)) for value in values)
                if code in COMMANDS
                else "Z"
                for values, code in outline.iter_segments(simplify=False)
            )
            self.definitions.append(f'<path id="{self._ids[piece]}" d="{data}"/>')
        return self._ids[piece]
