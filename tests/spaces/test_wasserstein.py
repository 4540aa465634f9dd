from fractions import Fraction
from math import ceil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metricreg as mr


@pytest.mark.parametrize("size", [1, 2, 7, 167, 501, 1002, 3000])
def test_sample_quantiles_are_exact_order_statistics(rng, size):
    sample = rng.normal(size=size)
    ranks = [ceil(Fraction(j * size, 501)) - 1 for j in range(1, 501)]
    assert_array_equal(mr.Wasserstein().from_samples([sample])[0], np.sort(sample)[ranks])


def test_distance_between_normals():
    space = mr.Wasserstein(n_quantiles=20_000)
    a, b = stats.norm.ppf(space.levels, [[0], [3]], [[1], [5]])
    assert_allclose(space.dist(a, b), 5, rtol=1e-3)


def test_cdf_inverts_the_quantiles():
    space = mr.Wasserstein((0, 1), 99)
    quantiles = stats.beta.ppf(space.levels, 2, 5)
    assert_allclose(space.cdf(quantiles, quantiles), space.levels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.check_points([[1, 2, 3], [1, 3, 2]]), "row 1 has decreasing quantiles"),
        (lambda s: s.check_points([[1, 2, 30]]), "row 0 has quantiles outside the support"),
        (lambda s: s.from_samples([[1], [np.nan]]), "sample 1 holds NaN"),
        (lambda s: s.from_samples([[1], [25]]), "sample 1 holds 25"),
        (lambda s: s.from_samples([1, 2]), "list of samples"),
        (lambda s: s.project([1, np.nan, 2]), "NaN"),
        (lambda s: s.density([1, 2, 3], [1], bandwidth=0), "positive"),
        (lambda s: mr.Wasserstein().from_samples([[]]), "sample 0 is empty"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(mr.Wasserstein((0, 24), 3))
