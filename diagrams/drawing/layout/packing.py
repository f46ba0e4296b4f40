"""Horizontal positions: pieces slide left until they touch, and keep their order on each row."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scene import Box, around


class Piece(NamedTuple):
    """Boxes that move together. `drift` is the share of any room on its right that it takes.

    The pieces that are `pinned` keep their order even on different rows.
    """

    boxes: list[Box]
    drift: float
    pinned: bool = False


def pack(pieces: Sequence[Piece]) -> list[float]:
    """Return how far to move each piece to the right."""
    whole = around(box for piece in pieces for box in piece.boxes)
    top = math.floor(whole.top)
    spans = [
        [(box, slice(int(box.top - top), math.ceil(box.bottom - top))) for box in piece.boxes]
        for piece in pieces
    ]
    skyline = np.zeros(math.ceil(whole.bottom) - top + 2)
    for piece, own in zip(pieces, spans, strict=True):
        if piece.pinned:
            own.append((around(piece.boxes), slice(-1, None)))
    shifts = []
    for own in spans:
        shifts.append(max(skyline[rows].max() - box.left for box, rows in own))
        for box, rows in own:
            np.maximum(skyline[rows], shifts[-1] + box.right, out=skyline[rows])
    skyline[:] = skyline.max()
    for k in reversed(range(len(pieces))):
        if drift := pieces[k].drift:
            latest = min(skyline[rows].min() - box.right for box, rows in spans[k])
            shifts[k] += drift * (latest - shifts[k])
        for box, rows in spans[k]:
            np.minimum(skyline[rows], shifts[k] + box.left, out=skyline[rows])
    # Quarter points are exact in binary, so equal positions stay equal when they are added up.
    return [round(4 * shift) / 4 for shift in shifts]
