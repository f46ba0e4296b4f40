"""What a user sees of a call: a plain signature in help(), and a hint at a misspelt keyword."""

import builtins
import functools
import inspect
import types
import typing
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from .spelling import nearest, suggest

Public = TypeVar("Public", bound=Callable[..., Any])

_CONSTRUCTORS = ("__init__", "__new__")


def public(given: Public) -> Public:
    """Give a function, or each method of a class, a plain signature and hints at misspellings.

    This adds a frame, so a warning from the function reaches its caller with `stacklevel=3`.
    """
    if not isinstance(given, type):
        return _hinting(given)
    for name, member in vars(given).copy().items():
        if name in _CONSTRUCTORS or not name.startswith("_"):
            if isinstance(member, staticmethod | classmethod):
                setattr(given, name, type(member)(_hinting(member.__func__)))
            elif inspect.isfunction(member):
                setattr(given, name, _hinting(member))
    shorten_fields(given)
    return typing.cast(Public, given)


def shorten_fields(kind: type) -> None:
    """Let help() list a dataclass's fields by name alone."""
    for name in vars(kind).keys() & {"__annotations__", "__dataclass_fields__"}:
        setattr(kind, name, _Brief(getattr(kind, name)))


def _hinting(function: Any) -> Any:
    if hasattr(function, "__signature__"):
        return function
    signature = _plain_signature(function)

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        try:
            return function(*args, **keywords)
        except TypeError as error:
            if error.__traceback__ and not error.__traceback__.tb_next:  # it was never entered
                name = function.__qualname__.removesuffix(".__new__")
                if function.__name__ == "__init__":
                    name = type(args[0]).__name__
                reason = _misspelling(signature, keywords) or str(error).partition("() ")[2]
                error.args = (f"{name}() {reason}",)
            raise

    vars(call)["__signature__"] = signature
    return call


def _misspelling(signature: inspect.Signature, keywords: Collection[str]) -> str | None:
    parameters = signature.parameters.values()
    named = [
        each.name
        for each in parameters
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        and each.name not in ("self", "cls")
        and not each.name.startswith("_")
    ]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    free = [name for name in named if name not in keywords]
    for keyword in keywords:
        if keyword not in named and (nearest(keyword, named) or not takes_any):
            hint = suggest(keyword, free if nearest(keyword, free) else named)
            hint = hint if named else "It takes none."
            return f"got an unexpected keyword argument '{keyword}'. {hint}"
    return None


def _plain_signature(function: Callable[..., Any]) -> inspect.Signature:
    full = inspect.signature(function)
    returned = full.empty if function.__name__ in _CONSTRUCTORS else full.return_annotation
    return full.replace(
        parameters=[p.replace(annotation=_plain(p.annotation)) for p in full.parameters.values()],
        return_annotation=_plain(returned),
    )


class _Brief(dict[str, Any]):
    def __repr__(self) -> str:
        return f"<{', '.join(self)}>"


class _Unquoted(str):
    __repr__ = str.__str__


def _plain(hint: Any) -> Any:
    if hint is inspect.Parameter.empty:
        return hint
    text = _spelt(hint)
    return getattr(builtins, text, _Unquoted(text))


def _spelt(hint: Any) -> str:
    """Write a type without modules and checks. Text at the end of `Annotated` is its name."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return parts[-1] if len(parts) > 2 and isinstance(parts[-1], str) else _spelt(parts[0])
    if origin in (typing.Union, types.UnionType):
        return " | ".join(map(_spelt, parts))
    if origin is typing.Literal:
        return " | ".join(map(repr, parts))
    if origin is not None:
        return _spelt(origin) + (_spelt(list(parts)) if parts and origin is not np.ndarray else "")
    if isinstance(hint, list):
        return f"[{', '.join(map(_spelt, hint))}]"
    if isinstance(hint, typing.ForwardRef):
        return hint.__forward_arg__
    if hint is Ellipsis:
        return "..."
    return "None" if hint is types.NoneType else getattr(hint, "__name__", str(hint))
