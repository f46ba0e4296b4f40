import numpy as np
import pytest

from interturn.blocks import Recording
from interturn.comparison.summary import summarise
from interturn.comparison.trials import Trial, measure

ROWS = np.arange(101)
# Ten rows to a turn, from t = 2 s.
LOG = Recording(0.01, np.zeros((101, 2)), np.zeros((101, 2)), ROWS * 0, ROWS * np.pi / 5, start=2.0)


def measured(alarm, onset, phase=-1):
    outputs = {"alarm": alarm * 1.0, "phase": phase + 0 * ROWS, "judged": ROWS >= 0}
    return measure(outputs | {"score": ROWS / 10, "amplitude": 3.0 * (ROWS > 70)}, LOG, onset)


def test_an_alarm_after_the_onset_has_a_delay_an_amplitude_and_the_phase_named_most():
    found = measured(ROWS >= 55, 2.3, phase=np.where(ROWS < 60, 0, 2))
    assert (found["found"], found["false_alarm"], found["phase"]) == (True, False, "c")
    assert [found["delay"], found["delay_turns"], found["amplitude"]] == pytest.approx(
        [0.25, 2.5, 3]
    )


def test_an_alarm_that_stands_from_before_the_onset_finds_nothing():
    found = measured(ROWS >= 29, 2.3)
    assert found["false_alarm"]
    assert "found" not in found


def test_an_alarm_at_the_very_onset_is_no_false_one():
    for row in range(1, 100):
        found = measured(row <= ROWS, 2 + row / 100)
        assert (found["false_alarm"], found["delay"], found["phase"]) == (False, 0, None)


def test_the_summary_of_trials_worked_by_hand():
    def fault(size, **found):
        return Trial("g", "s", "d", 0.1, "a", size, **{"judged": 1, "false_alarm": False} | found)

    trials = [
        Trial("g", "s", "d", None, None, None, judged=1, false_alarm=True),
        Trial("g", "s", "d", None, None, None, judged=0, false_alarm=False),
        fault(1.0, found=True, delay=9.0, phase="b", amplitude=5.0),
        fault(2.0, status="diverged", judged=0, false_alarm=None),
        fault(6.0, found=True, delay=0.2, phase="a", amplitude=5.4),
        fault(10.0, found=True, delay=0.4, phase="a", amplitude=13.0),
        fault(None, status="no signals"),
    ]
    row = summarise(trials, 0.5, None)
    assert (row.false_alarms, row.healthy_runs, row.misses, row.faults) == (1, 4, 1, 4)
    assert (row.smallest_fault, row.phases_right, row.phases_known, row.failures) == (6, 2, 3, 1)
    assert (row.delay, row.amplitude_error) == pytest.approx((0.3, 0.2))
    assert (row.largest_miss, row.delay_low) == (2, None)
    assert (row.miss_low, row.miss_high) == pytest.approx((0.0063, 0.8059), abs=1e-4)
    assert summarise([*trials, fault(9.0)], 0.5, None).smallest_fault is None
