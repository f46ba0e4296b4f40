"""A log with gaps is judged piece by piece, each from a fresh start."""

import math
from dataclasses import replace

import numpy as np

from interturn.blocks import Recording
from interturn.diagrams import Diagram
from interturn.solvers import Result, replay

from .verdict import Interval


def piece(recording: Recording, rows: range) -> Recording:
    """Return some rows as a recording of their own."""
    if len(rows) == len(recording.angles):
        return recording
    tables = ("currents", "voltages", "speeds", "angles")
    return recording.with_parameters(
        **{name: getattr(recording, name)[rows.start : rows.stop] for name in tables},
        start=recording.start + rows.start * recording.period,
        gaps=(),
    )


def longest_piece(recording: Recording, stretch: Interval) -> tuple[Recording, Interval]:
    """Return the piece that holds the most of a stretch, and that part of the stretch."""
    runs = recording.measured_rows()
    if not recording.gaps or not runs:
        return recording, stretch

    def shared(rows: range) -> Interval:
        first, last = (recording.start + row * recording.period for row in (rows[0], rows[-1]))
        return max(first, stretch[0]), min(last, stretch[1])

    best = max(runs, key=lambda rows: shared(rows)[1] - shared(rows)[0])
    start, end = shared(best)
    return (piece(recording, best), (start, end)) if start < end else (recording, stretch)


def replay_pieces(stage: Diagram, recording: Recording) -> Result:
    """Return a monitor's outputs over a whole log. They are 0 where no piece could be judged."""
    if not recording.gaps:
        return _replay(stage, recording)
    angles = recording.angles
    runs = [
        rows
        for rows in recording.measured_rows()
        if np.ptp(angles[rows.start : rows.stop]) > math.tau
    ]
    outputs = {name: np.zeros(len(angles)) for name in stage.outputs}
    for rows in runs or [range(2)]:
        result = _replay(stage, piece(recording, rows))
        for name, samples in outputs.items():
            samples[rows.start : rows.stop] = result[name]
    t = recording.start + recording.period * np.arange(len(angles))
    return replace(
        result,
        t=t,
        _signals=outputs,
        _units={name: result.unit(name) for name in outputs},
        _aliases={},
    )


def _replay(stage: Diagram, recording: Recording) -> Result:
    result = replay(stage, recording)
    if not result.complete:
        raise KeyboardInterrupt
    return result
