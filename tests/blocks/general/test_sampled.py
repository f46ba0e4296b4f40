import numpy as np
import pytest
from support.block_runs import assert_close

from interturn.blocks import Delay, Ramp, SampleHold, Sine, Step, UnitDelay


@pytest.mark.parametrize(
    "block, expected",
    [
        (SampleHold(), [1, 2, 3, 4, 5, 6]),
        (SampleHold(0.2), [1, 1, 3, 3, 5, 5]),
        (UnitDelay(initial=9), [9, 1, 2, 3, 4, 5]),
        (UnitDelay(0.2), [0, 0, 1, 1, 3, 3]),
        (Delay(0), [1, 2, 3, 4, 5, 6]),
        (Delay(0.2, initial=9), [9, 9, 1, 2, 3, 4]),
        (Delay(0.15), [0, 0, 1.5, 2.5, 3.5, 4.5]),
        (Delay(1e6, initial=9), [9] * 6),
    ],
    ids=repr,
)
def test_on_a_ramp(run, block, expected):
    result = run(block, 0.5, 0.1, u=Ramp([10, 10], initial=1))
    assert_close(result["b"].T, [expected, expected])


def test_a_delay_keeps_a_jump_sharp(run):
    assert_close(run(Delay(0.15), 0.5, 0.1, u=Step(0.2))["b"], [0, 0, 0, 0, 1, 1])


def test_a_delayed_sine_is_right_to_second_order(run):
    result = run(Delay(0.105), 0.5, 0.01, u=Sine())
    expected = np.sin(2 * np.pi * np.maximum(result.t - 0.105, 0))
    assert_close(result["b"], expected, (2 * np.pi * 0.01) ** 2 / 8)
