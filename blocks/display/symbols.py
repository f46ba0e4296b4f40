"""Names that spell a symbol: `theta_hat` is a θ with a hat."""

import re
import unicodedata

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


def as_symbol(name: str) -> str | None:
    """Return a name as mathtext, or None if it is a word."""
    name = unicodedata.normalize("NFD", name)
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
