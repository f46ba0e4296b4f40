"""The parameters of a motor and of a fault, and the equations that several blocks share."""

from typing import Annotated

import numpy as np

from ..core.block import Signal
from ..core.frozen import Frozen, Sharing
from ..core.parameters import (
    Count,
    NonNegative,
    Positive,
    Real,
    Share,
    checked,
    instance,
    one_of,
    refusal,
    whole,
)

PHASES = ("a", "b", "c")


class Motor(Frozen):
    """The parameters of a permanent-magnet synchronous motor, for one phase of a star.

    They belong to the amplitude-invariant dq frame, in which a vector's length is the peak value
    of a phase. `motor_from_datasheet` converts line-to-line values and motor constants to them.

    Args:
        R_s: The resistance of one phase, in Ω. It is half of that between two terminals.
        L_d: The inductance along the magnet's axis, in H.
        L_q: The inductance across it, in H.
        flux: φ, the peak flux linkage of one phase with the magnets, in Wb. At the electrical speed
            ω, the back-EMF from a terminal to the star point has the peak ωφ.
        pole_pairs: Half the number of poles, which is electrical over mechanical speed.
        inertia: That of the rotor and its load, in kg·m². Only mechanics need it.
        L_0: The zero-sequence inductance, in H, which sets how fast the fault current moves.
            By default it is a tenth of the mean of `L_d` and `L_q`.

    Examples:
        >>> from interturn.blocks import Motor
        >>> motor = Motor(R_s=1.5, L_d=1.7e-3, L_q=1.7e-3, flux=0.2, pole_pairs=3)
        >>> round(motor.torque([0, 10]), 6)
        9.0
        >>> motor.with_parameters(R_s=2).R_s
        2.0
    """

    R_s: Positive
    L_d: Positive
    L_q: Positive
    flux: NonNegative
    pole_pairs: Count
    inertia: Positive | None = None
    L_0: Positive | None = None

    _sharing = Sharing(
        "motor",
        {"R_s": "ohm", "L_d": "H", "L_q": "H", "L_0": "H", "flux": "Wb", "inertia": "kg*m^2"},
    )

    @property
    def zero_sequence_inductance(self) -> float:
        """L_0, or its default."""
        return (self.L_d + self.L_q) / 20 if self.L_0 is None else self.L_0

    def system_matrix(self, omega: Signal) -> Signal:
        """Q⁻¹ A(ω), with Q = diag(L_d, L_q) and A = [[−R_s, ω L_q], [−ω L_d, −R_s]]."""
        d_row = np.stack([-self.R_s / self.L_d, self.L_q / self.L_d * omega])
        q_row = np.stack([-self.L_d / self.L_q * omega, -self.R_s / self.L_q])
        return np.stack([d_row, q_row])

    def current_rate(self, i_flux: Signal, v_dq: Signal, omega: Signal) -> Signal:
        """di_flux/dt = Q⁻¹ (A(ω) i_flux + b), with b = v_dq − (0, ω φ)."""
        forcing = np.stack([v_dq[0] / self.L_d, (v_dq[1] - omega * self.flux) / self.L_q])
        return self.system_matrix(omega) @ i_flux + forcing

    def torque(self, i_flux: Signal) -> Signal:
        """1.5 n_p (φ + (L_d − L_q) i_d) i_q."""
        i_d, i_q = i_flux
        return 1.5 * self.pole_pairs * (self.flux + (self.L_d - self.L_q) * i_d) * i_q


class Fault(Frozen):
    """The parameters of an inter-turn short in one phase.

    Args:
        eta: η, the share of the phase's turns that is shorted, from 0 to 1.
        resistance: R_f, the resistance of the contact that shorts them, in Ω.
        phase: "a", "b" or "c".
        time: When the short begins, in s.
        inductance: L_x, the leakage inductance of the shorted turns, in H. With 0 they are
            perfectly coupled to the rest of their phase. `with_leakage` estimates it.

    Examples:
        >>> from interturn.blocks import Fault, Motor
        >>> motor = Motor(R_s=1.5, L_d=1.7e-3, L_q=1.7e-3, flux=0.2, pole_pairs=3)
        >>> round(Fault(eta=0.3, resistance=1, phase="b", time=0.1).loop_resistance(motor), 6)
        1.36
        >>> round(Fault(eta=0.1, resistance=1).with_leakage(motor, coils=4).inductance, 9)
        5.1e-05
    """

    eta: Share
    resistance: NonNegative
    phase: Annotated[str, one_of(*PHASES)] = "a"
    time: Real = 0.0
    inductance: NonNegative = 0.0

    def with_leakage(self, motor: Motor, coils: int) -> "Fault":
        """Return this short as it is within one of a phase's coils: L_x = (coils − 1) η² L.

        Args:
            motor: The motor. L is the mean of its `L_d` and `L_q`.
            coils: The number of coils in series in one phase.
        """
        checked("Fault.with_leakage", "motor", motor, instance(Motor))
        if self.eta * checked("Fault.with_leakage", "coils", coils, whole(1)) > 1 + 1e-9:
            remedy = f"A short of eta = {self.eta:g} does not fit within one of so many coils."
            raise refusal("Fault.with_leakage", "coils", coils, remedy)
        leakage = (coils - 1) * self.eta**2 * (motor.L_d + motor.L_q) / 2
        return self.with_parameters(inductance=leakage)

    def loop_resistance(self, motor: Motor) -> float:
        """R_loop = R_f + η R_s (1 − 2η/3)."""
        return loop_resistance(self.eta, self.resistance, motor.R_s)

    def loop_inductance(self, motor: Motor) -> float:
        """L_f = η² L_0 / 3 + L_x."""
        return loop_inductance(self.eta, motor) + self.inductance

    def conductance(self, motor: Motor) -> float:
        """g = (2η²/3) / R_loop, by which (2η/3) i_f ≈ −g v_k."""
        return 2 * self.eta**2 / 3 / self.loop_resistance(motor) if self.eta else 0.0


def loop_resistance(eta: Signal, R_f: Signal, R_s: Signal) -> Signal:
    """Return the resistance of the loop of shorted turns, for values that may be signals."""
    return R_f + eta * R_s * (1 - 2 * eta / 3)


def loop_inductance(eta: Signal, motor: Motor) -> Signal:
    """Return the inductance of that loop, without its leakage."""
    return eta**2 * motor.zero_sequence_inductance / 3


MotorParameter = Annotated[Motor, instance(Motor)]
FaultParameter = Annotated[Fault, instance(Fault)]
