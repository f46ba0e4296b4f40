"""A block can be written, with types and checks, from the public names alone."""

import numpy as np
import pytest

import interturn as it
from interturn import blocks as b


class Angle(b.Block):
    lowest: b.Real = 0.0
    highest: b.Real = 10.0

    inputs = {"omega": b.SPEED}
    outputs = {"theta": b.ANGLE}

    def __post_init__(self) -> None:
        if self.lowest > self.highest:
            self.refuse("lowest", "Give less than highest.")

    def initial_state(self) -> b.States:
        return {"theta": 0.0}

    def derivative(self, omega: b.Signal, clock: b.Clock) -> b.Signal:
        return np.where(clock.reached(0.5), np.clip(omega, self.lowest, self.highest), 0.0)


def run(speed):
    diagram = it.Diagram({"speed": speed, "angle": Angle()}, ["speed -> angle"])
    return it.simulate(diagram, t_end=1, dt=0.1)


def test_it_runs():
    assert run(b.Constant(30))["angle"][-1] == pytest.approx(5)


def test_the_common_ports_check_what_is_wired():
    with pytest.raises(it.DiagramError, match="mechanical"):
        run(b.Constant(30, frame="mechanical"))


def test_refuse_raises():
    message = "Angle: lowest = 20.0 is not allowed. Give less than highest."
    with pytest.raises(it.ParameterError, match=message):
        Angle(lowest=20)
