"""Names, labels and units as they are printed: `theta_hat` is a θ with a hat."""

import re
import unicodedata

from .text import NAMED, NORMAL, Text, formula, one_line

# The other capitals, and omicron, look like Latin letters and have no command.
GREEK = {
    letter: name.lower() if case == "SMALL" else name.title()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for _, case, _, name in [unicodedata.name(letter).replace("LAMDA", "LAMBDA").split()]
}
ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot", "\u0308": "ddot"}
SUBSCRIPTS, SUPERSCRIPTS = "₀₁₂₃₄₅₆₇₈₉", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
# `i_flux` is a symbol, and `d_current` is two words.
LONGEST_SUBSCRIPT = 4

_COMMANDS = {name: f"\\{name}" for name in GREEK.values()} | {"alphabeta": r"\alpha\beta"}
_SPELT = str.maketrans(
    GREEK
    | {mark: f"_{accent}_" for mark, accent in ACCENTS.items()}
    | dict(zip(SUBSCRIPTS, "0123456789", strict=True))
)
_SPELT_AS_TEX = str.maketrans({letter: f"\\{name}" for letter, name in GREEK.items()})


def named(name: str, size: float = NORMAL) -> Text:
    """Return a name as mathematics if it spells a symbol, and otherwise as plain text."""
    # In a block diagram, `pi` is a controller.
    tex = None if name == "pi" else _as_symbol(unicodedata.normalize("NFD", name))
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


def unit_text(unit: str) -> str:
    """Write `Wb**2*s` as Wb²·s."""
    raised = str.maketrans("0123456789-", SUPERSCRIPTS)
    power = r"\s*(?:\*\*|\^)\s*(?:\((-?\d+)\)|(-?\d+)(?![\d.]))"
    unit = re.sub(power, lambda found: (found[1] or found[2]).translate(raised), unit)
    return re.sub(r"\s*\*\s*", "·", unit.replace("**", "^"))


def _as_symbol(name: str) -> str | None:
    if not re.fullmatch(r"[^_]+(_[^_]+)*", name):
        return None
    spelt = name.translate(_SPELT).replace("alpha_beta", "alphabeta")
    first, *rest = filter(None, spelt.split("_"))
    if not (found := re.fullmatch(r"([A-Za-z]+)([0-9]*)", first)):
        return None
    letter, index = found.groups()
    if letter not in _COMMANDS and len(letter) > 1:
        return None
    tex, below = _COMMANDS.get(letter, letter), [index] * bool(index)
    for part in rest:
        if part in ACCENTS.values():
            dotless = r"\imath" if tex == "i" else tex
            tex = f"\\{part}{{{dotless}}}"
        elif part in _COMMANDS:
            below.append(_COMMANDS[part])
        elif re.fullmatch(rf"[A-Za-z0-9]{{1,{LONGEST_SUBSCRIPT}}}", part):
            below.append(part if len(part) < 3 or part == "abc" else rf"\mathrm{{{part}}}")
        else:
            return None
    return f"{tex}_{{{','.join(below)}}}" if below else tex
