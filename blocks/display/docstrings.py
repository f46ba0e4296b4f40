"""A block as a notebook shows it: its docstring, with its own ports and values filled in."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from .markup import GAP, MOST_ROWS, Html, brief, counted, joined, panel, table, tag
from .mathematics import mathml

_SECTION = re.compile(r"^(\w+):\n((?:(?: .*)?\n)+)", re.MULTILINE)
_ENTRY = re.compile(r"^( +)(\w[\w, .]*?)(?: \(.*?\))?:(.*(?:\n\1 .*)*)", re.MULTILINE)
_EQUATION = re.compile(r"\$\$(.+?)\$\$", re.DOTALL)
# The prose of docstrings has R_s for $R_s$, since help() shows it as it is written.
SUBSCRIPTED = r"""(?<![\w."'])([^\W\d_])_([^\W_]|dq|flux|loop|FCT)\b"""
# As in Markdown, "$5 to $10" is no formula.
_INLINE = re.compile(rf"`([^`]+)`|\$(?!\s)([^$]+)(?<!\s)\$(?!\d)|{SUBSCRIPTED}")


def described(
    title: str, docstring: str, parameters: Mapping[str, Any], **ports: Mapping[str, Any]
) -> Html:
    """Return a docstring's text and equations, and tables of some parameters and ports."""
    text = inspect.cleandoc(docstring) + "\n"
    sections = dict(_SECTION.findall(text))
    introduction = _SECTION.split(text)[0].partition(">>>")[0]
    summary, *paragraphs = re.split(r"\n\s*\n|(?=\$\$)", introduction, maxsplit=1)
    values = {name: brief(value) for name, value in parameters.items()}
    tables = [_table("Parameter", "Value", values, sections.get("Args", ""))]
    for side, types in ports.items():
        named = {name: str(each) for name, each in types.items()}
        tables.append(_table(side[:-1].title(), "Type", named, sections.get(side.title(), "")))
    return panel(title, _inline(summary), *map(_prose, paragraphs), *tables)


def _prose(text: str) -> Html:
    parts = []
    for place, piece in enumerate(_EQUATION.split(text)):
        if place % 2:
            parts.append(mathml(piece, block=True))
        else:
            parts += [tag("p", _inline(each)) for each in piece.split("\n\n") if each.strip()]
    return joined(parts)


def _inline(text: str) -> Html:
    text, parts, end = " ".join(text.split()), [], 0
    for match in _INLINE.finditer(text):
        code, latex, letter, subscript = match.groups()
        parts.append(text[end : match.start()])
        if letter:
            parts += [letter, tag("sub", subscript)]
        else:
            parts.append(tag("code", code) if code else mathml(latex, block=False))
        end = match.end()
    return joined([*parts, text[end:]])


def _table(title: str, column: str, cells: Mapping[str, str], section: str) -> Html:
    meanings = {
        name: meaning for _, names, meaning in _ENTRY.findall(section) for name in names.split(", ")
    }
    rows = [
        [name, cells[name], _inline(meanings.get(name) or meanings.get("...", ""))]
        for name in list(cells)[:MOST_ROWS]
    ]
    if len(cells) > MOST_ROWS:
        rows.append([GAP, GAP, f"{counted(len(cells), title.lower())} in all"])
    width = 3 if any(row[2] for row in rows) else 2
    return table([title, column, "Meaning"][:width], [row[:width] for row in rows])
