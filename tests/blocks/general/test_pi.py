import control as ct
import numpy as np
import pytest
from support.block_runs import assert_close

from interturn.blocks import PI, Ramp, Step


@pytest.mark.parametrize("period", [None, 0.1])
def test_without_limits_it_is_its_system(run, period):
    block = PI(2.0, 3.0, period=period)
    result = run(block, 1, 0.1, u=Ramp(-2.0, initial=1.0))
    assert_close(result["b"], ct.forced_response(block.system, result.t, result["u"]).outputs)


def test_vector_gains_are_separate_controllers(run):
    block = PI([1, 2], [3, 4], upper=[np.inf, 4], initial=[0.5, 0])
    result = run(block, 1, 0.25, u=[1, 1])
    assert_close(result["b"].T, [1.5 + 3 * result.t, np.minimum(2 + 4 * result.t, 4)])
    assert_close(block.system(2j), np.diag([1 + 3 / 2j, 2 + 4 / 2j]))


# The error is +1 for 3 s and then −1. With kp = ki = 1, y reaches its limit of 2 at 1 s.
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("period", [None, 0.05])
@pytest.mark.parametrize(
    "anti_windup, wound_to", [("clamp", 1.0), ("track", 2 - np.exp(-2)), ("none", 3.0)]
)
@pytest.mark.filterwarnings("ignore:.*is off by")  # a clamp begins within a step
def test_anti_windup(run, anti_windup, wound_to, period, sign):
    block = PI(1.0, 1.0, -2, 2, anti_windup, period=period)
    result = run(block, 3.5, 0.05, u=Step(3, sign, -sign))
    t = result.t
    expected = np.where(t < 2.99, np.minimum(1 + t, 2), wound_to - 1 - (t - 3))
    assert_close(sign * result["b"], expected, 0.051 if anti_windup == "clamp" else 0.01)


def test_a_clamped_integral_unwinds_from_beyond_the_limit(run):
    result = run(PI(1.0, 1.0, upper=2, initial=4), 2, 0.25, u=-1.0)
    assert_close(result["b"], np.minimum(3 - result.t, 2))


@pytest.mark.parametrize("period", [None, 0.25])
@pytest.mark.parametrize("method", ["euler", "rk4", "rodas3"])
def test_tracking_faster_than_a_step_stays_at_the_limit(run, method, period):
    result = run(PI(1e-3, 100, -1, 1, "track", period=period), 5, 0.25, method=method, u=1.0)
    assert (result["b"][1:] == 1).all()
