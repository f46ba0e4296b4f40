"""An inverter that switches: from a voltage to duties, and from gate signals to voltages."""

import numpy as np

from ..core.block import Block, Signal, States
from ..core.clock import Clock
from ..core.parameters import NonNegative, Positive
from ..core.ports import Port
from .inverter import VOLTAGE, VOLTAGE_ALPHA_BETA
from .ports import CURRENT_ABC, VOLTAGE_ABC
from .transforms import PHASE_AXES


class Modulator(Block):
    r"""The duties of space-vector modulation, which shares the rest equally among the zero vectors.

    $$ d_k = \frac{1}{2} + \frac{v_k - (\max v + \min v) / 2}{V_{dc}} $$

    Args:
        dc_voltage: The voltage of the DC link, in V.

    Inputs:
        command: The voltage that is asked for, in V, in the alpha-beta frame.

    Outputs:
        duty: Each phase's duty. It is cut to 0 to 1, so the voltage is exact up to V_dc / √3.

    Examples:
        >>> from interturn.blocks import Modulator
        >>> Modulator(dc_voltage=300).duty([100, 0])
        array([0.75, 0.25, 0.25])
    """

    dc_voltage: Positive

    symbol = "SVM"
    inputs = {"command": VOLTAGE_ALPHA_BETA}
    outputs = {"duty": Port(3)}

    def duty(self, command: Signal) -> Signal:
        v = PHASE_AXES @ command
        return np.clip(0.5 + (v - (np.max(v) + np.min(v)) / 2) / self.dc_voltage, 0.0, 1.0)


class Bridge(Block):
    r"""Three legs of ideal switches, with dead time.

    $$ v_k = V_{dc} \cdot \text{gate}_k $$

    For the dead time after a gate changes, both switches of its leg are open. A diode then holds
    the pole at the lower rail if the current flowed into the motor at the change, and else at the
    upper one.

    Args:
        dc_voltage: The voltage of the DC link, in V.
        dead_time: The dead time, in s.

    Inputs:
        gates: For each leg, 1 to close the upper switch or 0 for the lower, as `PWM` gives.
        i_abc: The currents into the motor, in A.
        v_dc: Optional. It replaces `dc_voltage`, in V.

    Outputs:
        v_abc: The poles' voltages against the lower rail, in V.

    Examples:
        A current into the motor delays a rising edge, and one out of it does not.

        >>> import interturn as it
        >>> from interturn.blocks import Bridge, Constant, Step
        >>> parts = {"on": Step(1e-6, 0, [1, 1, 0]), "i": Constant([2, -2, 0])}
        >>> legs = it.Diagram(
        ...     parts | {"bridge": Bridge(300, dead_time=2e-6)},
        ...     ["on -> bridge.gates", "i -> bridge.i_abc"],
        ... )
        >>> it.simulate(legs, t_end=4e-6, dt=2e-6)["bridge"]
        array([[  0.,   0.,   0.],
               [  0., 300.,   0.],
               [300., 300.,   0.]])
    """

    dc_voltage: Positive
    dead_time: NonNegative = 0.0

    symbol = "bridge"
    inputs = {"gates": Port(3), "i_abc": CURRENT_ABC, "v_dc": VOLTAGE}
    optional_inputs = ("v_dc",)
    outputs = {"v_abc": VOLTAGE_ABC}

    def initial_state(self) -> States:
        return {"closed": np.zeros(3), "diode": np.zeros(3), "dead_until": np.zeros(3)}

    def v_abc(
        self, closed: Signal, diode: Signal, dead_until: Signal, clock: Clock, v_dc: Signal = None
    ) -> Signal:
        upper: Signal = np.where(clock.reached(dead_until), closed, diode)
        return (self.dc_voltage if v_dc is None else v_dc) * upper

    def edge_times(self, dead_until: Signal) -> Signal:
        return dead_until

    def crossing(self, gates: Signal, closed: Signal) -> Signal:
        return (gates - 0.5) * (2 * closed - 1)

    def jump(
        self,
        gates: Signal,
        i_abc: Signal,
        closed: Signal,
        diode: Signal,
        dead_until: Signal,
        t: Signal,
    ) -> States:
        flips = self.crossing(gates, closed) < 0
        return {
            "closed": np.where(flips, 1 - closed, closed),
            "diode": np.where(flips, np.where(i_abc < 0, 1.0, 0.0), diode),
            "dead_until": np.where(flips, t + self.dead_time, dead_until),
        }
