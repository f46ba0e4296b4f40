"""One signal with the times of its samples, and its values at other times."""

from typing import NamedTuple

import numpy as np

from ..raw_log import Values, Where

CHUNK_ROWS = 1 << 18
# Beyond this many periods between four samples, a cubic would magnify their noise.
WIDEST_CUBIC = 12


class Series(NamedTuple):
    """Samples at rising times in seconds, which are usually `period` apart.

    If it `is_even` they lie on a raster, though some may be missing. `where` names a sample's
    place in the file.
    """

    values: Values
    times: Values
    period: float
    is_even: bool
    where: Where

    def only(self, kept: Values) -> "Series":
        """Return the samples that a mask keeps."""
        rows = np.flatnonzero(kept)
        where = self.where
        return self._replace(
            values=self.values[rows], times=self.times[rows], where=lambda k: where(int(rows[k]))
        )

    def holes(self) -> Values:
        """Return the samples after which at least one is missing."""
        return np.flatnonzero(np.diff(self.times) > 1.5 * self.period)

    def knows(self, times: Values, within: float | None = None) -> Values:
        """Return whether each time has a sample near it: by default within half a period or so."""
        after = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        nearest = np.minimum(
            np.abs(self.times[after] - times), np.abs(times - self.times[after - 1])
        )
        return nearest < (within or 0.6 * self.period)

    def straight(self, times: Values) -> Values:
        """Return the values at some times, on straight lines between the samples."""
        return np.interp(times, self.times, self.values)

    def curved(self, times: Values) -> Values:
        """Return the values at some times, on the cubic through the four nearest samples.

        Straight lines would shrink a sine, and one phase that shrinks looks like a fault. But a
        cubic overshoots on pulses, and at the jumps around which a solver's uneven steps crowd.
        """
        found = self.straight(times)
        if not self.is_even or len(self.times) < 4 or not self._is_smooth():
            return found
        for first in range(0, len(times), CHUNK_ROWS):
            at = times[first : first + CHUNK_ROWS]
            left = np.clip(np.searchsorted(self.times, at) - 2, 0, len(self.times) - 4)
            nodes = [self.times[left + k] for k in range(4)]
            total = np.zeros(len(at))
            for k, node in enumerate(nodes):
                term = self.values[left + k]
                for other in nodes[:k] + nodes[k + 1 :]:
                    term *= (at - other) / (node - other)
                total += term
            is_near = nodes[3] - nodes[0] < WIDEST_CUBIC * self.period
            np.copyto(found[first : first + CHUNK_ROWS], total, where=is_near)
        return found

    def _is_smooth(self) -> bool:
        """Pulses bend as much as they rise. A sine with 7 samples a period bends less."""
        rises = np.diff(self.values)
        return bool(np.abs(np.diff(rises)).sum() < 0.9 * np.abs(rises).sum())

    def means(self, starts: Values, length: float, is_held: bool) -> Values:
        """Return the mean from each start over a length, so that pulses do not alias.

        A solver's output is a staircase only if it repeats its values.
        """
        steps, rises = np.diff(self.times), np.diff(self.values)
        is_staircase = is_held if self.is_even else np.mean(rises == 0) > 0.2
        heights = self.values[:-1] + (0.0 if is_staircase else rises / 2)
        area = np.concatenate([[0.0], np.cumsum(heights * steps)])
        bounds = np.append(starts, starts[-1] + length)
        left = np.clip(np.searchsorted(self.times, bounds, "right") - 1, 0, len(steps))
        since = bounds - self.times[left]
        height = self.values[left]
        if not is_staircase:
            height = (height + self.straight(bounds)) / 2
        return np.diff(area[left] + height * since) / length
