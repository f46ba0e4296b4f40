"""Where in a file a value stands, so that every mistake names the file and the key."""

import contextlib
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from interturn.blocks.core.parameters import ParameterError
from interturn.blocks.core.spelling import suggest

from ..core.errors import DiagramError

# TOML puts these into whichever [table] stands above them, which is easily overlooked.
_PLAIN_KEYS = ("format", "extends", "wires", "remove", "disconnect")


class FileMistake(DiagramError):
    """A mistake whose message already says where it is."""


class Place(NamedTuple):
    """A file, and the keys that lead to a value in it."""

    file: str
    keys: tuple[str, ...] = ()

    def at(self, *keys: str) -> "Place":
        """Return the place of a value inside this one."""
        return Place(self.file, self.keys + keys)

    def __str__(self) -> str:
        path = ".".join(key if re.fullmatch(r"[\w.-]+", key) else repr(key) for key in self.keys)
        return f"{self.file}: {path}" if path else self.file

    def error(self, *problems: str) -> FileMistake:
        """Build the error for some problems here."""
        return FileMistake(*(f"{self}: {problem}" for problem in problems))

    def misplaced(self, problem: str) -> FileMistake:
        """Build the error for a key that does not belong here."""
        if len(self.keys) > 1 and self.keys[-1] in _PLAIN_KEYS:
            problem = (
                f"It is read as a part of the table above it. Move it above [{self.keys[-2]}]."
            )
        return self.error(problem)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of the errors that blocks and diagrams raise."""
        try:
            yield
        except FileMistake:
            raise
        except DiagramError as error:
            raise self.error(*error.problems) from None
        except (ParameterError, OSError) as error:
            raise self.error(str(error)) from None
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            # Users' blocks and python-control refuse a value in their own ways.
            raise self.error(f"A value does not fit: {error}") from error

    def table(
        self, value: Any, known: Collection[str] | None = None, needed: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return a value if it is a table with only `known` keys, and all that are `needed`."""
        if not isinstance(value, dict):
            raise self.misplaced(f"Give a table, not {shown(value)}.")
        for key in value:
            if known is not None and key not in known:
                raise self.at(key).misplaced(f"There is no such key. {suggest(key, known)}")
        if missing := [key for key in needed if key not in value]:
            raise self.error(f"Give a value for {', '.join(missing)}.")
        return value

    def text(self, value: Any) -> str:
        """Return a value if it is text."""
        if not isinstance(value, str):
            raise self.error(f"Give text in quotes, not {shown(value)}.")
        return value

    def texts(self, value: Any) -> list[str]:
        """Return one text, or a list of them, as a list."""
        return [self.text(each) for each in (value if isinstance(value, list) else [value])]


def shown(value: object) -> str:
    """Return a value as it appears in a message, cut to fit a line."""
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:67]}..."
