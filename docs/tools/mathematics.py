"""Set LaTeX as MathML while the site is built, so that a page needs no script to show it."""

import html
import re
import sys
from xml.etree.ElementTree import Element, SubElement

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.postprocessors import Postprocessor

# What pymdownx.arithmatex makes of $...$ and $$...$$.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# A browser would space a slash or a bar as it does a plus, and run "cos" into its argument.
SLASH_OR_BAR = re.compile(r"<mo(?![^>]*form=)[^>]*>(&#x0002F;|&#x0007C;|&#x02016;)</mo>")
NAMED_OPERATOR = re.compile(r"<mo[^>]*>([a-z]{2,})</mo>")
FUNCTION = re.compile(r"(<mi>(?:sin|cos|tan|cot|tanh|exp|log|det|ln)</mi>)(?=<m[is])")
# The prose of docstrings has R_s for $R_s$, since help() shows it as it is written.
SUBSCRIPTED = r"""(?<![\w."'])([^\W\d_])_([^\W_]|dq|flux|loop|FCT)\b"""


def _set(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    # The converter knows `aligned` by its other name.
    latex = latex.replace("{aligned}", "{align*}")
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        print(f"Cannot set {', '.join(unknown)} in ${latex}$.", file=sys.stderr)
    mathml = SLASH_OR_BAR.sub(r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>', mathml)
    mathml = NAMED_OPERATOR.sub(r"<mi>\1</mi>", mathml)
    mathml = FUNCTION.sub(r'<mrow>\1<mspace width="0.17em"/></mrow>', mathml)
    mathml = mathml.replace("<mover>", '<mover accent="true">')
    mathml = mathml.replace("<mo>&#x002D9;", '<mo class="dot">&#x002D9;')
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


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
