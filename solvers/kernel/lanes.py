"""Several runs of one program at once, each in a lane of the processor's vector registers."""

from collections.abc import Sequence

import numpy as np

from ..results.buffer import ResultBuffer
from .native import Launch, aligned, host_features
from .plan import Binding
from .program import HEALTH


def lane_count() -> int:
    """Return how many runs go side by side on this processor."""
    return 8 if "+avx512f" in host_features() else 4


class LaneKernel:
    """An engine for runs that share a plan with no callback. Each lane rounds as a lone run does.

    A lane that meets a value which is not finite goes on, and is marked in `failed`.
    """

    name = "native"

    def __init__(self, bindings: Sequence[Binding], buffers: Sequence[ResultBuffer]) -> None:
        self._count, lanes = len(bindings), lane_count()
        # Spare lanes repeat the first run. They write what it writes, to the same place.
        chosen = [*range(self._count), *[0] * (lanes - self._count)]
        self.memory = aligned(np.stack([bindings[k].schedule.memory for k in chosen], axis=-1))
        self._scratch = aligned(np.zeros((bindings[0].plan.program.scratch_size, lanes)))
        self._launch = Launch(
            [bindings[k] for k in chosen],
            [buffers[k] for k in chosen],
            self.memory,
            self._scratch,
        )
        self.tick = self.ticks_done = 0

    def run(self, first: int, stop: int) -> bool:
        """Run ticks from `first` up to `stop`. Return False once every lane has failed."""
        _, self.tick = self._launch(first, stop)
        self.ticks_done = self.tick + 1
        return not all(self.failed)

    @property
    def failed(self) -> list[bool]:
        """For each run, whether it has met a value that is not finite."""
        return np.isnan(self._scratch[HEALTH, : self._count]).tolist()
