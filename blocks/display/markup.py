"""HTML from text. All text is escaped unless it is `Html` already."""

import numbers
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

MOST_ROWS, MOST_ENTRIES, LONGEST_TEXT = 20, 6, 80
MOST_NOTES, LONGEST_NOTE = 5, 500
GAP = "…"

# It names no colour, so that it suits a light and a dark theme.
STYLE = """
div.interturn { overflow-x: auto; line-height: 1.4 }
div.interturn p { margin: .4em 0; max-width: 60em }
div.interturn table { margin: .6em 0; border-collapse: collapse; table-layout: auto; width: auto;
  font-variant-numeric: tabular-nums }
div.interturn table :is(th, td) { padding: .2em .7em; vertical-align: baseline;
  text-align: left !important }
div.interturn table .number { text-align: right !important; white-space: nowrap }
div.interturn tbody th { font-weight: normal }
div.interturn math { font-size: 1.15em; font-family: "Latin Modern Math", "STIX Two Math",
  "Cambria Math", "Noto Sans Math", "DejaVu Math TeX Gyre", math }
div.interturn math[display="block"] { width: fit-content; margin: .6em 2em }
div.interturn mo.dot { position: relative; top: -.14em; -webkit-text-stroke: .03em }
"""


class Html(str):
    """Markup, which is not escaped again."""


def joined(parts: Iterable[str]) -> Html:
    """Return pieces of text and markup, one after another."""
    return Html("".join(each if isinstance(each, Html) else escape(each) for each in parts))


def tag(name: str, /, *content: str, **attributes: str | None) -> Html:
    """Return an element. `class_` stands for `class`, and an attribute of None is left out."""
    given = (f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items() if v is not None)
    return Html(f"<{name}{''.join(given)}>{joined(content)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Return a table whose first column names the rows, or nothing if there are none."""
    rows = list(rows)
    kinds = ["number" if _are_numbers(column) else None for column in zip(*rows, strict=True)]

    def line(cells: Sequence[str], scopes: Sequence[str | None]) -> Html:
        parts = zip(cells, scopes, kinds, strict=True)
        return tag("tr", *(tag("th" if s else "td", c, scope=s, class_=k) for c, s, k in parts))

    if not rows:
        return Html()
    body = (line(row, ["row", *[None] * (len(header) - 1)]) for row in rows)
    return tag("table", tag("thead", line(header, ["col"] * len(header))), tag("tbody", *body))


def _are_numbers(cells: Sequence[str]) -> bool:
    return all(cell[:1] in f"0123456789-[{GAP}" or cell in ("nan", "inf") for cell in cells)


def panel(title: str, summary: str, *parts: str, notes: Sequence[str] = ()) -> Html:
    """Return what a notebook shows of an object. Plain text among the parts is a paragraph."""
    remarks = [f"Note: {shortened(note, LONGEST_NOTE)}" for note in notes[:MOST_NOTES]]
    if len(notes) > MOST_NOTES:
        remarks.append(f"There are {counted(len(notes), 'note')} in all, in .notes.")
    return tag(
        "div",
        tag("style", Html(STYLE)),
        tag("p", tag("b", title), " ", summary),
        *(
            each if isinstance(each, Html) else tag("p", each)
            for each in (*parts, *remarks)
            if each
        ),
        # These keep MathJax 2 and 3 from setting a name with $ signs as mathematics.
        class_="interturn tex2jax_ignore mathjax_ignore",
    )


def counted(count: int, noun: str) -> str:
    """Write "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(text: str, length: int = LONGEST_TEXT) -> str:
    """Cut the end off a long text, after a space if one is near, since half a number misleads."""
    if len(text) <= length:
        return text
    return text[: text.rfind(" ", length // 2, length - 1) + 1 or length - 1] + GAP


def brief(value: Any, length: int = LONGEST_TEXT) -> str:
    """Write any value on one short line: a number to six digits, and a large array as its shape."""
    if isinstance(value, np.ndarray) and value.size > MOST_ENTRIES:
        return f"{'×'.join(map(str, value.shape))} values"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if len(value) > MOST_ENTRIES:
            return f"{len(value)} values"
        text = f"[{', '.join(map(brief, value))}]"
    elif isinstance(value, numbers.Real) and not isinstance(value, int):
        text = f"{float(value):.6g}"
    elif callable(value) and isinstance(name := getattr(value, "__name__", None), str):
        text = name
    else:
        text = value if isinstance(value, str) else repr(value)
    return shortened(" ".join(text.split()), length)
