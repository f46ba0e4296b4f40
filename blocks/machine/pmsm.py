"""The electrical model of the motor, with or without an inter-turn short."""

import numpy as np

from ..core.block import Block, Signal, States, spread
from ..core.clock import Clock
from ..core.look import Look, written
from ..core.parameters import Array
from ..core.ports import SCALAR, Port
from .motor import PHASES, Fault, FaultParameter, MotorParameter, loop_inductance, loop_resistance
from .ports import ANGLE, CURRENT, CURRENT_ABC, CURRENT_DQ, SPEED, TORQUE, VOLTAGE_ABC, VOLTAGE_DQ
from .transforms import PHASE_AXES, rotate, to_rotor

# Far below one turn of any winding, and far above where η² underflows.
SMALLEST_SHORT = 1e-30
# In steps. As a short clears, its time constant falls to 0, and the stiff method is stable only
# if that changes little within a step. A loop this fast is as good as instantaneous.
SHORTEST_LAG = 0.1
# With R_f = 0 the loop's equation is 0 = 0 at η = 0, so a wired η stays above this in it.
LEAST_IN_LOOP = 1e-6
RESISTANCE = Port((), "ohm")


class PMSM(Block):
    r"""The windings of a permanent-magnet motor, with one loop for the shorted turns of phase k.

    $$ Q \frac{d i_\text{flux}}{dt} = A(\omega) \, i_\text{flux} + v_{dq} - (0, \omega \varphi) $$

    $$ L_f \frac{d i_f}{dt} = -R_\text{loop} \, i_f - \eta \, c_k \cdot v_{dq} $$

    $$ i_{dq} = i_\text{flux} - \frac{2 \eta}{3} c_k i_f $$

    Here Q = diag(L_d, L_q), A(ω) has the rows (−R_s, ω L_q) and (−ω L_d, −R_s), and c_k is the
    phase's axis in dq. The loop has L_f = η² L_0 / 3 + L_x and R_loop = R_f + η R_s (1 − 2η/3).

    Args:
        motor: The motor's parameters.
        fault: The short. By default the motor is healthy.
        initial: `i_flux` at t = 0, in A.

    Inputs:
        v_dq: The terminal voltage, in V.
        omega: The electrical speed, in rad/s.
        theta: The electrical angle from the axis of phase a to the magnet's, in rad.
        R_s: Optional. It replaces the motor's resistance, in Ω, so that a winding can warm up.
        eta: Optional. It replaces the fault's η, within 0 to 1, so that a short can grow or clear.
        R_f: Optional. It replaces the fault's resistance, in Ω.
        R_abc: Optional. A resistance in series with each phase, in Ω, as a bad connection adds.

    Outputs:
        i_dq: The terminal current, which sensors read, in A.
        i_flux: The dq current that makes the flux and the torque, in A.
        i_f: The current through the short's contact, in A.
        torque: The air-gap torque, in N·m.
        fault_current: (2η/3)|i_f|, which detectors estimate, in A.

    Examples:
        At a standstill, 3 V drives 2 A through 1.5 Ω, and a short draws more.

        >>> import interturn as it
        >>> from interturn.blocks import PMSM, Constant, Fault, Motor
        >>> motor = Motor(R_s=1.5, L_d=1.7e-3, L_q=1.7e-3, flux=0.2, pole_pairs=3)
        >>> rig = it.Diagram(
        ...     {"v": Constant([3, 0]), "zero": Constant(0), "pmsm": PMSM(motor, Fault(0.3, 0))},
        ...     ["v -> pmsm.v_dq", "zero -> pmsm.omega", "zero -> pmsm.theta"],
        ... )
        >>> result = it.simulate(rig, t_end=0.02, dt=1e-5)
        >>> print(result["pmsm.i_flux[0]"][-1].round(3), result["pmsm.i_dq[0]"][-1].round(3))
        2.0 2.5
    """

    motor: MotorParameter
    fault: FaultParameter | None = None
    initial: Array = 0.0

    inputs = {
        "v_dq": VOLTAGE_DQ,
        "omega": SPEED,
        "theta": ANGLE,
        "R_s": RESISTANCE,
        "eta": SCALAR,
        "R_f": RESISTANCE,
        "R_abc": Port(3, "ohm"),
    }
    optional_inputs = ("R_s", "eta", "R_f", "R_abc")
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
        self,
        i_flux: Signal,
        i_f: Signal,
        v_dq: Signal,
        omega: Signal,
        theta: Signal,
        clock: Clock,
        R_s: Signal = None,
        eta: Signal = None,
        R_f: Signal = None,
        R_abc: Signal = None,
    ) -> States:
        if R_abc is not None:
            v_dq = v_dq - _to_dq(R_abc * _to_abc(self.i_dq(i_flux, i_f, theta, eta), theta), theta)
        rate = self.motor.current_rate(i_flux, v_dq, omega)
        if R_s is not None:
            drop = (R_s - self.motor.R_s) * i_flux
            rate = rate - np.stack([drop[0] / self.motor.L_d, drop[1] / self.motor.L_q])
        loop_rate: Signal = 0.0
        if short := self._short:
            share = short.eta if eta is None else np.clip(eta, LEAST_IN_LOOP, 1.0)
            resistance = loop_resistance(
                share,
                short.resistance if R_f is None else np.maximum(R_f, 0.0),
                self.motor.R_s if R_s is None else R_s,
            )
            inductance = loop_inductance(share, self.motor) + short.inductance
            if eta is not None or R_f is not None:
                inductance = np.maximum(inductance, SHORTEST_LAG * clock.dt * resistance)
            voltage = -resistance * i_f - share * (_axis(short, theta) @ v_dq)
            loop_rate = np.where(clock.reached(short.time), voltage / inductance, 0.0)
        elif eta is not None or R_f is not None:
            self.refuse("fault", "To wire eta or R_f, give a Fault with an eta above 0.")
        return {"i_flux": rate, "i_f": loop_rate}

    def edge_times(self) -> Signal:
        return self._short.time if self._short else np.inf

    def _edge_moments(self) -> Signal:
        return [self._short.time] if self._short else []

    def i_dq(self, i_flux: Signal, i_f: Signal, theta: Signal, eta: Signal = None) -> Signal:
        if short := self._short:
            return i_flux - 2 * _share(short, eta) / 3 * i_f * _axis(short, theta)
        return i_flux

    def torque(self, i_flux: Signal) -> Signal:
        return self.motor.torque(i_flux)

    def fault_current(self, i_f: Signal, eta: Signal = None) -> Signal:
        return 2 * _share(self._short, eta) / 3 * np.abs(i_f) if self._short else 0.0

    def _look(self) -> Look:
        return written("PMSM", "with fault") if self.fault else written("PMSM")


class PhasePMSM(PMSM):
    r"""`PMSM` with phase terminals. Its star point floats, so the phases' common voltage drops out.

    $$ v_{dq} = \frac{2}{3} \sum_k c_k v_k, \qquad i_k = c_k \cdot i_{dq} $$

    Args:
        motor: The motor's parameters.
        fault: The short. By default the motor is healthy.
        initial: `i_flux` at t = 0, in A.

    Inputs:
        v_abc: The terminals' voltages against any one point, in V.
        omega, theta, R_s, eta, R_f, R_abc: As for `PMSM`.

    Outputs:
        i_abc: The terminals' currents, in A.
        i_dq, i_flux, i_f, torque, fault_current: As for `PMSM`.

    Examples:
        At a standstill, 9 V drives 4 A through one phase and back through the other two.

        >>> import interturn as it
        >>> from interturn.blocks import Constant, Motor, PhasePMSM
        >>> motor = Motor(R_s=1.5, L_d=1.7e-3, L_q=1.7e-3, flux=0.2, pole_pairs=3)
        >>> rig = it.Diagram(
        ...     {"v": Constant([9, 0, 0]), "zero": Constant(0), "pmsm": PhasePMSM(motor)},
        ...     ["v -> pmsm.v_abc", "zero -> pmsm.omega", "zero -> pmsm.theta"],
        ... )
        >>> it.simulate(rig, t_end=0.02, dt=1e-5)["pmsm.i_abc"][-1].round(3)
        array([ 4., -2., -2.])
    """

    inputs = {"v_abc": VOLTAGE_ABC} | {k: port for k, port in PMSM.inputs.items() if k != "v_dq"}
    outputs = {"i_abc": CURRENT_ABC} | PMSM.outputs

    def derivative(
        self,
        i_flux: Signal,
        i_f: Signal,
        v_abc: Signal,
        omega: Signal,
        theta: Signal,
        clock: Clock,
        R_s: Signal = None,
        eta: Signal = None,
        R_f: Signal = None,
        R_abc: Signal = None,
    ) -> States:
        v_dq = _to_dq(v_abc, theta)
        return super().derivative(i_flux, i_f, v_dq, omega, theta, clock, R_s, eta, R_f, R_abc)

    def i_abc(self, i_flux: Signal, i_f: Signal, theta: Signal, eta: Signal = None) -> Signal:
        return _to_abc(self.i_dq(i_flux, i_f, theta, eta), theta)


def _to_dq(abc: Signal, theta: Signal) -> Signal:
    return to_rotor(2 / 3 * PHASE_AXES.T @ abc, theta)


def _to_abc(dq: Signal, theta: Signal) -> Signal:
    return PHASE_AXES @ rotate(dq, theta)


def _share(fault: Fault, eta: Signal) -> Signal:
    return fault.eta if eta is None else np.clip(eta, 0.0, 1.0)


def _axis(fault: Fault, theta: Signal) -> Signal:
    return to_rotor(PHASE_AXES[PHASES.index(fault.phase)], theta)


def check_initial_current(block: Block, initial: Signal) -> None:
    """Refuse an initial current that is neither a scalar nor a dq pair."""
    if np.shape(initial) not in ((), (2,)):
        block.refuse("initial", "Give the pair (i_d, i_q).")
