"""The decision stage, behind any detector."""

import math
from collections.abc import Iterator, Sequence

from interturn.blocks import Block, Constant, Motor, Mux, ParameterError
from interturn.blocks.core.parameters import checked, instance, non_negative, refusal
from interturn.blocks.detection.decision import (
    Alarm,
    AutoThreshold,
    Baseline,
    Envelope,
    NoiseLevel,
    Score,
    Validity,
)
from interturn.blocks.detection.flywheel import Flywheel
from interturn.blocks.detection.revolutions import TurnAverage
from interturn.blocks.machine.ports import MEASURED

from ..core.diagram import Diagram
from . import detector as built_in_detector

# Below 3 Hz a turn takes so long that the load and the speed seldom stand still for one.
MIN_SPEED = 2 * math.pi * 3
# After this many time constants L/R, an observer has forgotten 99.3 % of its start.
SETTLING = 5
# As a share of the window, which moves in eighths: two positions in a row must agree.
PERSISTENCE = 0.14


def monitor(
    detector: str | Block,
    motor: Motor,
    *,
    threshold: float | None = None,
    baseline: Sequence[float] | None = None,
    persistence: float | None = None,
    hysteresis: float = 0.3,
    min_speed: float = MIN_SPEED,
    min_voltage: float | None = None,
    settle: float | None = None,
) -> Diagram:
    """Return a detector, given by name or as a diagram, with the decision stage behind it.

    The outputs are `fault_current`, `amplitude`, `score`, `threshold`, `alarm`, `judged` and
    `phase`. The score, in A, does not depend on the threshold, and is 0 where `judged` is.

    threshold: in A. By default it follows the noise, the current and the speed.
    baseline: (start, end) of a healthy stretch, in run time. Judging begins after it.
    persistence: the electrical turns for which the score must stay above the threshold. By
        default a seventh of the detector's window.
    hysteresis: the share by which the amplitude must fall below the threshold to end an alarm.
    min_speed, min_voltage: below either, in electrical rad/s and V, nothing is judged. The
        voltage defaults to the back-EMF at `min_speed`.
    settle: the seconds before anything is judged. By default five time constants L/R, and none
        for a detector that has the output `allowance`.
    """
    checked("monitor", "motor", motor, instance(Motor))
    watched = as_detector(detector, motor)
    min_speed = checked("monitor", "min_speed", min_speed, non_negative)
    if settle is None:
        slowest = max(motor.L_d, motor.L_q) / motor.R_s
        settle = 0.0 if "allowance" in watched.outputs else SETTLING * slowest
    stage = Diagram(
        blocks={
            "detector": watched,
            "validity": Validity(
                min_speed,
                min_speed * motor.flux if min_voltage is None else min_voltage,
                turns=_start_up(watched),
                settle=settle,
            ),
            "score": Score(directed="unbalance" in watched.outputs),
            "alarm": Alarm(
                PERSISTENCE * window_turns(watched) if persistence is None else persistence,
                hysteresis,
            ),
        },
        wires=[
            "validity -> score.judged",
            "validity -> alarm.judged",
            "score.score -> alarm.score",
            "score.amplitude -> alarm.amplitude",
        ],
        inputs={port: [f"detector.{port}"] if port in watched.inputs else [] for port in MEASURED},
        outputs={
            "fault_current": "detector.fault_current",
            "amplitude": "score.amplitude",
            "score": "score.score",
            "alarm": "alarm",
            "judged": "validity",
            "phase": "score.phase",
        },
    ).rewire(inputs={"v_dq": "validity.v_dq", "omega": ["validity.omega", "alarm.omega"]})
    stage, evidence, noise = _with_evidence(stage, watched)
    stage = _with_threshold(stage, motor, threshold, noise)
    return stage if baseline is None else _with_baseline(stage, baseline, evidence)


def as_detector(detector: str | Block, motor: Motor) -> Block:
    """Return the detector of a name, or check that a block has a detector's ports."""
    if isinstance(detector, str):
        return built_in_detector(detector, motor)
    if not isinstance(detector, Block):
        raise refusal("monitor", "detector", detector, "Give a detector's name or a Diagram.")
    if "fault_current" not in detector.outputs:
        raise ParameterError(
            "monitor: the detector has no output 'fault_current'. Give it one: its estimate of "
            "(2η/3)|i_f|, in A."
        )
    if not detector.inputs:
        raise ParameterError(
            f"monitor: the detector has no inputs. Give it some of {', '.join(MEASURED)}."
        )
    for port in detector.inputs:
        if port not in MEASURED and port not in detector.optional_inputs:
            raise ParameterError(
                f"monitor: the detector has the input '{port}', which a drive does not measure. "
                f"Use only {', '.join(MEASURED)}."
            )
    return detector


def _leaves(block: Block) -> Iterator[Block]:
    if isinstance(block, Diagram):
        for inner in block.blocks.values():
            yield from _leaves(inner)
    else:
        yield block


def window_turns(detector: Block) -> int:
    """The most turns that anything in a detector averages over."""
    return max((b.turns for b in _leaves(detector) if isinstance(b, TurnAverage)), default=1)


def _start_up(detector: Block) -> float:
    """The turns until a flywheel has locked, the window is full and its edge has passed."""
    locking = sum(1 / b.bandwidth for b in _leaves(detector) if isinstance(b, Flywheel))
    return locking + 1.5 * window_turns(detector)


def _with_evidence(stage: Diagram, watched: Block) -> tuple[Diagram, str, str]:
    """Feed the score the best that the detector offers. Also name that end, and the noise's."""
    offered = watched.outputs
    evidence, noise = "detector.unbalance", "detector.allowance"
    if "unbalance" not in offered or "allowance" not in offered:
        stage = stage.add(
            {"envelope": Envelope(), "average": TurnAverage()},
            [
                "detector.fault_current -> envelope.u",
                "envelope.squares -> average.u",
                "average.mean -> envelope.mean",
            ],
        ).rewire(inputs={"omega": "average.omega"})
    if "allowance" in offered:
        stage = stage.rewire("detector.allowance -> score.allowance")
    else:
        noise = "envelope.roughness"
    if "unbalance" not in offered:
        source = "detector" if "amplitude" in offered else "envelope"
        evidence = "evidence"
        stage = stage.add(
            {"no_angle": Constant(0.0, unit="A"), evidence: Mux(2)},
            [f"{source}.amplitude -> evidence.in1", "no_angle -> evidence.in2"],
        )
        if "phase" in offered:
            stage = stage.rewire(outputs={"phase": "detector.phase"})
    return stage.rewire(f"{evidence} -> score.u"), evidence, noise


def _with_threshold(stage: Diagram, motor: Motor, threshold: float | None, noise: str) -> Diagram:
    if threshold is None:
        stage = stage.add(
            {
                "noise": NoiseLevel(8 * window_turns(stage["detector"])),
                "threshold": AutoThreshold(motor),
            },
            [f"{noise} -> noise.u", "validity -> noise.valid", "noise -> threshold.noise"],
        ).rewire(inputs={"i_dq": "threshold.i_dq", "omega": ["noise.omega", "threshold.omega"]})
    else:
        level = checked("monitor", "threshold", threshold, non_negative)
        stage = stage.add({"threshold": Constant(level, unit="A")})
    return stage.rewire("threshold -> alarm.threshold", outputs={"threshold": "threshold"})


def _with_baseline(stage: Diagram, baseline: Sequence[float], evidence: str) -> Diagram:
    try:
        start, end = baseline
    except (TypeError, ValueError):
        raise refusal("monitor", "baseline", baseline, "Give (start, end) in seconds.") from None
    wires = [
        f"{evidence} -> baseline.u",
        "validity -> baseline.valid",
        "baseline.change -> score.u",
        "baseline.judged -> score.judged",
        "baseline.judged -> alarm.judged",
    ]
    if isinstance(stage["threshold"], AutoThreshold):
        wires += [f"baseline.{port} -> threshold.{port}" for port in AutoThreshold.optional_inputs]
    return stage.add({"baseline": Baseline(start, end)}, wires).rewire(
        inputs={"i_dq": "baseline.i_dq", "omega": "baseline.omega"},
        outputs={"judged": "baseline.judged"},
    )
