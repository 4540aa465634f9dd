import numpy as np
import pytest
from geomstats.geometry import spd_matrices
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh, fractional_matrix_power, funm, sqrtm
from scipy.optimize import minimize

import metricreg as mr

SINGULAR_ALLOWED = ["frobenius", "power", "bures_wasserstein"]


def log_cholesky(a):
    factor = np.linalg.cholesky(a)
    return np.tril(factor, -1) + np.diag(np.log(np.diag(factor)))


def bures(a, b):
    return np.sqrt(np.trace(a + b) - 2 * np.sqrt(np.linalg.eigvals(a @ b).real.clip(0)).sum())


DISTANCES = {
    "frobenius": lambda a, b: np.linalg.norm(a - b),
    "power": lambda a, b: 2 * np.linalg.norm(sqrtm(a) - sqrtm(b)),
    "cholesky": lambda a, b: np.linalg.norm(np.linalg.cholesky(a) - np.linalg.cholesky(b)),
    "log_cholesky": lambda a, b: np.linalg.norm(log_cholesky(a) - log_cholesky(b)),
    "log_euclidean": lambda a, b: np.linalg.norm(funm(a, np.log) - funm(b, np.log)),
    "affine_invariant": lambda a, b: np.linalg.norm(np.log(eigvalsh(a, b))),
    "bures_wasserstein": bures,
}


@pytest.mark.parametrize("name", ["frobenius", "power", "cholesky", "log_cholesky"])
def test_matches_r(reference, name):
    case = reference(f"spd_global_{name}")
    space = mr.SPD(3, case["metric"], case.get("power", 0.5))
    model = mr.FrechetRegression(space).fit(case["X"], case["matrices"])
    assert_allclose(model.predict(case["X_new"]), case["expected"], rtol=0, atol=case["atol"])


def test_distance_follows_its_definition(metric):
    space = mr.SPD(4, metric)
    a, b = space.random_point(2, 0)
    assert_allclose(space.dist(a, b), DISTANCES[metric](a, b))


def test_other_powers():
    space = mr.SPD(3, "power", 0.2)
    points = space.random_point(2, 0)
    a, b = (fractional_matrix_power(point, 0.2) for point in points)
    assert_allclose(space.dist(*points), np.linalg.norm(a - b) / 0.2)
    assert_allclose(space.frechet_mean(points), np.linalg.matrix_power((a + b) / 2, 5))


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("affine_invariant", spd_matrices.SPDAffineMetric),
        ("bures_wasserstein", spd_matrices.SPDBuresWassersteinMetric),
        ("log_euclidean", spd_matrices.SPDLogEuclideanMetric),
    ],
)
def test_geomstats_finds_no_gradient_at_the_mean(name, theirs, signed):
    manifold = spd_matrices.SPDMatrices(4, equip=False)
    manifold.equip_with_metric(theirs)
    space, weights = mr.SPD(4, name), signed(5, 20)
    points = space.random_point(20, 0)
    for row, mean in zip(weights, space.frechet_mean(points, weights), strict=True):
        gradient = 2 * np.tensordot(row, manifold.metric.log(points, mean), 1)
        unit = np.sqrt(np.trace(points, axis1=1, axis2=2).max()) if "bures" in name else 1
        assert manifold.metric.norm(gradient, mean) < 1e-8 * unit


def test_extrapolated_mean_matches_direct_minimisation(metric):
    space, weights = mr.SPD(2, metric), np.array([1.6, 0.9, -1.5])
    points = np.array([[[1, 0.3], [0.3, 0.4]], [[2, -0.2], [-0.2, 0.3]], [[1, 0.5], [0.5, 4]]])

    def objective(mean):
        return weights @ [DISTANCES[metric](point, mean) ** 2 for point in points]

    def matrix(v):
        turn = np.array([[np.cos(v[0]), -np.sin(v[0])], [np.sin(v[0]), np.cos(v[0])]])
        return (turn * (v[1:] ** 4 + 1e-11)) @ turn.T

    direct = minimize(
        lambda v: objective(matrix(v)), [-0.1, 1, 0.5], method="Nelder-Mead", tol=1e-6
    )
    mean = space.frechet_mean(points, weights)
    assert_allclose(mean, matrix(direct.x), atol=1e-4)
    assert (np.linalg.eigvalsh(mean)[0] < 1e-9) == (metric in [*SINGULAR_ALLOWED, "cholesky"])


def test_threads_give_the_same_means(signed, monkeypatch):
    space, weights = mr.SPD(8, "affine_invariant"), signed(64, 100)
    points, means = space.random_point(100, 0), []
    for threads in "1", "2":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        means.append(space.frechet_mean(points, weights))
    assert_allclose(*means, atol=1e-12)


def test_bures_mean_of_diagonal_matrices_clips_the_roots(rng, signed):
    roots, weights = rng.uniform(0.1, 2, (6, 4)), signed(30, 6, 10)
    expected = (weights @ roots).clip(0) ** 2
    assert ((expected == 0).sum(axis=1) > 1).any()
    means = mr.SPD(4, "bures_wasserstein").frechet_mean(roots[:, None] ** 2 * np.eye(4), weights)
    assert_allclose(means, expected[:, None] * np.eye(4), atol=1e-7)


@pytest.mark.parametrize("scale", [1e-14, 1e14])
def test_means_follow_the_unit(metric, signed, scale):
    space, weights = mr.SPD(3, metric), signed(4, 8)
    points = space.random_point(8, 0)
    if metric == "log_cholesky":  # only here, a change of unit is no similarity
        points *= np.eye(3)
    means = space.frechet_mean(scale * points, weights) / scale
    assert_allclose(means, space.frechet_mean(points, weights), atol=1e-7)


def test_affine_invariant_mean_follows_a_badly_scaled_change_of_variables(rng, signed):
    space, weights = mr.SPD(3, "affine_invariant"), signed(4, 8)
    points, change = space.random_point(8, 0), rng.normal(size=(3, 3)) * [[1e6], [1], [1e-6]]
    means = space.frechet_mean(change @ points @ change.T, weights)
    assert space.dist(means, change @ space.frechet_mean(points, weights) @ change.T).max() < 1e-7


def test_affine_invariant_mean_of_ill_conditioned_matrices_converges(rng):
    rotations = np.linalg.qr(rng.normal(size=(10, 3, 3)))[0]
    points = (rotations * [1, 1e-4, 1e-10]) @ rotations.mT
    mean = mr.SPD(3, "affine_invariant").frechet_mean(points)
    assert_allclose(np.linalg.det(mean), 1e-14, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_wild_extrapolation_stays_in_the_space(metric, signed):
    space = mr.SPD(4, metric, max_iter=50)
    points = space.random_point(10, 0)
    means = space.frechet_mean(points, np.vstack([signed(5, 10, 100), signed(5, 10, 1e5)]))
    assert space.belongs(means).all()
    assert np.isfinite(space.dist(means, points)).all()


def test_singular_matrices(metric, rng):
    factors = rng.normal(size=(6, 3, 2))
    space, points = mr.SPD(3, metric), np.concatenate([[np.eye(3)], factors @ factors.mT])
    if metric in SINGULAR_ALLOWED:
        assert space.belongs(space.frechet_mean(points))
        assert space.dist(points, points).max() < 1e-7
        return
    for call in space.frechet_mean, lambda sample: space.dist(sample, np.eye(3)):
        with pytest.raises(ValueError, match=r"row 1 is singular.* 6 rows are like that"):
            call(points)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[2, 1], [0.99, 2]], "row 1 is not symmetric"),
        ([[1, 2], [2, 1]], "row 1 has the negative eigenvalue -1"),
        ([[1e6, 0], [0, -1]], "row 1 has a negative entry on its diagonal"),
        ([[1, 0], [0, np.inf]], "row 1 holds NaN, infinity"),
        (np.eye(3), r"row 1 has shape \(3, 3\)"),
    ],
)
def test_bad_points(metric, matrix, message):
    with pytest.raises(ValueError, match=message):
        mr.FrechetRegression(mr.SPD(2, metric)).fit([0, 1], [np.eye(2), matrix])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metric": "riemann"}, "must be one of 'frobenius'"),
        ({"metric": "power", "power": 0}, "log_euclidean"),
        ({"power": 2}, "needs metric='power'"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        mr.SPD(2, **arguments)
