import numpy as np
import pytest
from scipy import stats

from interturn.comparison import intervals


@pytest.mark.parametrize(("count", "total"), [(0, 1), (0, 14), (3, 10), (500, 500)])
def test_a_shares_interval_is_scipys_exact_one(count, total):
    assert intervals.of_share(count, total) == pytest.approx(
        stats.binomtest(count, total).proportion_ci()
    )


@pytest.mark.parametrize("count", [6, 9, 17, 100, 2000])
def test_a_medians_interval_is_scipys(count):
    values = np.random.default_rng(count).lognormal(size=count)
    assert intervals.of_median(values) == tuple(stats.quantile_test(values).confidence_interval())


def test_too_few_runs_give_no_interval():
    assert intervals.of_share(0, 0) == intervals.of_median([]) == (None, None)
    assert intervals.of_median([1, 2, 3, 4, 5]) == (None, None)
