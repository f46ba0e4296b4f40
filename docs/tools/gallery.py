"""Run the examples, and write the gallery from what they do: python -m docs.tools.gallery."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

from .images import DOCS, keep

EXAMPLES = DOCS.parent / "examples"
FIRST = (
    *("first_loop", "thermostat", "bouncing_ball", "algebraic_loop"),
    *("flux_observer", "drem_regression", "kreisselmeier_drem", "gpebo_converter"),
)
HEAD = """# Gallery

<!-- Written by `python -m docs.tools.gallery`. Edit the examples, not this page. -->

Each picture and printout here was made by running a program in `examples`. The programs write their
pictures to `out`.
"""
LINK = re.compile(r"\[`examples/(\w+\.py)`\]\(\.\./examples/\1\)")


def entry(example: Path) -> str:
    """Run an example, keep its pictures, and return its section of the page."""
    docstring = ast.get_docstring(ast.parse(example.read_text(encoding="utf-8")))
    title, _, description = docstring.partition(".\n\n")
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(
            [sys.executable, example],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
            encoding="utf-8",
        )
        pictures = []
        for ending, kind in (("svg", "diagram"), ("png", "result")):
            for made in sorted(Path(folder).glob(f"out/*.{ending}")):
                keep(made, f"gallery/{made.name}")
                pictures.append(f"![{title}: the {kind}](images/gallery/{made.name})")
    output = [f"```text\n{printed.strip()}\n```"] if printed.strip() else []
    link = f"[`examples/{example.name}`](../examples/{example.name})"
    return "\n\n".join([f"## {title}", description, *pictures, *output, link]) + "\n"


class _Lister(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return [new for line in lines for new in self._listed(line)]

    def _listed(self, line: str) -> list[str]:
        if not (link := LINK.fullmatch(line)):
            return [line]
        source = (EXAMPLES / link[1]).read_text(encoding="utf-8").splitlines()
        listing = [f"    {each}" for each in ("```python", *source, "```")]
        return [f'??? example "The program: examples/{link[1]}"', "", *listing]


class Listings(Extension):
    """The site holds no examples to link to, so a link on a line of its own becomes the code."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(_Lister(md), "listings", 40)


if __name__ == "__main__":
    shutil.rmtree(DOCS / "images" / "gallery", ignore_errors=True)
    names = dict.fromkeys([*FIRST, *sorted(each.stem for each in EXAMPLES.glob("*.py"))])
    sections = [entry(EXAMPLES / f"{name}.py") for name in names]
    (DOCS / "gallery.md").write_text("\n".join([HEAD, *sections]), encoding="utf-8")
