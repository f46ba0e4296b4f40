import numpy as np
import pytest
from support.block_runs import assert_close

from interturn.blocks.estimation.normal_equations import eliminate


@pytest.mark.parametrize("seed", range(10))
def test_it_is_least_squares_on_the_regressors_that_bring_something_new(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 7)
    order = random.permutation(size).tolist()
    Psi, y = random.normal(size=(30, size)), random.normal(size=30)
    place = random.integers(1, size)
    earlier, dependent = order[:place], order[place]
    Psi[:, dependent] = Psi[:, earlier] @ random.normal(size=place)
    kept = np.arange(size) != dependent
    S = Psi.T @ Psi

    done = eliminate(S, Psi.T @ y, order, 1e-9 * np.diag(S), y @ y)
    Theta, (misfit,), *_ = np.linalg.lstsq(Psi[:, kept], y)
    assert_close(done.solution, np.insert(Theta, dependent, 0.0), 1e-10)
    assert (done.usable == kept).all()
    assert_close([done.misfit, y @ y - done.explained.sum()], [misfit, misfit], 1e-10)

    inverse = eliminate(S, np.eye(size), order, 1e-9 * np.diag(S)).solution
    assert_close(inverse[kept][:, kept], np.linalg.inv(S[kept][:, kept]), 1e-10)


@pytest.mark.parametrize(("least", "expected"), [(3.9, [3, 2]), (4.1, [3, 0])])
def test_an_unknown_that_explains_too_little_is_skipped(least, expected):
    done = eliminate(np.eye(2), np.array([3.0, 2.0]), [0, 1], np.zeros(2), must_explain={1: least})
    assert_close(done.solution, expected)
    assert done.usable.all()
