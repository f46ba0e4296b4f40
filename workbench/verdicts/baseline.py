"""Learning from a log's healthy stretch: the standing asymmetry, and which window suits the rig."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interturn.blocks import Block, Motor, ParameterError, Recording
from interturn.blocks.core.parameters import checked, number, refusal
from interturn.blocks.detection.decision import Learned
from interturn.diagrams import Diagram, detector
from interturn.diagrams.detectors.conductance import MOST_REVOLUTIONS
from interturn.diagrams.detectors.monitor import monitor, window_revolutions
from interturn.solvers import simulate
from interturn.solvers.replaying import on_recording

from .verdict import Interval

# A slower variant must more than halve the threshold, beyond what it gains on white noise.
WORTH_THE_DELAY = 0.5


class Trained(NamedTuple):
    """A monitor that knows its baseline, and the size of what it takes as healthy."""

    name: str
    stage: Diagram
    asymmetry: float


def within(recording: Recording, baseline: Sequence[float]) -> Interval:
    """Return the part of a stretch, in the log's time, that the log covers."""
    try:
        start, end = baseline
    except (TypeError, ValueError):
        raise refusal("detect", "baseline", baseline, "Give (start, end) in seconds.") from None
    time = number("(start, end) in seconds", lambda x: not math.isnan(x))
    start, end = (checked("detect", "baseline", each, time) for each in (start, end))
    first, last = recording.start, recording.start + recording.duration
    if not max(start, first) < min(end, last):
        remedy = f"Give a start, then an end, within the log's {first:.10g} to {last:.10g} s."
        raise refusal("detect", "baseline", baseline, remedy)
    return max(start, first), min(end, last)


def conductance_variants(motor: Motor) -> dict[str, Block]:
    """Return `conductance` for a true rig first, then for a coarse encoder and an eccentric one."""
    variants: dict[str, Block] = {}
    for window in sorted({1, motor.pole_pairs if motor.pole_pairs <= MOST_REVOLUTIONS else 1}):
        for smooth in (False, True):
            options = [f"turns={window}"] * (window > 1) + ["smooth_angle=True"] * smooth
            name = f"conductance({', '.join(options)})" if options else "conductance"
            variants[name] = detector("conductance", motor, turns=window, smooth_angle=smooth)
    return variants


def train(
    variants: dict[str, Block],
    recording: Recording,
    motor: Motor,
    baseline: Interval,
    threshold: float | None,
) -> Trained:
    """Run each variant to the baseline's end, and keep the first unless another is far quieter."""
    stretch = (baseline[0] - recording.start, baseline[1] - recording.start)
    steps = max(round(stretch[1] / recording.period), 1)
    trials = []
    for rank, (name, variant) in enumerate(variants.items()):
        result = simulate(
            on_recording(monitor(variant, motor, baseline=stretch), recording),
            steps * recording.period,
            recording.period,
            record=["detector.baseline.learned", "threshold"],
            decimate=steps,
            tolerance=None,  # one step for each row, as in a replay
        )
        if not result.complete:
            raise KeyboardInterrupt
        learned, window = result["detector.baseline.learned"][-1], window_revolutions(variant)
        if Learned.from_vector(learned).revolutions >= window:
            cost = result["threshold"][-1] * math.sqrt(window) / (WORTH_THE_DELAY if rank else 1.0)
            trials.append((cost, rank, name, learned))
    if not trials:
        raise ParameterError(
            f"The baseline, {baseline[0]:.10g} to {baseline[1]:.10g} s, holds too few electrical "
            "revolutions that can be judged. Give a longer stretch, in which the motor is turning."
        )
    _, _, name, learned = min(trials)
    stage = monitor(variants[name], motor, threshold=threshold, baseline=stretch)
    stage = stage.with_parameters({"baseline.known": learned})
    return Trained(name, stage, float(np.hypot(*Learned.from_vector(learned).healthy)))
