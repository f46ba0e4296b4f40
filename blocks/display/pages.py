"""A report as one HTML page, which loads nothing else and runs no script."""

import base64
from collections.abc import Iterable

from .markup import Html, tag

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 1040px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
nav a { margin-right: 1rem } a { color: #0064a0 }
.wide { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100% }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:first-child { text-align: left } tbody th { font-weight: normal }
thead th { border-bottom: 2px solid #888 }
mark { font-weight: bold; background: none } td:has(mark) { background: #e3f1f9 }
img { width: 100%; min-width: 720px } svg { max-width: 100%; height: auto }
dt { font-weight: bold; float: left; width: 7.5rem } dd { margin: 0 0 .2rem 8rem }
.notes { background: #fdf1e7; padding: .6rem 2rem }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, body: Iterable[str], style: str = "") -> str:
    """Return a whole page. The title is text, and the body is lines of markup."""
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        tag("title", title),
        f"<style>{STYLE}{style}</style>\n</head>\n<body>",
        tag("h1", title),
    ]
    return "\n".join([*lines, *body, "</body>\n</html>\n"])


def image(content: bytes, kind: str, description: str) -> Html:
    """Return a picture of the kind "png" or "svg+xml", which scrolls on a narrow screen."""
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    picture = tag("img", alt=description, src=source).removesuffix("</img>")
    return tag("div", Html(picture), class_="wide")
