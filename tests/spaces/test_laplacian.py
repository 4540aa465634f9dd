import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.sparse.csgraph import laplacian

import metricreg as mr


@pytest.mark.parametrize("n", [2, 3, 12])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_projection_matches_non_negative_least_squares(rng, n, scale):
    incidence = np.array([np.eye(n)[i] - np.eye(n)[j] for i in range(n) for j in range(i)])
    basis = np.array([np.outer(edge, edge).ravel() for edge in incidence]).T
    targets = rng.normal(size=(10, n, n))
    expected = [basis @ nnls(basis, target.ravel())[0] for target in targets]
    projected = mr.Laplacian(n).project(scale * targets) / scale
    assert_allclose(projected.reshape(10, -1), expected, atol=1e-10)


def test_adjacency_round_trip(rng):
    space, edges = mr.Laplacian(5), np.triu(rng.integers(3, size=(5, 5)), 1)
    edges += edges.T
    assert_allclose(space.from_adjacency(edges + np.eye(5)), laplacian(edges))
    assert_allclose(space.to_adjacency(laplacian(edges)), edges)


def test_networks_without_edges():
    assert not mr.Laplacian(3).frechet_mean(np.zeros((2, 3, 3)), [2, -1]).any()


@pytest.mark.parametrize(
    ("method", "matrix", "message"),
    [
        ("check_points", [[0, 1], [1, 0]], "row 1 has a positive entry .*`from_adjacency`"),
        ("check_points", [[2, -1], [-1, 2]], "row 1 has a non-zero row sum"),
        ("check_points", [[1, -1], [0, 0]], "row 1 is not symmetric"),
        ("from_adjacency", [[0, 1], [0, 0]], "row 1 is not symmetric .*transpose"),
        ("from_adjacency", [[0, -1], [-1, 0]], "row 1 has an edge of negative weight"),
        ("from_adjacency", [[0, np.nan], [1, 0]], "row 1 holds NaN"),
        ("project", [[0, np.nan], [1, 0]], "row 1: it holds NaN"),
    ],
)
def test_bad_input(method, matrix, message):
    with pytest.raises(ValueError, match=message):
        getattr(mr.Laplacian(2), method)([np.zeros((2, 2)), matrix])
