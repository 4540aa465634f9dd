from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import metricreg as mr
from metricreg.inference import frechet_anova


def test_the_statistic_is_dubey_and_mullers(rng):
    groups = [rng.normal(m, s, (n, 2)) for m, s, n in [(0, 1, 20), (0.3, 1, 30), (0, 1.4, 25)]]
    y, share = np.vstack(groups), np.array([20, 30, 25]) / 75
    squares = [((g - g.mean(axis=0)) ** 2).sum(axis=1) for g in groups]
    v, s2 = np.array([[d.mean(), d.var()] for d in squares]).T
    f = y.var(axis=0).sum() - share @ v
    pairs = combinations(range(3), 2)
    u = sum(share[j] * share[k] / (s2[j] * s2[k]) * (v[j] - v[k]) ** 2 for j, k in pairs)
    result = frechet_anova(mr.Euclidean(2), y, np.repeat(list("abc"), [20, 30, 25]), 9, 0)
    assert_allclose(result.statistic, 75 * u / np.sum(share / s2) + 75 * f**2 / (share**2 @ s2))
    assert_allclose(result.asymptotic_pvalue, np.exp(-result.statistic / 2))


def test_level_and_power(rng):
    groups = np.repeat([0, 1], 30)

    def rejections(shift, stretch, runs):
        samples = shift * groups + stretch**groups * rng.normal(size=(runs, 60))
        return np.mean(
            [frechet_anova(mr.Euclidean(), y, groups, 19, rng).pvalue <= 0.05 for y in samples]
        )

    assert 0.02 <= rejections(0, 1, 300) <= 0.08
    assert rejections(2, 1, 20) > 0.8
    assert rejections(0, 3, 20) > 0.8


def test_neither_the_unit_of_time_nor_workers_matter():
    X, events = mr.datasets.SimulationDesign("two_peaks").sample(40, 10, 0)
    seconds = mr.EventSample([86400 * t for t in events], (0, 86400))
    a, b = (
        frechet_anova(mr.IntensitySpace(y.window, 20), y, X[:, 0] > 0.5, 99, 0, jobs)
        for y, jobs in [(events, 1), (seconds, 2)]
    )
    assert a.pvalue == b.pvalue
    assert_allclose(a.statistic, b.statistic)


@pytest.mark.parametrize(
    ("y", "groups", "message"),
    [
        ([1, 2, 4, 8], list("aaab"), "group 'b' has 1 of the 3 rows"),
        ([1, 2, 4, 8], list("aaaa"), "one group only"),
        ([1, 2, 4, 8], ["a", None, "a", "a"], "missing label in row 1"),
        ([1, 2, 4, 8], list("ab"), "one label for each of 4"),
        ([1] * 6, list("aaabbb"), "all responses are equal"),
        (mr.EventSample([[1]], (0, 2)), ["a"], "need the space IntensitySpace"),
    ],
)
def test_bad_input(y, groups, message):
    with pytest.raises(ValueError, match=message):
        frechet_anova(mr.Euclidean(), y, groups)
