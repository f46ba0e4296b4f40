"""Indicators, which read a fault's size off the residual î − i_dq of any observer."""

from collections.abc import Callable
from typing import TypeVar

from interturn.blocks import Block, Motor, Norm, ParameterError
from interturn.blocks.core.parameters import checked, one_of
from interturn.blocks.detection.conductance import Leakage
from interturn.blocks.detection.revolutions import TurnAverage
from interturn.blocks.detection.sequence import NegativeSequence, Unbalance
from interturn.blocks.machine.ports import MEASURED

from ..core.diagram import Diagram
from ..notation import in_notation
from .conductance import SMOOTHING

Given = TypeVar("Given", bound=Block)

# What the decision stage reads. Behind a new indicator, none of it may come from the old one.
INDICATED = ("fault_current", "amplitude", "allowance", "unbalance", "per_unit", "phase")


def magnitude(motor: Motor) -> Diagram:
    """The paper's indicator: fault_current = |î − i_dq|, which any error of the model adds to."""
    return Diagram(
        {"magnitude": Norm()},
        inputs={"residual": "magnitude"},
        outputs={"fault_current": "magnitude"},
    )


def sequence(motor: Motor) -> Diagram:
    """The residual's negative sequence, to which errors that all phases share add nothing."""
    diagram = Diagram(
        blocks={
            "demodulate": NegativeSequence(),
            "negative": TurnAverage(smoothing=SMOOTHING),
            "voltage": TurnAverage(),
            "phasor": Unbalance(motor),
            "leakage": Leakage(),
        },
        wires=[
            "demodulate -> negative.u",
            "negative.mean -> phasor.negative",
            "voltage.mean -> phasor.voltage",
            # No mirror: an observer rings at −ω, which leaks three times as much here as there.
            "negative.mean -> leakage.negative",
            "negative.fresh -> leakage.fresh",
        ],
        inputs={
            "residual": "demodulate.residual",
            "v_dq": "voltage.u",
            "omega": ["negative.omega", "voltage.omega", "phasor.omega"],
            "theta": ["demodulate.theta", "phasor.theta"],
        },
        outputs={
            "fault_current": "phasor.fault_current",
            "amplitude": "phasor.amplitude",
            "unbalance": "phasor.unbalance",
            "per_unit": "phasor.per_unit",
            "allowance": "leakage",
        },
    )
    labels = dict.fromkeys(["negative.mean", "phasor.negative", "leakage.negative"], "$I_{-}$")
    labels |= dict.fromkeys(["voltage.mean", "phasor.voltage"], "$V$")
    return in_notation(diagram, labels=labels)


INDICATORS: dict[str, Callable[[Motor], Diagram]] = {"magnitude": magnitude, "sequence": sequence}


def indicated(generator: Given, indicator: str | Block | None, motor: Motor) -> Given | Diagram:
    """Return the detector that reads a block's output `residual` through an indicator."""
    if indicator is None:
        return generator
    if not isinstance(indicator, Block):
        name = checked("detector", "indicator", indicator, one_of(*INDICATORS))
        if _reads_by(generator, name):
            return generator
        indicator = INDICATORS[name](motor)
    _check_ports(generator, indicator)
    parts: dict[str, Block] = {"generator": generator, "indicator": indicator}
    kept = [port for port in generator.outputs if port not in (*INDICATED, *indicator.outputs)]
    diagram = Diagram(
        parts,
        ["generator.residual -> indicator.residual"],
        inputs={
            port: [f"{name}.{port}" for name, part in parts.items() if port in part.inputs]
            for port in MEASURED
        },
        outputs={port: f"indicator.{port}" for port in indicator.outputs}
        | {port: f"generator.{port}" for port in kept},
    )
    return in_notation(diagram)


def _reads_by(detector: Block, indicator: str) -> bool:
    """Whether a detector's own outputs are already those of the named indicator."""
    directed = "unbalance" in detector.outputs
    if indicator == "sequence":
        return directed
    return "fault_current" in detector.outputs and not (directed and "residual" in detector.outputs)


def _check_ports(generator: Block, indicator: Block) -> None:
    if "residual" not in generator.outputs:
        raise ParameterError(
            "An indicator reads a detector's output 'residual', which is î − i_dq in A, and this "
            "detector has none. Give it one, or leave the indicator out."
        )
    if "residual" not in indicator.inputs or "fault_current" not in indicator.outputs:
        raise ParameterError(
            "An indicator needs the input 'residual' and the output 'fault_current'."
        )
    check_measured("detector", generator)
    check_measured("indicator", indicator, "residual")


def check_measured(role: str, block: Block, *others: str) -> None:
    """Refuse a block that needs a signal that a drive does not measure."""
    known = [*others, *MEASURED]
    for port in block.inputs:
        if port not in known and port not in block.optional_inputs:
            raise ParameterError(
                f"The {role} has the input '{port}', which a drive does not measure. "
                f"Use only {', '.join(known)}."
            )
