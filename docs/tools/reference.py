"""Make the reference from the lists of public names and from their docstrings."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

import griffe
from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

DIRECTIVE = re.compile(r"<!-- public names of (.+) -->")
PORTS = re.compile(r"^(Input|Output)s:((?:\n {4}.+)+)", re.MULTILINE)


@functools.cache
def _source() -> griffe.Module:
    return griffe.load("interturn")


@functools.cache
def public_names() -> dict[str, str]:
    """Return where each public name is defined."""
    import interturn

    names = [f"blocks.{name}" for name in interturn.blocks.__all__]
    names += [name for name in interturn.__all__ if name not in interturn.blocks.__all__]
    return {f"interturn.{name}": _source()[name].canonical_path for name in names}


class _Expander(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return [new for line in lines for new in self._expanded(line)]

    def _expanded(self, line: str) -> list[str]:
        if not (directive := DIRECTIVE.fullmatch(line)):
            return [line]
        names = dict.fromkeys(
            name
            for place in directive[1].split(", ")
            for name, home in public_names().items()
            if f"{home}.".startswith(f"interturn.{place}.")
        )
        index = ["| Name | Summary |", "|---|---|", *map(_index_row, names), ""]
        return index + [new for name in names for new in (f"::: {name}", "")]


def _index_row(name: str) -> str:
    docstring = _source()[name.removeprefix("interturn.")].docstring
    summary = " ".join(docstring.value.partition("\n\n")[0].split()) if docstring else ""
    return f"| [`{name.rpartition('.')[2]}`](#{name}) | {summary.replace('|', '&#124;')} |"


class PublicNames(Extension):
    """`<!-- public names of blocks.general -->` becomes the entries of the names defined there."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(_Expander(md), "public_names", 40)


class AsHelpShowsIt(griffe.Extension):
    """Take signatures from the running code, and set a block's ports as lists."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for name, home in public_names().items():
            entry, real = pkg[home.removeprefix("interturn.")], griffe.dynamic_import(name)
            if entry.is_function:
                _sign(entry, real)
            elif entry.is_class and inspect.isfunction(real.__init__):
                # A block's constructor is made with its class, so the source does not show it.
                entry.set_member("__init__", griffe.Function("__init__"))
                _sign(entry["__init__"], real.__init__)
            if entry.docstring:
                entry.docstring.value = PORTS.sub(_list, entry.docstring.value)
        # What all blocks inherit from a private base class is shown once.
        block = pkg["blocks.Block"].final_target
        block.members.update(block.inherited_members)


def _sign(entry: griffe.Function, real: Any) -> None:
    entry.parameters = griffe.Parameters()
    for name, each in inspect.signature(real).parameters.items():
        if not name.startswith("_"):
            entry.parameters.add(
                griffe.Parameter(
                    name,
                    annotation=_text(each.annotation, inspect.formatannotation),
                    kind=griffe.ParameterKind[each.kind.name.lower()],
                    default=_text(each.default, repr),
                )
            )


def _text(value: Any, spell: Callable[[Any], str]) -> str | None:
    return None if value is inspect.Parameter.empty else spell(value)


def _list(section: re.Match[str]) -> str:
    items = []
    for port in re.split(r"^ {4}(?=\S)", section[2], flags=re.MULTILINE)[1:]:
        name, colon, meaning = " ".join(port.split()).partition(": ")
        items.append(f"- **`{name}`** – {meaning}" if colon else f"- {name}")
    return "\n".join([f"**{section[1]}s:**", "", *items])
