"""The steady state in which a realistic drive starts, so that a run needs no run-up."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from interturn.blocks import Block, Motor, Step, Table
from interturn.blocks.core.parameters import refusal
from interturn.blocks.machine.current_control import MTPA
from interturn.blocks.machine.inverter import Inverter
from interturn.blocks.machine.transforms import rotate

from ..core.diagram import Diagram
from ..core.initial_values import NOMINAL_STEP, InitialValues
from ..core.netlist import Netlist
from ..core.terminals import Terminal
from .presets import Imperfections, Rating, steady_voltage

OWNER = "realistic_drive"
# The limit of the i_q reference, in rated currents.
OVERLOAD = 1.5


class SteadyState(NamedTuple):
    """The state at t = 0. The currents and the voltage are in the controller's dq frame."""

    speed: float = 0.0
    i_dq: Any = np.zeros(2)
    v_dq: Any = np.zeros(2)


def steady_state(
    motor: Motor,
    nominal: Motor,
    rating: Rating,
    errors: Imperfections,
    inverter: Inverter,
    sources: Mapping[str, Block],
) -> SteadyState:
    """Return the state in which the true motor carries the first load at the first speed."""
    speed, extra_d, load = (
        _first_value(sources[name]) for name in ("speed_ref", "d_current", "load")
    )
    reference, offset = MTPA(nominal), errors.encoder_offset
    i_q = OVERLOAD * rating.current * np.linspace(-1, 1, 2001)
    torques = motor.torque(rotate(reference.i_dq(i_q, extra_d), offset))
    if not torques[0] <= load <= torques[-1]:
        remedy = f"The current limit allows {torques[-1]:.4g} N·m. Lower it, or raise the rating."
        raise refusal(OWNER, "load", load, remedy)
    i_dq = reference.i_dq(np.interp(load, torques, i_q), extra_d)
    v_dq = rotate(steady_voltage(motor, rotate(i_dq, offset), speed), -offset)
    # The fundamental of the dead time's square wave lies along the current.
    softened = math.hypot(*i_dq, 4 / math.pi * inverter.soft_current)
    v_dq = v_dq + 4 / math.pi * inverter.lost_voltage * i_dq / softened
    if (needed := math.hypot(*v_dq)) > rating.voltage_limit:
        remedy = (
            f"It takes a DC voltage of {needed * math.sqrt(3):.4g} V, and the rating has "
            f"{rating.dc_voltage:.4g} V. Lower it, raise the rating, or give running=False."
        )
        raise refusal(OWNER, "speed", speed, remedy)
    return SteadyState(speed, i_dq, v_dq)


def _first_value(source: Block) -> float:
    diagram = Diagram({"source": source}, outputs={"y": "source"})
    netlist = Netlist(diagram)
    values = InitialValues(netlist, {}, NOMINAL_STEP).values
    value = values.get(Terminal("", "y", "output"))
    if value is None:
        diagram.check()
    if value is None or np.size(value) != 1:
        raise refusal(OWNER, "source", source, "Give a source of one number at a time.")
    return float(np.ravel(value)[0])


def peak(source: Block) -> float:
    """The largest magnitude that a source is known to reach."""
    if isinstance(source, Table):
        return float(np.abs(source.values).max())
    if isinstance(source, Step):
        return float(np.abs([source.before, source.after]).max())
    return abs(_first_value(source))
