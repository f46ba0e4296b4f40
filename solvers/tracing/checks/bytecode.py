"""What the bytecode of a user's function says about it."""

import dis
import functools
import itertools
from types import CodeType
from typing import NamedTuple

# The ways in which NumPy reaches outside a function's arguments.
OUTSIDE = {"random", "load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "lib"}
OUTSIDE |= {"datetime64", "matlib"}
# The ways in which code can tell a symbol from a number.
_INSPECTING = {
    "type",
    "isinstance",
    "hasattr",
    "getattr",
    "dtype",
    "__class__",
    "id",
    "str",
    "repr",
}


class Reading(NamedTuple):
    """A function's code, with that of the functions within it."""

    codes: set[CodeType]
    names: set[str]
    variables: set[str]
    imports: set[str]
    catches: bool
    tests_identity: bool  # as in `(self.k > 0) is True`, or `case True`
    tests_types: bool
    sealed: bool


@functools.lru_cache(maxsize=512)
def reading(code: CodeType) -> Reading:
    """Return what some code names and does."""
    codes = [code]
    for each in codes:
        codes += [inner for inner in each.co_consts if isinstance(inner, CodeType)]
    steps = [step for each in codes for step in dis.get_instructions(each)]
    names = {name for each in codes for name in each.co_names}
    imports = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    operations = [step.opname for step in steps]
    handlers = operations.count("PUSH_EXC_INFO") - operations.count("WITH_EXCEPT_START")
    return Reading(
        set(codes),
        names | {each for inner in codes for each in inner.co_consts if isinstance(each, str)},
        {step.argval for step in steps if step.opname.endswith("_GLOBAL")},
        imports,
        catches=handlers > 0 or "suppress" in names,
        tests_identity=any(
            (type(before.argval) is bool or before.argval in ("True_", "False_"))
            and step.opname == "IS_OP"
            for before, step in itertools.pairwise(steps)
        ),
        tests_types="MATCH_CLASS" in operations or not _INSPECTING.isdisjoint(names),
        sealed=not imports and not any(name in OUTSIDE or name[:2] == "__" for name in names),
    )
