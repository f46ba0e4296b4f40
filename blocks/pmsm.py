"""The electrical model of the motor, with or without an inter-turn short."""

import numpy as np

from .block import Block, Signal, States, spread
from .clock import Clock
from .motor import PHASES, Fault, FaultParameter, MotorParameter
from .parameters import Array
from .ports import ANGLE, CURRENT, CURRENT_DQ, SPEED, TORQUE, VOLTAGE_DQ
from .transforms import PHASE_AXES, to_rotor

# Far below one turn of any winding, and far above where η² underflows.
SMALLEST_SHORT = 1e-30


class PMSM(Block):
    """A healthy machine, and one loop for the shorted turns of phase k:

        Q di_flux/dt = A(ω) i_flux + b
        L_f di_f/dt  = −R_loop i_f − η c_k·v_dq
        i_dq         = i_flux − (2η/3) c_k i_f

    c_k is the phase's axis in dq. Sensors read i_dq, and i_flux makes the flux and the torque.
    `fault_current` is (2η/3)|i_f|, which detectors estimate. `initial` is i_flux at t = 0.
    """

    motor: MotorParameter
    fault: FaultParameter | None = None
    initial: Array = 0.0

    inputs = {"v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
    outputs = {
        "i_dq": CURRENT_DQ,
        "i_flux": CURRENT_DQ,
        "i_f": CURRENT,
        "torque": TORQUE,
        "fault_current": CURRENT,
    }

    def __post_init__(self) -> None:
        check_initial_current(self, self.initial)

    @property
    def _short(self) -> Fault | None:
        return self.fault if self.fault is not None and self.fault.eta > SMALLEST_SHORT else None

    @property
    def stiff(self) -> bool:
        # Whatever its own time constant, the loop also closes through the current controller.
        return self._short is not None

    def _fastest_rate(self) -> float:
        if short := self._short:
            return short.loop_resistance(self.motor) / short.loop_inductance(self.motor)
        return self.motor.R_s / min(self.motor.L_d, self.motor.L_q)

    def initial_state(self) -> States:
        return {"i_flux": spread(self.initial, (2,)), "i_f": 0.0}

    def derivative(
        self, i_flux: Signal, i_f: Signal, v_dq: Signal, omega: Signal, theta: Signal, clock: Clock
    ) -> States:
        loop_rate: Signal = 0.0
        if short := self._short:
            v_k = _axis(short, theta) @ v_dq
            voltage = -short.loop_resistance(self.motor) * i_f - short.eta * v_k
            closed = clock.reached(short.time)
            loop_rate = np.where(closed, voltage / short.loop_inductance(self.motor), 0.0)
        return {"i_flux": self.motor.current_rate(i_flux, v_dq, omega), "i_f": loop_rate}

    def i_dq(self, i_flux: Signal, i_f: Signal, theta: Signal) -> Signal:
        if short := self._short:
            return i_flux - 2 * short.eta / 3 * i_f * _axis(short, theta)
        return i_flux

    def torque(self, i_flux: Signal) -> Signal:
        return self.motor.torque(i_flux)

    def fault_current(self, i_f: Signal) -> Signal:
        return 2 * self._short.eta / 3 * np.abs(i_f) if self._short else 0.0


def _axis(fault: Fault, theta: Signal) -> Signal:
    return to_rotor(PHASE_AXES[PHASES.index(fault.phase)], theta)


def check_initial_current(block: Block, initial: Signal) -> None:
    """Refuse an initial current that is neither a scalar nor a dq pair."""
    if np.shape(initial) not in ((), (2,)):
        raise block._refuse("initial", "Give the pair (i_d, i_q).")
