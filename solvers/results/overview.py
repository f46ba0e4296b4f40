"""A result as a notebook shows it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from interturn.blocks.core.ports import describe_shape
from interturn.blocks.display.markup import MOST_ROWS, Html, brief, counted, panel, table

from .result import Result

# Beyond this many values, finding the extremes would hold up the display.
MOST_SEARCHED = 5_000_000


def overview(result: Result) -> Html:
    """Return a row for each signal, those of the top level first."""
    names = sorted(result, key=lambda name: name.count("."))[:MOST_ROWS]
    figures: dict[str, Callable[..., Any]] = (
        {"Final": lambda samples: samples[-1]} if len(result.t) else {}
    )
    if 0 < sum(result[name].size for name in names) <= MOST_SEARCHED:
        figures = {"Least": np.min, "Greatest": np.max, **figures}
    rows = [
        [name, describe_shape(result[name].shape[1:]), result.unit(name) or ""]
        + [brief(figure(result[name])) for figure in figures.values()]
        for name in names
    ]
    summary = f"of {counted(len(result), 'signal')}, with {counted(len(result.t), 'sample')}"
    if len(result.t):
        summary += f" from t = {result.t[0]:g} to {result.t[-1]:g} s"
    summary += f", by {result.method}." if result.method else "."
    return panel(
        "Result",
        summary + " The run did not reach its end." * (not result.complete),
        table(["Signal", "Shape", "Unit", *figures], rows),
        f"{len(result) - len(names):,} more are in list(result)." * (len(result) > len(names)),
        notes=result.notes,
    )
