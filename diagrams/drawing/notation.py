"""Names, labels and units as they are printed: `theta_hat` is a θ with a hat."""

import re
import unicodedata

from interturn.blocks.display.symbols import ACCENTS, GREEK, SUPERSCRIPTS, as_symbol

from .text import NAMED, NORMAL, Text, formula, one_line

_SPELT_AS_TEX = str.maketrans({letter: f"\\{name}" for letter, name in GREEK.items()})
_LETTERS = {name: letter for letter, name in GREEK.items()}
_FRACTION = r"\\d?frac\{([^{}]*)\}\{([^{}]*)\}"


def named(name: str, size: float = NORMAL) -> Text:
    """Return a name as mathematics if it spells a symbol, and otherwise as plain text."""
    # In a block diagram, `pi` is a controller.
    tex = None if name == "pi" else as_symbol(name)
    return Text(f"${tex}$", NAMED, True, name) if tex else Text(one_line(name), size)


def labelled(label: str, size: float = NORMAL, math_size: float = NAMED) -> Text:
    """Return an author's label. Raise a ValueError if its mathematics does not parse."""
    label = one_line(label)
    dollars = len(re.findall(r"(?<!\\)\$", label))
    if not dollars or dollars % 2:
        return Text(label if label.strip() else "", size)
    formula(label)
    return Text(label, math_size, math=True)


def reading(text: Text) -> str:
    """Return what a reader takes a name for, so that `$m_{1}$`, `$m_1$` and `m₁` are one."""
    spelt = unicodedata.normalize("NFKD", text.string).translate(_SPELT_AS_TEX)
    spelt = re.sub(f"(\\\\[A-Za-z]+|.)([{''.join(ACCENTS)}])", _accent_first, spelt)
    return re.sub(r"\\(?:math(?:rm|it)|text|[,;:! ])|(?<=\\i)math|[\s${}_\\]", "", spelt)


def _accent_first(found: re.Match[str]) -> str:
    return ACCENTS[found[2]] + found[1]


def spelt_out(label: str) -> str:
    r"""Write simple mathematics as plain text: `$\hat\Theta_{dq}$` is Θ̂_dq. The rest stays."""
    text = re.sub(r"\\(?:math(?:rm|it|cal)|text)\{(\w*)\}|(?<!\\)\$", r"\1", label)
    text = re.sub(r"\\[,;:! ]", " ", text).replace(r"\imath", "i")
    text = re.sub(r"\\([A-Za-z]+) ?", lambda found: _LETTERS.get(found[1], found[0]), text)
    for mark, accent in ACCENTS.items():
        text = re.sub(rf"\\{accent} ?(?:\{{(\w)\}}|(\w))", rf"\1\2{mark}", text)
    text = re.sub(r"\{([\w*+-]*)\}", r"\1", re.sub(_FRACTION, _slashed, text))
    return label if re.search(r"[\\{}]", text) else text


def _slashed(found: re.Match[str]) -> str:
    return "({}/{})".format(*(part if part.isalnum() else f"({part})" for part in found.groups()))


def unit_text(unit: str) -> str:
    """Write `Wb**2*s` as Wb²·s."""
    raised = str.maketrans("0123456789-", SUPERSCRIPTS)
    power = r"\s*(?:\*\*|\^)\s*(?:\((-?\d+)\)|(-?\d+)(?![\d.]))"
    unit = re.sub(power, lambda found: (found[1] or found[2]).translate(raised), unit)
    return re.sub(r"\s*\*\s*", "·", unit.replace("**", "^"))
