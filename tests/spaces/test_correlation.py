import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metricreg as mr


def dykstra(target):
    """Alternate between the two constraints, with the correction that makes the limit nearest."""
    current, correction = target, 0
    for _ in range(3000):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        current = (vectors * values.clip(0)) @ vectors.T
        correction = current - shifted
        np.fill_diagonal(current, 1)
    return current


@pytest.mark.parametrize(("n", "size"), [(3, 1), (8, 1), (8, 5)])
def test_projection_matches_alternating_projections(rng, n, size):
    target = rng.normal(0, size, (n, n))
    target += target.T
    assert_allclose(mr.Correlation(n).project(target), dykstra(target), atol=1e-9)


@pytest.mark.parametrize("size", [1e2, 1e4, 1e7, 1e15])
def test_distant_targets_meet_the_optimality_conditions(rng, size):
    targets = rng.normal(0, size, (5, 12, 12))
    targets += targets.mT
    for target, nearest in zip(targets, mr.Correlation(12).project(targets), strict=True):
        # Up to its diagonal, the residual is semidefinite and annihilates the projection.
        residual = (nearest - target) / size
        residual -= np.diag(np.diag(residual @ nearest))
        assert np.abs(residual @ nearest).max() < 1e-4
        assert np.linalg.eigvalsh(residual)[0] > -1e-4
        assert np.linalg.eigvalsh(nearest)[0] > -1e-12


def test_members_are_left_exactly_as_they_are():
    points = mr.Correlation(5).random_point(4, 0)
    assert_array_equal(mr.Correlation(5).project(points), points)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (2 * np.eye(3), "row 1 has a diagonal other than 1"),
        (np.tril(np.ones((3, 3))), "row 1 is not symmetric"),
        (2 * np.eye(3) - 1, "row 1 has the negative eigenvalue -1"),
    ],
)
def test_bad_points(matrix, message):
    with pytest.raises(ValueError, match=message):
        mr.Correlation(3).check_points([np.eye(3), matrix])
