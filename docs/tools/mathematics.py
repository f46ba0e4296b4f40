"""Set LaTeX as MathML while the site is built, so that a page needs no script to show it."""

import html
import re
import sys

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor

# What pymdownx.arithmatex makes of $...$ and $$...$$.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _set(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    # The converter knows `aligned` by its other name.
    latex = latex.replace("{aligned}", "{align*}")
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        print(f"Cannot set {', '.join(unknown)} in ${latex}$.", file=sys.stderr)
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


class _Setter(Postprocessor):
    def run(self, text: str) -> str:
        return MARKED.sub(_set, text)


class MathML(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.postprocessors.register(_Setter(md), "mathml", 0)
