import numpy as np
import pytest

from interturn.blocks.detection.phases import nearest_phase, other_phase

SMALL, MIDDLING, LARGE = 0.005, 0.022, 0.1


def named(phase, lag, size, way=1):
    angle = 4 * np.pi / 3 * phase + way * np.radians(lag)
    unbalance, per_unit = 2 * np.array([np.cos(angle), np.sin(angle)]), way * size / 2
    return np.argmax(nearest_phase(unbalance, per_unit)), other_phase(unbalance, per_unit)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("phase", range(3))
def test_any_lag_leaves_the_true_phase_among_those_named(phase, way):
    for lag in np.arange(0.5, 90):
        assert named(phase, lag, LARGE, way)[0] == phase
        assert all(phase in named(phase, lag, size, way) for size in (SMALL, MIDDLING))


@pytest.mark.parametrize(
    ("lag", "size", "expected"),
    [
        (0, SMALL, (0, -1)),
        (-50, SMALL, (0, 1)),  # a coil off its axis, as on a real machine
        (50, SMALL, (0, 2)),
        (0, LARGE, (0, -1)),
        (63, LARGE, (0, -1)),
        (88, LARGE, (0, 2)),
        (-20, LARGE, (0, 1)),
    ],
)
def test_a_second_phase_is_given_only_where_it_is_possible(lag, size, expected):
    assert named(0, lag, size) == expected


def test_no_phasor_has_no_second_phase():
    assert other_phase(np.zeros(2), 0.01) == -1
