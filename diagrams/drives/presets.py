"""Motors with their ratings, and how far a drive's hardware is from ideal."""

import math
from typing import Annotated, Self

import numpy as np

from interturn.blocks import Motor
from interturn.blocks.core.block import Signal
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import (
    Array,
    Count,
    NonNegative,
    Positive,
    Real,
    Whole,
    checked,
    number,
    one_of,
    refusal,
)
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.current_control import MTPA

from .paper import MOTOR

# Without a rating, assume L_d i / φ at rated current, and the reserve of voltage at rated speed.
ASSUMED_REACTANCE = 0.25
ASSUMED_RESERVE = 1.35
ASSUMED_SPEED = 600.0

ProperShare = Annotated[float, number("a share from 0 to below 1", lambda x: 0 <= x < 1)]


class Rating(Frozen):
    """What a drive is built for.

    Args:
        current: The rated current, as the peak of a phase, in A.
        speed: The rated electrical speed, in rad/s.
        dc_voltage: The voltage of the DC link, in V.
    """

    current: Positive
    speed: Positive
    dc_voltage: Positive

    @property
    def voltage_limit(self) -> float:
        """The longest voltage vector that the inverter can make at every angle, in V."""
        return self.dc_voltage / math.sqrt(3)

    def torque(self, motor: Motor) -> float:
        """Return the most torque that rated current gives in a motor, in N·m."""
        angles = np.linspace(0, np.pi, 721)
        return float(motor.torque(self.current * np.stack([np.cos(angles), np.sin(angles)])).max())


class Imperfections(Frozen):
    """How a drive's hardware errs.

    The defaults are typical of an industrial drive with Hall sensors, a 12-bit converter that
    spans twice rated current each way, a 14-bit encoder and no dead-time compensation. What can
    pass for a short, from `connection` on, is absent by default.

    Args:
        dead_time: The inverter's dead time, in s.
        soft_current: The current within which the dead time's error fades, as a share of rated.
        current_noise: The standard deviation of each current sensor, as a share of rated.
        current_gain_error: The sensors' gain error: one share, or one for each phase.
        current_offset: Their offset, as one share of rated current or one for each phase.
        current_resolution: The converter's step, as a share of rated current.
        encoder_offset: The error of the angle, in electrical rad.
        encoder_counts: The counts in a mechanical revolution, or 0 for an exact angle.
        speed_lag: The time constant of the filter on the derived speed, in s.
        sensor_bandwidth: That of the current sensors' first-order lag, in rad/s. None is no lag.
        connection: What a bad connection adds to each phase, as three shares of R_s.
        current_drift: How fast each current sensor's gain drifts, as three shares per second.
        onset: When the bad connection and the drift begin, in s.
        encoder_ripple: The amplitude of an error of the angle that repeats, in electrical rad.
        encoder_ripple_order: Its cycles in one mechanical revolution.
        dc_ripple: The amplitude of ripple on the DC link, as a share of its voltage. The
            controller does not know of it.
        dc_ripple_frequency: Its frequency, in Hz.
        iron_loss: The current that the iron draws at rated speed with no load, as a share of rated.
    """

    dead_time: NonNegative = 1e-6
    soft_current: Positive = 0.03
    current_noise: NonNegative = 0.003
    current_gain_error: Array = (0.005, -0.005, 0.0)
    current_offset: Array = (0.002, 0.0, -0.001)
    current_resolution: NonNegative = 4 / 2**12
    encoder_offset: Real = 0.01
    encoder_counts: Whole = 2**14
    speed_lag: NonNegative = 1e-3
    sensor_bandwidth: Positive | None = None
    connection: Array = (0.0, 0.0, 0.0)
    current_drift: Array = (0.0, 0.0, 0.0)
    onset: Real = 0.0
    encoder_ripple: NonNegative = 0.0
    encoder_ripple_order: Count = 1
    dc_ripple: ProperShare = 0.0
    dc_ripple_frequency: Positive = 300.0
    iron_loss: ProperShare = 0.0

    def __post_init__(self) -> None:
        for name in ("current_gain_error", "current_offset"):
            given = getattr(self, name)
            if np.shape(given) not in ((), (3,)) or np.any(np.abs(given) >= 1):
                self.refuse(name, "Give one share, or one for each phase: 0.01 is 1 %.")
            setattr(self, name, given * np.ones(3))
        if np.shape(self.connection) != (3,) or np.any(self.connection < 0):
            self.refuse("connection", "Give three shares of R_s: (0, 0.2, 0) adds 20 % to phase b.")
        if np.shape(self.current_drift) != (3,):
            self.refuse("current_drift", "Give three shares per second, such as (0, 0.1, 0).")

    @classmethod
    def none(cls) -> Self:
        """Return ideal hardware. Sampling, the delay and the voltage limit remain."""
        return cls(
            dead_time=0.0,
            current_noise=0.0,
            current_gain_error=0.0,
            current_offset=0.0,
            current_resolution=0.0,
            encoder_offset=0.0,
            encoder_counts=0,
            speed_lag=0.0,
        )


# The paper gives no rating. This one puts its experiment at half speed and 86 % of the current.
_PRESETS = {
    "paper": (MOTOR, Rating(current=15.0, speed=600.0, dc_voltage=300.0)),
    "traction": (
        Motor(R_s=0.02, L_d=0.2e-3, L_q=0.5e-3, flux=0.07, pole_pairs=4, inertia=0.05),
        Rating(current=200.0, speed=1200.0, dc_voltage=350.0),
    ),
}
PRESETS = tuple(_PRESETS)


@public
def preset(name: str) -> tuple[Motor, Rating]:
    """Return a ready-made motor and its rating.

    Args:
        name: "paper" for the paper's motor, or "traction" for a salient 31 kW machine.

    Examples:
        >>> import interturn as it
        >>> motor, rating = it.preset("paper")
        >>> motor.R_s, rating.current
        (1.5, 15.0)
    """
    return _PRESETS[checked("preset", "name", name, one_of(*PRESETS))]


def assumed_rating(motor: Motor, speed: float = 0.0, current: float = 0.0) -> Rating:
    """Return a preset motor's rating, or a plausible one that covers a speed and a current."""
    for known, rating in _PRESETS.values():
        if motor == known and speed <= rating.speed and current <= rating.current:
            return rating
    if motor.flux == 0:
        raise refusal("Rating", "motor.flux", 0.0, "The drive needs a motor with a magnet.")
    speed = max(speed, ASSUMED_SPEED)
    current = max(current, ASSUMED_REACTANCE * motor.flux / motor.L_d)
    return Rating(current, speed, ample_voltage(motor, current, speed))


def ample_voltage(motor: Motor, current: float, speed: float) -> float:
    """Return a DC voltage that drives a current at a speed, with a reserve."""
    needed = steady_voltage(motor, MTPA(motor).i_dq(current, 0.0), speed)
    return ASSUMED_RESERVE * math.sqrt(3) * math.hypot(*needed)


def steady_voltage(motor: Motor, i_dq: Signal, omega: float) -> Signal:
    """Return the v_dq that holds a current."""
    return -motor.current_rate(i_dq, np.zeros(2), omega) * (motor.L_d, motor.L_q)
