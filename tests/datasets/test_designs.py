import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import metricreg as mr
from metricreg.datasets import SimulationDesign

NAMES = ["log_quantile", "truncated_normal", "moving_peak", "two_peaks", "power_law"]


@pytest.mark.parametrize("name", NAMES)
def test_samples_average_to_the_stated_truth(name):
    design = SimulationDesign(name)
    X, events = design.sample(3000, 1000, random_state=0)
    fitted = mr.CoxProcessRegression(mr.LocalWeighting(0.25), 9).fit(X, events).predict([0.3, 0.7])
    assert_allclose(fitted.quantiles, design.quantiles([0.3, 0.7], fitted.levels), atol=0.02)
    assert_allclose(fitted.factor, 1000 * design.relative_factor([0.3, 0.7]), rtol=0.01)


def test_section_5_2_against_monte_carlo_of_the_papers_formula(rng):
    x, s = 0.4, np.linspace(0, 1, 201)
    scores = rng.normal(size=(2, 40_000, 1)) * [[[np.sqrt(3 + 2 * x)]], [[2 - x]]]
    modes = np.sqrt(2) * (scores[1] * np.sin(np.pi * s) - scores[0] * np.cos(np.pi * s))
    curves = integrate.cumulative_trapezoid(np.exp(np.exp(1.5 * x) + np.exp(1.5 * s) + modes), s)
    expected = (curves / curves[:, -1:]).mean(axis=0)
    assert_allclose(SimulationDesign("log_quantile").quantiles([x], s[1:])[0], expected, atol=0.006)


def test_section_5_3_against_scipy(rng):
    mean = 0.3 + stats.truncnorm.rvs(-0.2, 0.2, scale=0.5, size=(40_000, 1), random_state=rng)
    sd = 0.1 + stats.truncnorm.rvs(-0.02, 0.02, scale=0.5, size=(40_000, 1), random_state=rng)
    levels = [0.01, 0.5, 0.9]
    expected = stats.truncnorm.ppf(levels, -mean / sd, (1 - mean) / sd, mean, sd).mean(axis=0)
    ours = SimulationDesign("truncated_normal").quantiles([0], levels)
    assert_allclose(ours[0], expected, atol=1e-3)


def test_the_seed_fixes_the_sample_and_the_default_rate_is_the_papers():
    a, b = (SimulationDesign("power_law").sample(100, random_state=1)[1] for _ in range(2))
    assert_array_equal(a[7], b[7])
    assert_allclose(a.counts.mean(), 1.1 * 40 * 100**0.8, rtol=0.04)


def test_bad_input():
    with pytest.raises(ValueError, match="must be one of"):
        SimulationDesign("5.2")
    with pytest.raises(ValueError, match="`mean_count` must be a positive"):
        SimulationDesign("two_peaks").sample(10, 0)
    with pytest.raises(ValueError, match="`x` must be one column"):
        SimulationDesign("two_peaks").quantiles([2], [0.5])
