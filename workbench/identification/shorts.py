"""A short as the cause of currents that turn backwards.

A short adds equal parts to both sequences of the current. At light load a slow controller
removes the positive part and leaves the negative, which is also what swapped phases leave.
"""

import numpy as np

from interturn.blocks.machine.motor import Motor

from .averages import Means, Stretch, means
from .revolutions import sequences

# As a share of the voltage that would cancel the current. Healthy windings differ by less.
LEAST_ANSWER = 0.02
THIRD = 2 * np.pi / 3


def without_short(revolutions: list[Stretch], motor: Motor) -> Means | None:
    """Return the means less the positive sequence of the short that explains the negative one.

    Return None if the voltages do not answer that current at all: then no controller saw it.
    """
    read = means(revolutions)
    i_against, v_against = (sequences(revolutions, signal)[1] for signal in "iv")
    ohms = motor.R_s - 1j * read.omega * (motor.L_d + motor.L_q) / 2
    # Noise, ramps and steps leak as much into the part that turns the other way.
    mirror = sequences([each._replace(v=each.v.conj()) for each in revolutions], "v")[1]
    beyond = np.abs(v_against) - np.abs(mirror) - LEAST_ANSWER * np.abs(ohms * i_against)
    if np.median(beyond[np.abs(i_against) >= np.abs(i_against).max() / 2]) <= 0:
        return None
    negative = i_against - v_against / ohms
    # A short's current nearly follows its phase's voltage, which tells the phase.
    phase = np.rint(np.angle(negative * read.v) / THIRD)
    positive = negative.conj() * np.exp(1j * THIRD * phase)
    return read._replace(i=read.i - positive, omega_i=read.omega_i - read.omega * positive)
