import numpy as np
import pytest

from interturn import Diagram, replay
from interturn.blocks import Flywheel, Recording, TurnAverage

DT = 1e-4
T = np.arange(4000) * DT


def averaged(block, signal, omega):
    zero = np.zeros((len(T), 2))
    stage = Diagram(
        {"average": block},
        inputs={"i_dq": "average.u", "omega": "average.omega"},
        outputs={"mean": "average.mean", "fresh": "average.fresh"},
    )
    return replay(stage, Recording(DT, signal, zero, omega, np.cumsum(omega) * DT))


@pytest.mark.parametrize("seed", range(4))
def test_a_turn_cancels_every_harmonic_on_a_ramp_either_way(seed):
    rng = np.random.default_rng(seed)
    omega = (-1) ** seed * np.linspace(*rng.uniform(150, 600, 2), len(T))
    theta = np.cumsum(omega) * DT
    ripple = sum(np.cos(n * theta + rng.uniform(0, 6)) for n in (1, 2, 6))
    result = averaged(TurnAverage(smoothing=0.1 * (seed > 1)), np.c_[3 + ripple, ripple], omega)
    assert np.abs(result["mean"][np.abs(theta) > 4 * np.pi] - [3, 0]).max() < 5e-3
    first = np.argmax(result["fresh"])
    assert abs(theta[first]) == pytest.approx(2 * np.pi, abs=0.1)


def test_only_a_mechanical_turn_cancels_a_mechanical_ripple():
    omega = np.full(len(T), 400.0)
    ripple = np.c_[np.cos(400 * T / 2), np.sin(400 * T / 2)]
    one, two = (averaged(TurnAverage(n), ripple, omega)["mean"][-1] for n in (1, 2))
    assert np.linalg.norm(one) == pytest.approx(2 / np.pi, rel=0.01)
    assert np.linalg.norm(two) < 1e-3


def test_the_flywheel_follows_a_ramp_and_drops_the_encoders_noise():
    theta = 300 * T + 400 * T**2
    counted = theta + np.random.default_rng(0).uniform(-0.01, 0.01, len(T))
    v_dq = 100 * np.c_[np.cos(theta - counted), np.sin(theta - counted)]
    result = replay(Flywheel(), Recording(DT, v_dq, v_dq, np.gradient(counted, DT), counted))
    assert np.sqrt(np.mean(np.sin(result["theta"] - theta)[2000:] ** 2)) < 0.2 * np.std(
        counted - theta
    )
    assert np.abs(v_dq[:, 1]).max() > 0.9
    assert np.abs(result["v_dq"][2000:, 1]).max() < 0.3
