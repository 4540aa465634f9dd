import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metricreg as mr
from metricreg.inference import conformal

LINEAR = mr.FrechetRegression(mr.Euclidean())
COX = mr.CoxProcessRegression(n_quantiles=20, debias=False)


def test_the_radius_is_the_noises_quantile(rng):
    x = rng.random(10_000)
    y = x[:, None] + rng.normal(size=(10_000, 3))
    regions = conformal(mr.FrechetRegression(mr.Euclidean(3)), x, y, 0)
    assert_allclose(regions.radius(0.9), stats.chi.ppf(0.9, 3), rtol=0.03)


def test_coverage_is_exact_with_few_calibration_rows(rng):
    hits = []
    for _ in range(300):
        x, y = rng.random(118), rng.standard_cauchy(118)
        hits.append(conformal(LINEAR, x[:18], y[:18], rng).contains(x[18:], y[18:]).mean())
    assert_allclose(np.mean(hits), 0.9, atol=0.016)  # 3 Monte Carlo errors


def test_count_intervals_follow_over_dispersion(rng):
    x = rng.random(6000)
    counts = rng.poisson((10 + 90 * x) * rng.gamma(10, 0.1, 6000))
    events = mr.EventSummary(counts, np.tile(np.linspace(0, 1, 20), (6000, 1)), (0, 1))
    means = np.array([28, 91])
    expected = stats.nbinom.interval(0.9, 10, 10 / (10 + means))
    assert_allclose(conformal(COX, x, events, 0).count_interval([0.2, 0.9]), expected, rtol=0.08)


def test_timing_regions_cover_in_any_unit():
    X, events = mr.datasets.SimulationDesign("two_peaks").sample(3000, 8, 0)
    seconds = mr.EventSample([86400 * t for t in events], (0, 86400))
    a, b = (
        conformal(COX, X[:2000], y[:2000], 0).contains(X[2000:], y[2000:])
        for y in (events, seconds)
    )
    assert_array_equal(a, b)
    assert_allclose(a.mean(), 0.9, atol=0.035)


def test_every_category_reaches_the_fit():
    X, y = ["common"] * 30 + ["rare", "rarer"], np.arange(32)
    for seed in range(5):
        assert_allclose(conformal(LINEAR, X, y, seed).model.predict(X[30:]), [30, 31])


def test_bad_input():
    x = np.arange(10)
    with pytest.raises(ValueError, match="at least 9 calibration rows, but there are 5"):
        conformal(LINEAR, x, x).radius(0.9)
    with pytest.raises(ValueError, match="`calibration_share` must be"):
        conformal(LINEAR, x, x, calibration_share=1)
    with pytest.raises(ValueError, match="Merge rare categories"):
        conformal(LINEAR, list("abcdefghij"), x)
