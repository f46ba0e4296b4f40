"""Random choices that are remembered, so that an arrangement can be varied a little at a time."""

import random
from collections.abc import Hashable, Sequence

# The share of its choices that a variation makes anew.
FORGOTTEN = 0.25


class Choices:
    """Gives the same answer whenever it is asked the same question."""

    def __init__(self, chance: random.Random) -> None:
        self._chance = chance
        self._made: dict[Hashable, float] = {}

    def share(self, question: Hashable) -> float:
        """Return a number from 0 to 1."""
        if question not in self._made:
            self._made[question] = self._chance.random()
        return self._made[question]

    def pick(self, question: Hashable, options: Sequence[int]) -> int:
        """Return one of some options."""
        return options[int(self.share(question) * len(options))]

    def varied(self, chance: random.Random) -> "Choices":
        """Return choices that mostly agree with these."""
        twin = Choices(chance)
        twin._made = {key: made for key, made in self._made.items() if chance.random() > FORGOTTEN}
        return twin
