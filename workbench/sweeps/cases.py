"""The sets of parameters that a sweep runs."""

import itertools
import math
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from interturn.blocks.core.parameters import checked, refusal, whole
from interturn.solvers.tracing.survey import Survey

Case = dict[str, Any]
Cases = Mapping[str, Any] | Iterable[Mapping[str, Any]]

MOST_CASES = 5_000_000


def expand(cases: Cases, samples: int | None, seed: int) -> list[Case]:
    """Return every combination of the listed values, each with `samples` draws of the others."""
    if not isinstance(cases, Mapping):
        listed = list(cases) if isinstance(cases, Iterable) else []
        if (
            not listed
            or not all(isinstance(case, Mapping) for case in listed)
            or samples is not None
        ):
            raise refusal(
                "sweep",
                "cases",
                cases,
                "Give a dict of values by path, or a list of dicts with no samples=.",
            )
        return [dict(case) for case in listed]

    drawn = {name: each for name, each in cases.items() if hasattr(each, "rvs")}
    grid = {name: _listed(name, each) for name, each in cases.items() if name not in drawn}
    if bool(drawn) != (samples is not None):
        raise refusal(
            "sweep", "samples", samples, "Give it exactly when a parameter has a distribution."
        )
    count = 1 if samples is None else checked("sweep", "samples", samples, whole(1))
    if (total := count * math.prod(map(len, grid.values()))) > MOST_CASES:
        raise refusal("sweep", "cases", total, f"Give at most {MOST_CASES:,} cases.")
    seed = checked("sweep", "seed", seed, whole(0))
    # A stream for each name, so that adding a parameter leaves the others' draws as they were.
    draws = {
        name: each.rvs(
            size=count, random_state=np.random.default_rng([seed, zlib.crc32(name.encode())])
        )
        for name, each in drawn.items()
    }
    return [
        dict(zip(grid, point, strict=True))
        | {name: each[k].tolist() for name, each in draws.items()}
        for point in itertools.product(*grid.values())
        for k in range(count)
    ]


def contrasting(cases: list[Case]) -> list[Case]:
    """Return the first case, and for each parameter the first that gives it another value."""
    places = {0}
    for name in {name for case in cases for name in case}:
        first = cases[0].get(name)
        others = (k for k, case in enumerate(cases) if not _is_same(case.get(name), first))
        places.add(next(others, 0))
    return [cases[place] for place in sorted(places)]


def _is_same(one: Any, other: Any) -> bool:
    return one is other or Survey(one).digest == Survey(other).digest


def _listed(name: str, values: Any) -> list[Any]:
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise refusal("sweep", name, values, "Give a list of values, or a SciPy distribution.")
    return [each.item() if isinstance(each, np.generic) else each for each in listed]
