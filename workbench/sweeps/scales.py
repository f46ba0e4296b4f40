"""Where the values of a parameter or a measure lie along an axis."""

import math
import numbers
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

from interturn.blocks.display.markup import brief

Places = NDArray[np.float64]

UNSET = "not set"
MOST_TICKS, MOST_LABELS, LONGEST_LABEL = 8, 16, 30
# Labels of more characters in all are slanted.
ROOM = 40
SLANTED: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
# Numbers get a logarithmic axis if they span this ratio and lie more evenly on it.
PARAMETER_RATIO, MEASURE_RATIO = 20, 1000


class Scale:
    """A place for each run. Numbers are their own places, and other values get 0, 1, 2, ...

    A measure that is missing or not finite has the place NaN.
    """

    def __init__(self, name: str, values: Sequence[Any], *, measured: bool = False) -> None:
        self.name = name
        self._ratio = MEASURE_RATIO if measured else PARAMETER_RATIO
        self.labels: list[str] | None = None
        kinds = set(map(type, values)) - ({type(None)} if measured else set())
        if bool not in kinds and all(issubclass(kind, numbers.Real) for kind in kinds):
            self.places: Places = np.array(values, dtype=float)
            finite = np.isfinite(self.places)
            if measured or finite.all():
                self.places[~finite] = np.nan
                return
        self._number(values, measured)

    def _number(self, values: Sequence[Any], measured: bool) -> None:
        objects = {id(each): each for each in values if each is not None or not measured}
        keys = {identity: _key(each) for identity, each in objects.items()}
        kinds = {keys[identity]: each for identity, each in objects.items()}
        order = sorted(kinds, key=str) if measured else kinds
        places = {key: place for place, key in enumerate(order)}
        self.places = np.array([places.get(keys.get(id(each)), np.nan) for each in values], float)
        self.labels = _labels([kinds[key] for key in order])

    @cached_property
    def levels(self) -> Places:
        """The distinct places, in order."""
        return np.unique(self.places[~np.isnan(self.places)])

    @cached_property
    def ranks(self) -> NDArray[np.intp]:
        """Which of the levels each run has."""
        return np.searchsorted(self.levels, self.places)

    def text(self, place: float, digits: int = 6) -> str:
        """Write the value at a place."""
        if self.labels is not None:
            return self.labels[int(place)]
        return f"{place:.{12 if place.is_integer() else digits}g}"

    @cached_property
    def kind(self) -> tuple[str, dict[str, float]]:
        """The name and the options of its matplotlib scale."""
        above = self.levels[self.levels > 0]
        if self.labels is None and len(above) >= 3 and self.levels[0] >= 0:
            low, middle, high = above[0], np.median(above), above[-1]
            if high >= self._ratio * low:
                on_linear = (middle - low) / (high - low)
                on_log = math.log(middle / low) / math.log(high / low)
                if abs(on_log - 0.5) < abs(on_linear - 0.5):
                    return ("log", {}) if self.levels[0] else ("symlog", {"linthresh": low})
        return "linear", {}

    def lay_along(self, axes: Axes, side: str) -> Axis:
        """Give an axis, "x" or "y", this scale and its name."""
        axis = getattr(axes, f"{side}axis")
        getattr(axes, f"set_{side}scale")(self.kind[0], **self.kind[1])
        axis.set_label_text(self.name, parse_math=False)
        if self.labels is not None or len(self.levels) == 1:
            self.mark_levels(axis)
        return axis

    def mark_levels(self, axis: Axis) -> None:
        """Put the ticks at the values themselves, unless they are many numbers."""
        if self.labels is None and len(self.levels) > MOST_TICKS:
            return
        places = self.levels[:: max(1, math.ceil(len(self.levels) / MOST_LABELS))]
        texts = [self.text(place, 3) for place in places]
        if len(set(texts)) < len(texts):
            texts = [self.text(place) for place in places]
        crowded = isinstance(axis, XAxis) and len(texts) * max(map(len, texts), default=0) > ROOM
        axis.set_ticks(places, texts, parse_math=False, **(SLANTED if crowded else {}))
        axis.set_minor_locator(NullLocator())

    def edges(self, axis: Axis) -> Places:
        """Return the borders of cells round the levels, halfway between them on the axis."""
        transform = axis.get_transform()
        at = transform.transform(self.levels)
        if len(at) == 1:
            half = abs(at[0]) / 2 or 0.5
            return np.array([at[0] - half, at[0] + half])
        padded = np.concatenate([[2 * at[0] - at[1]], at, [2 * at[-1] - at[-2]]])
        return transform.inverted().transform((padded[1:] + padded[:-1]) / 2)


def _key(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, str | int | float) else repr(value)


def _labels(values: list[Any]) -> list[str]:
    """Values that differ only beyond the end of a label are numbered."""
    labels = [brief(each, LONGEST_LABEL) for each in values]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{count}: {label}" for count, label in enumerate(labels, 1)]
