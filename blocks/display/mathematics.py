"""LaTeX as MathML, which a browser sets with no script and no network."""

from html import unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from .markup import Html, tag

# LaTeX can also ask for links and styles, which are dropped.
_ATTRIBUTES = {"accent", "columnalign", "display", "displaystyle", "fence", "form", "linethickness"}
_ATTRIBUTES |= {"lspace", "mathvariant", "maxsize", "minsize", "rspace", "stretchy", "width"}
_ATTRIBUTES |= {"columnspacing", "movablelimits", "rowspacing"}
_FUNCTIONS = {"sin", "cos", "tan", "cot", "tanh", "exp", "log", "ln"}
_DOT = "\N{DOT ABOVE}"


def mathml(latex: str, *, block: bool) -> Html:
    """Set a formula on a line of its own, or within the text. A broken one shows as its source."""
    known = latex.replace("{aligned}", "{align*}")  # the converter's name for it
    try:
        return _written(convert_to_element(known, display="block" if block else "inline"))
    except Exception:  # the converter's errors have no common base
        return tag("code", latex)


def _written(element: Element) -> Html:
    name, text = element.tag, unescape(element.text or "")
    attributes = {key: value for key, value in element.items() if key in _ATTRIBUTES}
    # A browser would space a slash or a bar as it does a plus, and run "cos" into its argument.
    if name == "mo" and text in ("/", "|", "‖") and "form" not in attributes:
        attributes |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
    elif name == "mi" and text in _FUNCTIONS:
        name, attributes = "mo", {"lspace": "0.17em", "rspace": "0.17em"}
    elif name == "mover":
        attributes["accent"] = "true"
    elif text == _DOT:
        attributes["class"] = "dot"
    return tag(name, text, *map(_written, element), **attributes)
