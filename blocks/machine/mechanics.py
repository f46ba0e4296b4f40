"""The rotor and its load."""

from ..core.block import Block, Signal, States
from ..core.parameters import NonNegative, Real, refusal
from ..core.ports import Port
from .motor import Motor, MotorParameter
from .ports import ANGLE, CURRENT_DQ, SPEED, TORQUE


class Shaft(Block):
    """The states and outputs that both mechanical models share."""

    motor: MotorParameter
    initial_speed: Real = 0.0
    initial_angle: Real = 0.0

    outputs = {
        "omega": SPEED,
        "theta": ANGLE,
        "omega_mechanical": Port((), "rad/s", "mechanical"),
        "theta_mechanical": Port((), "rad", "mechanical"),
    }

    def __post_init__(self) -> None:
        inertia_of(self.motor, type(self).__name__)

    def initial_state(self) -> States:
        return {"omega": self.initial_speed, "theta": self.initial_angle}

    def omega_mechanical(self, omega: Signal) -> Signal:
        return omega / self.motor.pole_pairs

    def theta_mechanical(self, theta: Signal) -> Signal:
        return theta / self.motor.pole_pairs


class Mechanics(Shaft):
    r"""A rigid rotor with its load, in electrical speed and angle.

    $$ J \dot\omega = n_p (\text{torque} - \text{load}) - b \, \omega,
       \qquad \dot\theta = \omega $$

    Args:
        motor: Gives the inertia J and the pole pairs.
        initial_speed: The electrical speed at t = 0, in rad/s.
        initial_angle: The electrical angle at t = 0, in rad.
        friction: The viscous friction b, in N·m per mechanical rad/s.

    Inputs:
        torque: The motor's torque, in N·m.
        load: The load's torque, in N·m.

    Outputs:
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad. It is not wrapped.
        omega_mechanical: The shaft's speed, in rad/s.
        theta_mechanical: The shaft's angle, in rad.
    """

    friction: NonNegative = 0.0

    inputs = {"torque": TORQUE, "load": TORQUE}
    symbol = r"$J\dot{\omega}=\Sigma\tau$"

    def derivative(self, omega: Signal, torque: Signal, load: Signal) -> States:
        net = self.motor.pole_pairs * (torque - load) - self.friction * omega
        return {"omega": net / self.motor.inertia, "theta": omega}


class PrintedMechanics(Shaft):
    r"""The rotor's equation as the paper prints it, to reproduce the paper's figures.

    $$ J \dot\omega = n_p (\varphi + (L_d - L_q) i_d) \, i_q - \text{load},
       \qquad \dot\theta = \omega $$

    It lacks the torque's factor 3/2 and takes the electrical speed for the mechanical one.
    For a real motor, use `Mechanics`.

    Args:
        motor: The motor, with its inertia J.
        initial_speed: The electrical speed at t = 0, in rad/s.
        initial_angle: The electrical angle at t = 0, in rad.

    Inputs:
        i_dq: The current, in A.
        load: The load's torque, in N·m.

    Outputs:
        omega: The electrical speed, in rad/s.
        theta: The electrical angle, in rad. It is not wrapped.
        omega_mechanical: The shaft's speed, in rad/s.
        theta_mechanical: The shaft's angle, in rad.
    """

    inputs = {"i_dq": CURRENT_DQ, "load": TORQUE}
    symbol = r"$J\dot{\omega}=\Sigma\tau$"

    def derivative(self, omega: Signal, i_dq: Signal, load: Signal) -> States:
        net = self.motor.torque(i_dq) / 1.5 - load
        return {"omega": net / self.motor.inertia, "theta": omega}


def inertia_of(motor: Motor, user: str) -> float:
    """Return the motor's inertia, which `user` cannot do without."""
    if motor.inertia is None:
        raise refusal(user, "motor.inertia", None, "Give the Motor an inertia, in kg·m².")
    return motor.inertia
