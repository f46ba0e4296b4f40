"""The detector that tells a fault from wrong parameters."""

from interturn.blocks import Motor
from interturn.blocks.core.parameters import checked, instance, number
from interturn.blocks.detection.conductance import (
    BalancedFit,
    FaultPhasor,
    Leakage,
    PhaseShort,
    Sequences,
    VoltageTerms,
)
from interturn.blocks.detection.flywheel import Flywheel
from interturn.blocks.detection.revolutions import TurnAverage

from ..core.diagram import Diagram

MOST_TURNS = 8
# Sharp edges would pass the noise of di/dt at the window's two ends unaveraged.
SMOOTHING = 1 / 8


def conductance(motor: Motor, turns: int = 1, smooth_angle: bool = False) -> Diagram:
    """Average the voltage equation over electrical `turns`, and read its two sequences.

    The positive sequence corrects the motor's parameters. The negative sequence, over the
    corrected impedance, is the fault: its size is the amplitude, and its angle names the phase.
    An eccentric rotor or encoder needs a mechanical turn, `turns=motor.pole_pairs`, and a coarse
    encoder needs `smooth_angle`.
    """
    valid = number(
        f"a whole number from 1 to {MOST_TURNS}", lambda x: x in range(1, MOST_TURNS + 1)
    )
    turns = int(checked("conductance", "turns", turns, valid))
    parts = max(8, 4 * turns)
    diagram = Diagram(
        blocks={
            "equation": VoltageTerms(motor),
            "sequences": Sequences(),
            "average": TurnAverage(turns, parts, SMOOTHING * turns),
            "speed": TurnAverage(turns, parts),
            "fit": BalancedFit(motor),
            "phasor": FaultPhasor(motor),
            "leakage": Leakage(turns, parts),
            "short": PhaseShort(),
        },
        wires=[
            "equation.terms -> sequences.terms",
            "equation.angle -> sequences.theta",
            "sequences -> average.u",
            "average.mean -> fit.sequences",
            "average.fresh -> fit.fresh",
            "short.fault_share -> fit.fault_share",
            "average.mean -> phasor.sequences",
            "speed.mean -> fit.omega",
            "speed.mean -> phasor.omega",
            "fit -> phasor.correction",
            "phasor.negative -> leakage.negative",
            "phasor.mirror -> leakage.mirror",
            "average.fresh -> leakage.fresh",
            "phasor.negative -> short.negative",
            "phasor.unbalance -> short.unbalance",
            "average.mean -> short.sequences",
        ],
        inputs={
            "i_dq": "equation.i_dq",
            "v_dq": "equation.v_dq",
            "omega": ["equation.omega", "average.omega", "speed.u", "speed.omega"],
            "theta": ["equation.theta", "short.theta"],
        },
        outputs={
            "fault_current": "short.fault_current",
            "amplitude": "short.amplitude",
            "phase": "short.phase",
            "conductance": "short.conductance",
            "unbalance": "phasor.unbalance",
            "allowance": "leakage",
            "correction": "fit",
        },
    )
    if not checked("conductance", "smooth_angle", smooth_angle, instance(bool)):
        return diagram
    # A flywheel's lag errs in angle and in speed, along both axes, so the mirror bounds nothing.
    diagram = diagram.disconnect("leakage.mirror")
    ends = diagram.parameters["inputs"]
    return diagram.add(
        {"flywheel": Flywheel()},
        [f"flywheel.{port} -> {end}" for port in ends for end in ends[port]],
    ).rewire(inputs={port: f"flywheel.{port}" for port in ends})
