"""A detector run on a recording, at the recording's own rate."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from interturn.blocks.core.block import Block
from interturn.blocks.core.parameters import checked, instance, refusal
from interturn.blocks.core.signatures import public
from interturn.diagrams.core.diagram import Diagram

from .results.result import Result
from .simulation import simulate

# What replaying needs of a `Recording`, whichever signals it holds.
_TIMING = ("start", "period", "duration")


def on_recording(detector: Block, recording: Any) -> Diagram:
    """Return the diagram in which a recording drives those of a detector's inputs that it has."""
    checked("replay", "detector", detector, instance(Block))
    if not isinstance(recording, Block) or not all(hasattr(recording, name) for name in _TIMING):
        raise refusal("replay", "recording", recording, "Give a Recording.")
    return Diagram(
        {"recording": recording, "detector": detector},
        [
            f"recording.{port} -> detector.{port}"
            for port in detector.inputs
            if port in recording.outputs
        ],
        outputs={port: f"detector.{port}" for port in detector.outputs},
    )


@public
def replay(
    detector: Block, recording: Any, *, record: Iterable[str] | None = None, **options: Any
) -> Result:
    """Run a detector sampled: one step for each row, as it would run on the drive's processor.

    Args:
        detector: A block or a subsystem. The recording drives those of its inputs that it has by
            name, and must fit the types that they declare.
        recording: A `Recording`, such as `recording_from` returns.
        record: The signals to keep, which may also lie within "detector" and "recording". By
            default the detector's outputs.
        **options: Further options of `simulate`. The guard is off unless given a `tolerance`.

    Returns:
        The detector's outputs by their own names, with the log's time as `t`.
    """
    diagram = on_recording(detector, recording)
    record = list(diagram.outputs) if record is None else record
    options = {"tolerance": None, **options}
    result = simulate(diagram, recording.duration, recording.period, record=record, **options)
    return replace(result, t=result.t + recording.start)
