"""A scene as TikZ, with the same geometry as the other formats and with LaTeX's own text."""

import unicodedata

from ..scene import Circle, Element, Label, Point, Scene, short

SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "-,!?"},  # against ligatures
    " ": "\\ ",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "→": r"$\to$",
}
# The other capitals, and omicron, look like Latin letters and have no command.
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"

DOCUMENT = r"""\documentclass{standalone}
\usepackage{amsmath,amssymb,mathptmx,tikz}
\begin{document}
%s\end{document}
"""


def to_tikz(scene: Scene) -> str:
    """Return a tikzpicture, for a document that loads tikz and amsmath."""
    font = r"\fontencoding{T1}\fontfamily{ptm}\selectfont\setlength{\nulldelimiterspace}{0pt}"
    colours = [element.colour for element in scene.elements]
    colours += [each.fill for each in scene.elements if not isinstance(each, Label) and each.fill]
    lines = [
        r"\begin{tikzpicture}[x=1bp, y=-1bp,",
        rf"  every node/.style={{anchor=base west, inner sep=0, outer sep=0, font={font}}}]",
        *(
            rf"\definecolor{{{_colour(each)}}}{{HTML}}{{{each[1:].upper()}}}"
            for each in dict.fromkeys(colours)
        ),
        rf"\useasboundingbox (0,0) rectangle {_point((scene.width, scene.height))};",
        *map(_command, scene.elements),
        "\\end{tikzpicture}\n",
    ]
    return "\n".join(lines)


def to_tex(scene: Scene) -> str:
    """Return a whole LaTeX document that holds the picture alone."""
    return DOCUMENT % to_tikz(scene)


def _command(element: Element) -> str:
    if isinstance(element, Label):
        text = element.text
        # The document's fonts may be wider, so a formula is scaled to the room kept for it.
        content = (
            rf"\resizebox{{{short(text.width)}bp}}{{!}}{{{text.string}}}"
            if text.math
            else "".join(map(_escaped, text.string))
        )
        size = rf"\fontsize{{{text.size:g}bp}}{{{text.size:g}bp}}\selectfont"
        at = _point((element.x, element.y))
        return rf"\node[text={_colour(element.colour)}] at {at} {{{size} {content}}};"
    options = [f"fill={_colour(element.fill)}"] if element.fill else []
    if element.weight:
        options += [f"draw={_colour(element.colour)}", f"line width={short(element.weight)}bp"]
    if isinstance(element, Circle):
        path = f"{_point((element.x, element.y))} circle[radius={short(element.radius)}bp]"
    else:
        options += ["dashed"] * element.dashed
        path = " -- ".join([*map(_point, element.points), *["cycle"] * bool(element.fill)])
    return rf"\path[{', '.join(options)}] {path};"


def _escaped(character: str) -> str:
    if character in GREEK:
        _, case, _, letter = unicodedata.name(character).replace("LAMDA", "LAMBDA").split()
        return f"$\\{letter.lower() if case == 'SMALL' else letter.title()}$"
    return SPECIAL.get(character, character)


def _colour(code: str) -> str:
    return f"ink{code[1:]}"


def _point(point: Point) -> str:
    return f"({short(point[0])},{short(point[1])})"
