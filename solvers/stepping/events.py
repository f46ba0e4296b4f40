"""Events within a tick: where a step must end, and how a crossing is closed in on.

Each pass through a tick's program either applies the jumps that are due or tries a step. A step
that ends past a crossing is tried again, shorter, until it ends just past it. Like the guard's
rules, all of this is NumPy without branches.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from interturn.blocks.core.clock import GRID_TOLERANCE

from .guard import (
    HOPELESS,
    MOST_STEPS_IN_A_TICK,
    ROOM_TO_DOUBLE,
    counts,
    larger,
    shrinkage_for,
    smaller,
    unfinished,
)
from .methods import Method, Vector

# A share that stands for "none".
NOWHERE = 2.0
# Crossings are found to this share of a tick. A step that would leave less goes on to the end.
RESOLUTION, SLIVER = 2.0**-40, 2.0**-44
# After so many tries a crossing is bisected.
GUIDED_TRIES = 12
# Rounding can hide a crossing from short steps. Each time it does, the resolution gives way.
COARSENING = 8.0
MOST_JUMPS_AT_ONCE = 200
# So many events in a row, each within this share of a tick of the last, are chatter.
CROWD, CLOSE = 16, 2.0**-20
# For the rest of that tick steps are short. If a block has just jumped, and its margin starts at
# below this share of its move, that is not followed: it jumps again wherever the step ends.
AT_ZERO = 1e-4
# Those steps shrink towards the next tick or edge, so that what is seen there has settled.
CHATTER_STEP, CHATTER_TAPER, LAST_CHATTER_STEP = 2.0**-6, 2.0**-4, 2.0**-16
EARLIEST_DIP = 2.0**-10
# A step's first and last stage lie this share of their time inside it, and so see no edge early.
INSET = 2.0**-50
# An infinite margin is as good as this one, and leaves the arithmetic finite.
WIDEST_MARGIN = 1e100


def limit_and_reach(progress: Any, share: Any, edges: Iterable[Any]) -> tuple[Any, Any]:
    """Return the progress at the next edge or tick, and at the step's end. `edges` are in ticks."""
    limit: Any = 1.0
    for edge in edges:
        limit = smaller(np.where(edge > progress + GRID_TOLERANCE / 2, edge, NOWHERE), limit)
    limit = np.where(limit < 1 - GRID_TOLERANCE / 2, limit, 1.0)
    return limit, np.where(progress + share < limit - SLIVER, progress + share, limit)


def midway(x: Vector, rate: Vector, end: Vector, step: Any, method: Method) -> Vector:
    """Return the states halfway through a step. A stiff state's first rate says little of that."""
    return (x + end) / 2 if method.stiff else x + (end - x + step * rate) / 4


def bounded(margins: Vector) -> Vector:
    """Return what a crossing() gave, without infinities."""
    return np.clip(margins, -WIDEST_MARGIN, WIDEST_MARGIN)


def root_and_dip(crowd: Any, moves: Iterable[Any], *margins: Vector) -> tuple[Any, Any]:
    """Return where the first margin that ends below 0 passes 0, and where the first of the others
    comes near it and turns back.

    Each gets a parabola through the step's start, middle and end. `moves` is 0 for each margin
    whose block has not just jumped.
    """
    root = dip = NOWHERE
    for moved, start, middle, end in zip(moves, *margins, strict=True):
        a = 2 * (start - 2 * middle + end)
        b = end - start - a
        discriminant = b * b - 4 * a * start
        spread = np.sqrt(larger(discriminant, 0.0))
        zero = np.where(b > 0, (b + spread) / (-2 * a), 2 * start / (spread - b))
        is_followed = (crowd <= CROWD) | (moved == 0) | (start > AT_ZERO * (abs(middle) + abs(end)))
        zero = np.where(is_followed, zero, 1.0)
        root = smaller(np.where(end < 0, smaller(larger(zero, 0.0), 1.0), NOWHERE), root)
        # Near enough is within a quarter of the parabola's sag.
        is_near = is_followed & (end >= 0) & (b < 0) & (-b < 2 * a) & (4 * discriminant > -a * a)
        dip = smaller(np.where(is_near, larger(-b / (2 * a), EARLIEST_DIP), NOWHERE), dip)
    return root, dip


def forget(c: Any, method: Method) -> dict[str, Any]:
    """Begin a tick with no knowledge of the last."""
    cleared = dict.fromkeys(("tries", "crossed", "repeats", "crowd"), 0.0)
    return {"stride": c.longest, "beyond": NOWHERE, "resolution": RESOLUTION, **cleared}


def steer(c: Any, method: Method) -> dict[str, Any]:
    """Accept or reject the step, as the guard's `decide` does, and aim the next at a crossing."""
    jumps = unfinished(c) & (c.jumps > 0)
    steps = unfinished(c) & (c.jumps == 0)
    taken, is_past = c.reach - c.progress, c.root <= 1
    is_accurate, is_guided = c.worst <= 1, c.tries < GUIDED_TRIES

    overshoots = is_past & (taken * (1 - c.root) > c.resolution)
    dips = (c.tries == 0) & (c.dip < c.root)
    seeks = steps & is_accurate & (overshoots | dips)
    accepted, rejected = steps & is_accurate & ~seeks, steps & ~is_accurate
    progress = np.where(accepted, c.reach, c.progress)

    is_done = accepted & (is_past | (c.beyond == NOWHERE))
    is_lost = accepted & (c.reach >= c.beyond)
    beyond = np.where(seeks & is_past, c.reach, np.where(is_done | is_lost, NOWHERE, c.beyond))
    tries = np.where(is_done | is_lost, 0.0, c.tries + (seeks | accepted))
    resolution = np.where(is_lost, COARSENING * c.resolution, c.resolution)
    resolution = np.where(is_done, RESOLUTION, resolution)

    is_new = jumps & (c.repeats == 0)
    is_close = (c.crowd > CROWD) | ((c.crowd > 0) & (c.progress - c.last_jump < CLOSE))
    crowd = np.where(is_new, np.where(is_close, c.crowd + 1, 1.0), c.crowd)
    repeats = np.where(accepted, 0.0, c.repeats + jumps)

    has_room = accepted & (c.worst < ROOM_TO_DOUBLE)
    stride = np.where(has_room, smaller(larger(2 * taken, c.stride), c.longest), c.stride)
    stride = np.where(rejected, larger(taken * shrinkage_for(c.worst), c.shortest), stride)
    back = np.where(is_guided, taken * c.root + resolution / 2, taken / 2)
    ahead = larger((beyond - progress) * np.where(is_guided, 1.0, 0.5), resolution)
    share = np.where(seeks, np.where(dips, taken * c.dip, back), smaller(ahead, stride))
    tapered = larger(CHATTER_TAPER * (c.limit - progress), LAST_CHATTER_STEP)
    chatter = smaller(smaller(tapered, CHATTER_STEP) * c.longest, share)

    counted = counts(c, np.where(steps, 1.0, 0.0))
    is_hopeless = rejected & (taken <= 2 * c.shortest) & (c.worst >= HOPELESS)
    is_endless = steps & (counted["attempts"] >= MOST_STEPS_IN_A_TICK) & (progress < 1)
    return {
        "accepted": np.where(accepted, 1.0, 0.0),
        "progress": progress,
        "share": np.where(crowd > CROWD, chatter, share),
        "stuck": c.stuck + (is_hopeless | is_endless | (jumps & (repeats > MOST_JUMPS_AT_ONCE))),
        "stride": stride,
        "beyond": beyond,
        "tries": tries,
        "resolution": resolution,
        "crossed": np.where(accepted, 1.0 * is_past, np.where(jumps, 0.0, c.crossed)),
        "repeats": repeats,
        "last_jump": np.where(jumps, c.progress, c.last_jump),
        "crowd": crowd,
        "has_chattered": np.where(crowd > CROWD, 1.0, c.has_chattered),
        "rejections": c.rejections + rejected,
        "jumps": np.where(jumps, 1.0, 0.0),
        **counted,
    }


def land(c: Any, method: Method) -> dict[str, Any]:
    """If jumps were due, move the states. No step was taken, so none has an error."""
    return {
        "current": np.where(c.jumps, c.jumped, c.current),
        "moved": np.where(
            c.accepted, 0.0, c.moved + np.where(c.jumps, c.jumped != c.current, False)
        ),
        "excess": np.where(c.jumps, 0.0, c.excess),
    }
