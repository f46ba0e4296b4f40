"""What a sweep returns."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from interturn.blocks.core.signatures import public
from interturn.solvers import Result

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Status = Literal["ok", "diverged", "error"]


@dataclass(frozen=True)
class Outcome:
    """One run of a sweep.

    Attributes:
        parameters: Its case.
        status: "ok", "diverged", or "error" if it could not be started or measured.
        values: What `measure` gave, or the final value of each recorded signal.
        message: Why it failed, or what it warned of.
        result: Its `Result`, with `keep=True`.
    """

    parameters: dict[str, Any]
    status: Status
    values: dict[str, Any] = field(default_factory=dict)
    message: str = ""
    result: Result | None = field(default=None, compare=False)


@public
@dataclass(frozen=True, repr=False)
class Sweep:
    """The outcome of each case of a sweep.

    Attributes:
        runs: For each case, in order, its `parameters`, `status`, `values`, `message` and `result`.
        complete: False if the sweep was interrupted. `runs` then holds the cases that had ended.
    """

    runs: list[Outcome]
    complete: bool = True

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each run: its parameters, its values, `status` and `message`."""
        import pandas

        parts = (
            [run.parameters for run in self.runs],
            [run.values for run in self.runs],
            [{"status": run.status, "message": run.message} for run in self.runs],
        )
        parameters, values, verdicts = map(pandas.DataFrame, parts)
        taken = {*parameters, *verdicts}
        values = values.rename(columns=lambda name: f"{name} (value)" if name in taken else name)
        return pandas.concat([parameters, values, verdicts], axis=1)

    def plot(
        self,
        *names: str,
        against: str | Sequence[str] | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> "Figure":
        """Plot values as lines over one parameter, or as maps over two. A cross marks a failed run.

        Each run is one point or one cell. Other parameters that vary get a line or a map for each
        of their values, and where those are too many the runs are dots.

        Args:
            *names: The values to plot, or elements such as "peak[0]". By default the first 12.
            against: A parameter for lines, or two for maps. By default those that vary.
            path: A file to save the figure in, which needs no display.

        Returns:
            The figure. Without a `path`, it is a pyplot figure.
        """
        from .plotting import plot

        return plot(self, names, against, path)

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Sweep":
        """Read the runs that a sweep has saved in a folder, whether it finished or not.

        Args:
            folder: What `sweep` was given as `save`.
        """
        from .journal import load

        return load(folder)

    def _tally(self) -> str:
        counts = Counter(run.status for run in self.runs)
        listed = ", ".join(f"{count} {status}" for status, count in counts.items())
        return f"{'' if self.complete else ', interrupted'}: {listed or 'none'}"

    def _repr_html_(self) -> str:
        from .overview import overview

        return overview(self)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.runs)} runs{self._tally()}>"
