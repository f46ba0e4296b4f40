"""The upright parts of the wires in one gap, ordered from left to right for few crossings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

import networkx as nx

from interturn.blocks.core.size import DRAWN

from ...core.errors import require_size
from ..sheet import Slot
from .lanes import Junction, Lane

# So that 200 tracks in one gap reach the limit.
CROWDED = 4_000


@dataclass(eq=False)
class Track:
    """An upright wire, with the rows at which it is joined from the left and from the right."""

    left: list[float]
    right: list[float]

    def __post_init__(self) -> None:
        self.top, self.bottom = min(self.left + self.right), max(self.left + self.right)

    def crossings_before(self, other: "Track") -> int:
        """Count the crossings between two tracks if this one is on the left."""
        if self.top > other.bottom or other.top > self.bottom:
            return 0
        return sum(other.top <= row <= other.bottom for row in self.right) + sum(
            self.top <= row <= self.bottom for row in other.left
        )


class Gap:
    """The tracks between two columns. A junction has none if it is straight, and at most two."""

    def __init__(self, junctions: Iterable[Junction], rows: Mapping[Slot | Lane, int]) -> None:
        self.of: dict[Junction, list[Track]] = {}
        straight = []
        for junction in junctions:
            track = Track([rows[e] for e in junction.left], [rows[e] for e in junction.right])
            self.of[junction] = [track] if track.top < track.bottom else []
            straight += [] if self.of[junction] else [track.top]
        self._halves: list[float] = []
        # Ordering takes a time that grows with the cube of their number.
        crowd = sum(map(len, self.of.values())) ** 3 // CROWDED
        require_size(crowd, DRAWN, "The wires side by side are as slow to draw as", "Use vectors")
        while (order := self._order()) is None:
            while not nx.is_directed_acyclic_graph(nx.DiGraph(self._must_precede())):
                self._split_a_track()
        self.tracks = order
        self.crossings = sum(
            sum(track.crossings_before(later) for later in order[k + 1 :])
            + sum(track.top < row < track.bottom for row in straight)
            for k, track in enumerate(order)
        )

    def _must_precede(self) -> list[tuple[Track, Track]]:
        """Two wires that enter on one row from either side must turn before they meet."""
        tracks = [track for own in self.of.values() for track in own]
        leaving = {row: track for track in tracks for row in track.right if row % 1 == 0}
        pairs = [(track, leaving[row]) for track in tracks for row in track.left if row in leaving]
        pairs += [(own[0], own[1]) for own in self.of.values() if len(own) == 2]
        return [(first, second) for first, second in pairs if first is not second]

    def _order(self) -> list[Track] | None:
        waiting = [track for own in self.of.values() for track in own]
        pairs = self._must_precede()
        regret = {
            one: {other: one.crossings_before(other) for other in waiting if other is not one}
            for one in waiting
        }
        balance = {
            one: sum(cost - regret[other][one] for other, cost in regret[one].items())
            for one in waiting
        }
        order = []
        while waiting:
            held = {second for _, second in pairs}
            if not (free := [track for track in waiting if track not in held]):
                return None
            chosen = min(
                free,
                key=lambda t: (any(regret[t][o] > regret[o][t] for o in regret[t]), balance[t]),
            )
            order.append(chosen)
            waiting.remove(chosen)
            pairs = [pair for pair in pairs if pair[0] is not chosen]
            for other in waiting:
                balance[other] -= regret[other].pop(chosen) - regret[chosen][other]
        return order

    def _split_a_track(self) -> None:
        """Break a circle of precedence: one wire changes track on a free row between two rows."""
        track = nx.find_cycle(nx.DiGraph(self._must_precede()))[0][0]
        junction = next(each for each, own in self.of.items() if track in own)
        middle = (track.top + track.bottom) // 2 + 0.5
        choices = (middle + sign * step for step in count() for sign in (-1, 1))
        half = next(row for row in choices if row not in self._halves)
        self._halves.append(half)
        self.of[junction] = [Track(track.left, [half]), Track([half], track.right)]
