"""Functions that are given as tables."""

from typing import Annotated, Any

import numpy as np

from ..core.block import Labelled, Signal
from ..core.look import Look, plotted, written
from ..core.parameters import Array, Remedy, array, one_of
from ..core.ports import Port, Ports
from ..core.primitives import row

_points = array("a list of finite numbers for each axis", np.isfinite)
_POINTS_DRAWN = 24


def _valid_axes(axes: Any) -> tuple[Any, ...]:
    if not isinstance(axes, list | tuple | np.ndarray) or not getattr(axes, "ndim", 1):
        raise Remedy("Give a list of rising numbers for each axis.")
    is_one_axis = not any(isinstance(each, list | tuple | range) or np.ndim(each) for each in axes)
    kept = tuple(map(_points, [axes] if is_one_axis else axes))
    for k, axis in enumerate(kept):
        if np.ndim(axis) != 1 or len(axis) < 2:
            raise Remedy(f"Give axes[{k}] as a flat list of two or more numbers.")
        if (stalls := np.flatnonzero(np.diff(axis) <= 0)).size:
            raise Remedy(f"Give rising numbers: axes[{k}][{stalls[0] + 1}] does not rise.")
    return kept


class Lookup(Labelled):
    r"""A function given by its values on a grid, with straight lines between them along each axis.

    $$ y(a_i, b_j, \dots) = \text{values}_{i j \dots} $$

    This is multilinear interpolation. On a grid line, the slope is that of the cell above it, and
    at the table's upper edge that of the last cell.

    Args:
        axes: For each dimension, two or more rising points, in the unit of its entry of `u`. They
            need not be evenly spaced. A table of one dimension may give the bare list.
        values: An array whose first dimensions follow the axes, as `np.meshgrid` gives them with
            `indexing="ij"`. Any further dimensions are those of `y`.
        outside: Beyond the table, "hold" keeps the value at its edge, and "extend" continues the
            straight lines of the nearest cell.
        unit: The unit of `y`, such as "Wb".
        frame: The frame of `y`, such as "dq".

    Inputs:
        u: The point, with an entry for each axis.

    Outputs:
        y: The value there.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, Lookup
        >>> flux = Lookup([[-10, 0], [0, 5, 20]], [[0.10, 0.09, 0.07], [0.20, 0.19, 0.15]])
        >>> diagram = it.Diagram({"i": Constant([-5, 2.5]), "flux": flux}, ["i -> flux"])
        >>> print(it.simulate(diagram, t_end=0, dt=1)["flux"].round(6))
        [0.145]
    """

    axes: Annotated[Any, _valid_axes, "Sequence[ArrayLike]"]
    values: Array
    outside: Annotated[str, one_of("hold", "extend")] = "hold"

    _looked_up = ("values",)

    def __post_init__(self) -> None:
        lengths = tuple(map(len, self.axes))
        if np.shape(self.values)[: len(lengths)] != lengths:
            self.refuse(
                "values",
                f"Its shape is {np.shape(self.values)}. Give one that begins with {lengths}, the "
                "lengths of the axes.",
            )

    @property
    def inputs(self) -> Ports:
        return {"u": Port(len(self.axes) if len(self.axes) > 1 else ())}

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(self.values.shape[len(self.axes) :])

    def y(self, u: Signal) -> Signal:
        cells = [self._cell(axis, at) for axis, at in zip(self.axes, np.ravel(u), strict=True)]

        def blended(*corner: Signal) -> Signal:
            if len(corner) == len(cells):
                return self.values[corner]
            index, share = cells[len(corner)]
            return (1 - share) * blended(*corner, index) + share * blended(*corner, index + 1)

        return blended()

    def _cell(self, axis: Any, at: Signal) -> tuple[Signal, Signal]:
        """Return the index of the nearest cell's lower edge, and how far across the cell we are."""
        index = np.clip(np.searchsorted(axis, at, side="right") - 1, 0, len(axis) - 2)
        if self.outside == "hold":
            at = np.where(at < axis[0], axis[0], np.where(at > axis[-1], axis[-1], at))
        low, high = row(axis, index), row(axis, index + 1)
        return index, (at - low) / (high - low)

    def _look(self) -> Look:
        if self.values.ndim > 1 or not np.ptp(self.values):
            return written("table", " × ".join(str(len(axis)) for axis in self.axes))
        (axis,) = self.axes
        heights = np.interp(np.linspace(axis[0], axis[-1], _POINTS_DRAWN), axis, self.values)
        return plotted(*(1.8 * (heights - self.values.min()) / np.ptp(self.values) - 0.9).tolist())
