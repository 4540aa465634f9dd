import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import metricreg as mr


class Line(mr.MetricSpace):
    def dist(self, a, b):
        return np.abs(np.subtract(a, b))


class Disc(mr.ConvexSpace):
    point_ndim = 1

    def project(self, vectors):
        return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1)


def test_distance_alone_gives_the_best_sample_point(rng):
    points, weights = rng.normal(size=40), rng.normal(1, 1, size=(5, 40))
    objective = weights @ np.subtract.outer(points, points) ** 2
    assert_array_equal(Line().frechet_mean(points, weights), points[objective.argmin(axis=1)])


def test_a_point_with_zero_weight_is_never_the_mean():
    assert Line().frechet_mean([0.0, 4.9, 10.0], [0.6, 0, 0.4]) == 0


def test_too_many_points_for_pairwise_distances_are_refused():
    with pytest.raises(ValueError, match="limit is 5,000"):
        Line().frechet_mean(np.arange(5001.0))


def test_a_distance_that_does_not_broadcast_is_explained():
    class Scalar(mr.MetricSpace):
        def dist(self, a, b):
            return np.abs(a - b).sum()

    with pytest.raises(ValueError, match="must broadcast"):
        Scalar().frechet_mean([0.0, 1.0])


def test_convex_mean_minimises_the_objective_under_signed_weights():
    points, weights = np.array([[0.9, 0.1], [0.2, 0.8], [-0.5, -0.5]]), np.array([1.2, 0.6, -0.8])
    direct = minimize(
        lambda m: weights @ ((points - m) ** 2).sum(axis=1),
        [0, 0],
        constraints={"type": "ineq", "fun": lambda m: 1 - m @ m},
        tol=1e-12,
    )
    assert_allclose(Disc().frechet_mean(points, weights), direct.x, atol=1e-5)


def test_convex_space_refuses_what_its_projection_moves():
    with pytest.raises(ValueError, match="row 1 is moved by `project`"):
        Disc().check_points([[0, 0], [1, 1]])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "positive sum"),
        ([[1, 1], [0, 0]], "row 1 sums to 0"),
        ([1, np.nan], "NaN"),
        ([1, 1, 1], r"shape \(2,\)"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        mr.Euclidean().frechet_mean([0, 1], weights)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 1], [np.inf, 1]], "row 1 holds NaN, infinity"),
        ([[0, 1], [1]], "row 1 has shape"),
        ([0, 1], r"shape \(n, 2\)"),
        (np.empty((0, 2)), "empty"),
        ([[0, 1], [-1, 1]], "row 1 lies below"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        mr.Euclidean(2, lower=0).check_points(points)


def test_variance_is_the_usual_one(rng):
    values = rng.normal(size=(30, 3))
    assert_allclose(mr.Euclidean(3).frechet_variance(values), values.var(axis=0).sum())


def test_nested_product_scales_distances_and_averages_by_factor(rng):
    inner = mr.ProductSpace({"u": mr.Euclidean(2), "v": Line()}, scales=[4, 9])
    space = mr.ProductSpace({"a": mr.Euclidean(), "b": inner}, scales={"b": 2})
    a, u, v = rng.normal(size=6), rng.normal(size=(6, 2)), rng.normal(size=6)
    points = pickle.loads(pickle.dumps(space.point(a=a, b=inner.point(u=u, v=v))))

    squared = (a - a[0]) ** 2 + 8 * ((u - u[0]) ** 2).sum(axis=1) + 18 * (v - v[0]) ** 2
    assert_allclose(space.dist(points, points[0]) ** 2, squared)
    mean = space.frechet_mean(points)
    assert_allclose([mean["a"], *mean["b"]["u"]], [a.mean(), *u.mean(axis=0)])
    assert mean["b"]["v"] == v[np.abs(v - v.mean()).argmin()]


def test_product_errors_name_the_factor():
    space = mr.ProductSpace({"size": mr.Euclidean(lower=0), "place": mr.Euclidean(2)})
    with pytest.raises(ValueError, match="factor 'size': row 1 lies below"):
        space.check_points(space.point(size=[1, -1], place=np.zeros((2, 2))))
    with pytest.raises(ValueError, match="different numbers of points"):
        space.point(size=[1, 2, 3], place=np.zeros((2, 2)))
    with pytest.raises(ValueError, match="positive number"):
        mr.ProductSpace({"a": Line()}, scales=[0])
