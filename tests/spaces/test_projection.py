import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

import metricreg as mr


def noisy_quantiles(rng, window, n_quantiles, rows=6):
    levels = np.linspace(-0.2, 1.2, n_quantiles)
    wiggle = rng.normal(0, 0.3, (rows, 1)) * np.sin(rng.uniform(3, 20, (rows, 1)) * levels)
    return window[0] + np.ptp(window) * (levels + wiggle + rng.normal(0, 0.02, wiggle.shape))


@pytest.mark.parametrize("window", [(0, 1), (4, 28), (1e6, 1e6 + 86400), (-1e-3, 0)])
@pytest.mark.parametrize("bounds", [(0, np.inf), (0.3, np.inf), (0, 1e10), (0.2, 3)])
@pytest.mark.parametrize("n_quantiles", [7, 500])
def test_solvers_agree(rng, window, bounds, n_quantiles):
    length = np.ptp(window)
    targets, slopes = noisy_quantiles(rng, window, n_quantiles), np.multiply(bounds, length)
    auto, general = (
        mr.Wasserstein(window, n_quantiles, slopes, solver).project(targets)
        for solver in ("auto", "cvxopt")
    )
    assert_allclose(auto, general, rtol=0, atol=1e-6 * length)


@pytest.mark.parametrize("bounds", [(0, np.inf), (6, np.inf), (0, 30), (10, 40)])
def test_projection_solves_the_papers_programme(rng, bounds):
    window, n = (4, 28), 12
    space = mr.Wasserstein(window, n, bounds)
    offsets = np.r_[-window[0], np.zeros(n - 1), window[1]]
    steps = np.eye(n + 1, n) - np.eye(n + 1, n, -1)
    limits = LinearConstraint(steps, *(bound / (n + 1) - offsets for bound in bounds))
    for target in noisy_quantiles(rng, window, n):
        direct = minimize(
            lambda q, target=target: (((q - target) ** 2).sum(), 2 * (q - target)),
            4 + 24 * space.levels,
            jac=True,
            constraints=limits,
            tol=1e-12,
        )
        assert_allclose(space.project(target), direct.x, atol=1e-4)
        assert space.belongs(space.project(target))


@pytest.mark.parametrize("support", [(-np.inf, np.inf), (0, np.inf), (-np.inf, 1)])
def test_solvers_agree_on_unbounded_support(rng, support):
    targets = noisy_quantiles(rng, (0, 1), 50)
    auto, general = (
        mr.Wasserstein(support, 50, (0.1, np.inf), solver).project(targets)
        for solver in ("auto", "cvxopt")
    )
    assert_allclose(auto, general, atol=1e-6)


def test_a_bound_equal_to_the_length_leaves_only_the_uniform():
    assert_allclose(mr.Wasserstein((0, 4), 3, (0, 4)).project([3, 3, 3]), [1, 2, 3])


@pytest.mark.parametrize("bounds", [(25, np.inf), (0, 23), (30, 20), (-1, 30), (0, np.nan)])
def test_impossible_slope_bounds(bounds):
    with pytest.raises(ValueError, match="slope_bounds"):
        mr.Wasserstein((0, 24), slope_bounds=bounds)
