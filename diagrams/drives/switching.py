"""The realistic drive's switching inverter, and the scope that records its ripple."""

from interturn.blocks import PWM, Clarke, UnitDelay
from interturn.blocks.machine.bridge import Bridge, Modulator
from interturn.blocks.machine.inverter import Inverter, MeanVoltage
from interturn.blocks.machine.sensors import PeriodMean

from ..core.diagram import Diagram
from ..notation import in_notation
from .steady_state import SteadyState

# The controller's sensors have the plain symbols.
SCOPE_LABELS = {
    "-> i_dq": r"$i_{dq}^{\mathrm{fast}}$",
    "-> v_dq": r"$v_{dq}^{\mathrm{fast}}$",
    "-> omega": r"$\omega^{\mathrm{fast}}$",
    "-> theta": r"$\theta^{\mathrm{fast}}$",
}


def switching_inverter(averaged: Inverter, rippled: bool) -> Diagram:
    """Return the inverter whose mean is `averaged`. It has that one's ports, and two more."""
    diagram = Diagram(
        blocks={
            "modulator": Modulator(averaged.dc_voltage),
            "pwm": PWM(averaged.period),
            "bridge": Bridge(averaged.dc_voltage, averaged.dead_time),
            "clarke": Clarke(),
        },
        wires=["modulator -> pwm -> bridge.gates", "bridge -> clarke"],
        inputs={"command": "modulator", "i_abc": "bridge.i_abc"}
        | ({"v_dc": "bridge.v_dc"} if rippled else {}),
        outputs={"v": "clarke", "v_abc": "bridge", "gates": "pwm"},
    )
    return in_notation(diagram, names={"clarke": "Clarke"})


def scope(sensors: Diagram, period: float, start: SteadyState, first_angle: float) -> Diagram:
    """Return what a detector reads, at the rate of the `sensors` and with the true voltage.

    A row's voltage is the mean until the next row, so every output comes one row late.
    """
    diagram = Diagram(
        blocks={
            "sensors": sensors,
            "current": UnitDelay(period, start.i_dq),
            "speed": UnitDelay(period, start.speed),
            "angle": UnitDelay(period, first_angle - start.speed * period),
            "clarke": Clarke(),
            "mean": PeriodMean(period),
            "voltage": MeanVoltage(period),
        },
        wires=[
            "sensors.i_dq -> current",
            "sensors.omega -> speed -> voltage.omega",
            "sensors.theta -> angle -> voltage.theta",
            "clarke -> mean -> voltage.command",
        ],
        inputs={"i_abc": "sensors.i_abc", "v_abc": "clarke", "rotor_angle": "sensors.rotor_angle"},
        outputs={"i_dq": "current", "v_dq": "voltage", "omega": "speed", "theta": "angle"},
    )
    unnamed = dict.fromkeys(
        ["sensors.i_dq", "sensors.omega", "sensors.theta", "voltage.command"], ""
    )
    return in_notation(
        diagram,
        labels=SCOPE_LABELS | unnamed,
        names={"clarke": "Clarke"},
        tags=["-> voltage.omega", "-> voltage.theta"],
    )
