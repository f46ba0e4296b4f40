"""Whole-number positions under least distances, with wishes granted as far as those allow."""

import numpy as np


class Spacing:
    """Unknown positions, known by their numbers, and the least distance from each to each."""

    def __init__(self, count: int) -> None:
        self._least = np.full((count, count), -np.inf, dtype=np.float32)
        np.fill_diagonal(self._least, 0)

    def least(self, upper: int, lower: int) -> float:
        """Return the smallest value that position[lower] − position[upper] can take."""
        return float(self._least[upper, lower])

    def require(self, upper: int, lower: int, distance: float) -> None:
        """Keep `lower` at least a distance below `upper`. The distance must be possible."""
        least = self._least
        if least[upper, lower] < distance:
            through = least[:, upper] + distance
            rows = (through > least[:, lower]).nonzero()[0]
            least[rows] = np.maximum(least[rows], through[rows, None] + least[lower])

    def nearest(self, upper: int, lower: int, distance: float) -> float:
        """Return the possible distance that is nearest to a wanted one."""
        return min(max(distance, self.least(upper, lower)), -self.least(lower, upper))

    def settle(self, upper: int, lower: int, distance: float) -> None:
        """Fix a distance as near to the wanted one as is possible."""
        distance = self.nearest(upper, lower, distance)
        self.require(upper, lower, distance)
        self.require(lower, upper, -distance)
