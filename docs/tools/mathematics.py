"""Set LaTeX as MathML while the site is built, so that a page needs no script to show it."""

import html
import re
import sys
from xml.etree.ElementTree import Element, SubElement

from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.postprocessors import Postprocessor

from interturn.blocks.display.docstrings import SUBSCRIPTED
from interturn.blocks.display.mathematics import mathml

# What pymdownx.arithmatex makes of $...$ and $$...$$.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _set(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    formula = mathml(latex, block=tag == "div")
    if "\\" in formula or not formula.startswith("<math"):
        print(f"Cannot set ${latex}$.", file=sys.stderr)
    return f'<{tag} class="arithmatex">{formula}</{tag}>'


class _Setter(Postprocessor):
    def run(self, text: str) -> str:
        return MARKED.sub(_set, text)


class _Subscripts(InlineProcessor):
    def handleMatch(self, match: re.Match[str], data: str) -> tuple[Element, int, int]:
        symbol = Element("span")
        symbol.text = match[1]
        SubElement(symbol, "sub").text = match[2]
        return symbol, match.start(), match.end()


class MathML(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.postprocessors.register(_Setter(md), "mathml", 0)
        md.inlinePatterns.register(_Subscripts(SUBSCRIPTED), "subscripts", 0)
