"""What a run raises and warns of."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results.result import Result


class SimulationError(RuntimeError):
    """A run that could not go on.

    Args:
        message: What went wrong, and what to try.
        block: The path of the block at fault.
        time: The tick at which it happened, in s.
        result: What was computed until then.
    """

    def __init__(self, message: str, block: str, time: float, result: "Result") -> None:
        super().__init__(message)
        self.block, self.time, self.result = block, time, result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.block, self.time, self.result)


class SimulationWarning(UserWarning):
    """A run gave a result, and there is something that its reader must know."""


class FallbackWarning(SimulationWarning):
    """A part of the diagram runs in Python and not as native code. The numbers are the same."""


class BlockFailure(Exception):
    """A block's method raised an error, or gave a number that is not finite."""

    def __init__(self, path: str, what: str) -> None:
        super().__init__(what)
        self.path = path


class Stopped(Exception):
    """A Stop block has ended a run at the engine's `tick`, which has this `row`."""

    def __init__(self, row: Any) -> None:
        self.row = row
