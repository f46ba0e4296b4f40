"""LaTeX as MathML, which a browser sets with no script and no network."""

import re
from html import unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from .markup import Html, tag

# LaTeX can also ask for links and styles, which are dropped.
_ATTRIBUTES = {"accent", "columnalign", "display", "displaystyle", "fence", "form", "linethickness"}
_ATTRIBUTES |= {"lspace", "mathvariant", "maxsize", "minsize", "rspace", "stretchy", "width"}
_ATTRIBUTES |= {"columnspacing", "movablelimits", "rowspacing"}
_FUNCTIONS = {"sin", "cos", "tan", "cot", "tanh", "exp", "log", "det", "ln"}
_DOT = "\N{DOT ABOVE}"


def mathml(latex: str, *, block: bool) -> Html:
    """Set a formula on a line of its own, or within the text. A broken one shows as its source."""
    known = latex.replace("{aligned}", "{align*}")  # the converter's name for it
    try:
        return _written(convert_to_element(known, display="block" if block else "inline"))
    except Exception:  # the converter's errors have no common base
        return tag("code", latex)


def _written(element: Element, before_operand: bool = False) -> Html:
    name, text = element.tag, unescape(element.text or "")
    attributes = {key: value for key, value in element.items() if key in _ATTRIBUTES}
    # A browser would space a slash or a bar as it does a plus, and run "cos" into its argument.
    if name == "mo" and text in ("/", "|", "‖") and "form" not in attributes:
        attributes |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
    elif name == "mo" and re.fullmatch("[a-z]{2,}", text):
        name, attributes = "mi", {}
    elif name == "mover":
        attributes["accent"] = "true"
    elif text == _DOT:
        attributes["class"] = "dot"
    operands = [*(each.tag.startswith(("mi", "ms")) for each in element[1:]), False]
    written = tag(name, text, *map(_written, element, operands), **attributes)
    if name == "mi" and text in _FUNCTIONS and before_operand:
        return tag("mrow", written, tag("mspace", width="0.17em"))
    if "minsize" in attributes and text in (")", "]"):  # it would not grow under a bare exponent
        return tag("mrow", tag("mi"), written)
    return written
