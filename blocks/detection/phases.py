"""Which phase an unbalance names, when the fault loop's lag is unknown.

A short in phase k points at e^(j4πk/3), turned on by the loop's lag of 0 to 90°. Its admittance Y
bounds that lag: within one of n coils, sin(lag) ≈ 1.5 (n − 1) |Y| ωL. So the sectors are centred
on the signatures for a small short, and are turned along with the lag for a large one.

`per_unit` is ωL/|V| in 1/A, with the speed's sign, so that |unbalance| `per_unit` is |Y| ωL.
"""

import math

import numpy as np

from ..core.block import Signal
from ..core.ports import Port
from ..machine.motor import Motor
from .phasors import REVOLUTION, TINY, conjugate, rotation, times

PHASOR = Port(2, "A")
PER_UNIT = Port((), "1/A")
# e^(j4πk/3): where a short in phase k points.
SIGNATURES = rotation(2 * REVOLUTION / 3 * np.arange(3)).T
# Of |Y| ωL. A lag of 60°, which leaves a centred sector, takes 40 coils at the first and 20 at
# the second.
SMALL, LARGE = 0.015, 0.03
# A large short's sector then spans lags from −25° to 95°. Most lag little, and none reaches 90°.
MOST_TURN = math.radians(35)
# Wrong R_s and L turn the phasor by up to this much.
DOUBT = math.radians(15)


def largest(values: Signal) -> Signal:
    """Three flags, of which the one for the largest of three values is set."""
    a, b, c = values
    is_a = (a >= b) & (a >= c)
    return np.stack([1.0 * is_a, 1.0 * (~is_a & (b >= c)), 1.0 * (~is_a & (b < c))])


def numbered(flags: Signal) -> Signal:
    """0, 1 or 2 for the one flag that is set, and −1 if none is."""
    return flags @ np.arange(1.0, 4.0) - 1


def per_unit_of(motor: Motor, voltage: Signal, omega: Signal) -> Signal:
    """ωL/|V|."""
    return omega * (motor.L_d + motor.L_q) / 2 / (np.linalg.norm(voltage) + TINY)


def sector_axes(unbalance: Signal, per_unit: Signal) -> Signal:
    """The middle of each phase's sector, as 3×2."""
    size = np.linalg.norm(unbalance) * np.abs(per_unit)
    turn = MOST_TURN * np.sign(per_unit) * np.clip((size - SMALL) / (LARGE - SMALL), 0.0, 1.0)
    return times(SIGNATURES.T, rotation(turn)).T


def nearest_phase(unbalance: Signal, per_unit: Signal = 0.0) -> Signal:
    """Three flags, of which the one for the likeliest phase is set."""
    return largest(sector_axes(unbalance, per_unit) @ unbalance)


def other_phase(unbalance: Signal, per_unit: Signal = 0.0) -> Signal:
    """A second phase that remains possible, as 0, 1 or 2, or else −1.

    It does if the phasor is near its sector, or if a lag of 0 to 90° would explain the phasor.
    """
    nearness = sector_axes(unbalance, per_unit) @ unbalance
    near = nearness > math.cos(REVOLUTION / 6 + DOUBT) * np.linalg.norm(unbalance) + TINY
    in_step, behind = times(conjugate(SIGNATURES.T), unbalance)
    lags = (in_step > 0) & (behind * per_unit > 0)
    return numbered((1 - largest(nearness)) * (near | lags))


def fault_share(negative: Signal, flags: Signal) -> Signal:
    """F/2, the positive sequence of the short in the flagged phase."""
    return times(conjugate(negative), flags @ SIGNATURES) / 2


def fault_current(negative: Signal, flags: Signal, theta: Signal) -> Signal:
    """|Re(F e^(jθ_k))|, which is (2η/3)|i_f|."""
    # e^(−j2πk/3), which takes θ to θ_k, is the signature again.
    axis = times(rotation(theta), flags @ SIGNATURES)
    return np.abs(2 * times(fault_share(negative, flags), axis)[0])
