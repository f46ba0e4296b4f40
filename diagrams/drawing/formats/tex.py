"""A line of text as LaTeX. Only what is listed here reaches it, so no label can run a command."""

import re
import unicodedata
from itertools import accumulate

from interturn.blocks.display.symbols import ACCENTS, GREEK, SUBSCRIPTS, SUPERSCRIPTS

from ..text import Text, glyph

# Signs that may also be typed in a formula.
SIGNS = {
    **{letter: f"\\{name}" for letter, name in GREEK.items()},
    **{"−": "-", "→": r"\to", "·": r"\cdot", "×": r"\times", "÷": r"\div", "±": r"\pm"},
    **{"µ": r"\mu", "≤": r"\leq", "≥": r"\geq", "∞": r"\infty", "°": r"{{}^\circ}"},
}
SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{sign: f"${tex}$" for sign, tex in SIGNS.items()},
    **{digit: f"$_{k}$" for k, digit in enumerate(SUBSCRIPTS)},
    **{small: f"$^{usual}$" for small, usual in zip(SUPERSCRIPTS, "0123456789-", strict=True)},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
}
TEXT_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308", "`'^~=.\"", strict=True))

# What both mathtext and LaTeX with amsmath know.
WITH_ARGUMENT = frozenset(
    re.findall(
        r"\w+",
        """bar breve check ddot dot hat tilde vec widehat widetilde overline frac dfrac binom sqrt
        mathbf mathcal mathit mathrm mathsf mathtt boldsymbol operatorname left right""",
    )
)
COMMANDS = WITH_ARGUMENT | {
    *GREEK.values(),
    *re.findall(
        r"\w+",
        """varepsilon vartheta varphi varrho imath ell partial nabla infty Re Im top perp prime
        cdot cdots ldots times div pm mp ast star circ bullet oplus otimes wedge vee cap cup
        leq geq neq approx equiv sim simeq propto ll gg in subset parallel mid angle dagger
        to rightarrow leftarrow Rightarrow mapsto sum prod int oint Vert vert langle rangle
        lfloor rfloor lceil rceil quad qquad sin cos tan cot arcsin arccos arctan sinh cosh tanh
        exp ln log det dim arg min max sup inf lim""",
    ),
}
# What TeX takes as a script or an argument, short of its whole group.
BARE_ARGUMENT = re.compile(
    rf"[{{A-Za-z0-9*+\-{''.join(SIGNS)}]|\\(?:{'|'.join(GREEK.values())}|var[a-z]+"
    r"|imath|ell|infty|top|perp|prime|ast|star|circ|dagger|pm)"
)


class _Foreign(Exception):
    """Something that LaTeX may not know, or that could do more than print."""


def as_tex(text: Text) -> str | None:
    """Return LaTeX for a line, or None if it is to be drawn as outlines."""
    try:
        if not text.math:
            return _words(text.string, drawable=all(map(glyph, text.string)))
        parts = re.split(r"(?<!\\)\$", text.string)
        return "".join(
            _formula(part) if k % 2 else _words(part.replace(r"\$", "$"))
            for k, part in enumerate(parts)
        )
    except _Foreign:
        return None


def _words(words: str, drawable: bool = True) -> str:
    tex = ""
    for base, marks in re.findall("(.)([\u0300-\u036f]*)", unicodedata.normalize("NFD", words)):
        if base in GREEK and marks in ACCENTS:
            tex += f"$\\{ACCENTS[marks]}{{{SIGNS[base]}}}$"
        elif base.isascii() and base.isalpha() and marks in TEXT_ACCENTS:
            tex += f"\\{TEXT_ACCENTS[marks]}{{{base}}}"
        elif not marks and (base.isascii() or base in SPECIAL):
            repeated = base in "-, " and tex.endswith(base)  # which would be joined
            tex += "{}" * repeated + SPECIAL.get(base, base)
        elif drawable:
            raise _Foreign
        else:  # only XeTeX and LuaTeX can have it, with the document's own fonts
            letter = unicodedata.normalize("NFC", SPECIAL.get(base, base) + marks)
            tex += rf"\ifdefined\Umathchar {letter}\else?\fi{{}}"
    return tex


def _formula(source: str) -> str:
    tokens = re.findall(r"\\text\{[^{}\\]*\}|\\[A-Za-z]+|\\.|.", source)
    depths = list(accumulate(({"{": 1, "}": -1}.get(token, 0) for token in tokens), initial=0))
    if not source.strip() or min(depths) < 0 or depths[-1]:
        raise _Foreign
    _require_tex_syntax([token for token in tokens if token != " "])
    tex = ""
    for token in tokens:
        if token.startswith(r"\text{"):
            tex += rf"\text{{{_words(token[6:-1])}}}"
        elif token in SIGNS:
            tex += f"{SIGNS[token]} "
        elif (token[0] == "\\" and token[1:] in COMMANDS) or re.fullmatch(
            r"\\[,;:! {}|%#]|[^\\#$%&\"`\x7f-\U0010ffff]", token
        ):
            tex += token
        else:
            raise _Foreign
    return f"${tex}$"


def _require_tex_syntax(tokens: list[str]) -> None:
    """Mathtext is more lenient than TeX about arguments without braces, and repeated scripts."""
    scripts: list[set[str]] = [set()]  # those of the last symbol, in each open group
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        takes_one = token in ("^", "_") or token[1:] in WITH_ARGUMENT - {"left", "right"}
        if takes_one and not (BARE_ARGUMENT.fullmatch(after) or token + after == r"\sqrt["):
            raise _Foreign  # besides, TeX reads ^^ as any character
        if token in ("^", "_", "'"):
            script = "_" if token == "_" else "^"
            if script in scripts[-1] and not (before == "'" and script == "^"):
                raise _Foreign
            scripts[-1].add(script)
        elif token == "}":
            scripts.pop()
        else:
            if before not in ("^", "_"):
                scripts[-1].clear()
            scripts += [set()] * (token == "{")
