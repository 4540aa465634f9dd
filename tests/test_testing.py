import numpy as np
import pytest

import metricreg as mr
from metricreg.testing import check_space

NUMBERS = np.array([0.0, 0.1, 0.25, 0.7, 1.0, 4.0, 9.0])
RIM = np.column_stack([np.cos(np.linspace(0, 2, 6)), np.sin(np.linspace(0, 2, 6))])


class Line(mr.MetricSpace):
    def dist(self, a, b):
        return np.abs(np.subtract(a, b))


class HalfLine(Line):
    """A space with every optional method of its own."""

    def belongs(self, points):
        return np.asarray(points) >= 0

    def frechet_mean(self, points, weights=None):
        weights = np.ones(len(points)) if weights is None else np.asarray(weights)
        return self.average(np.asarray(points), weights)

    def average(self, points, weights):
        return np.maximum(weights @ points / weights.sum(axis=-1), 0)

    def geodesic(self, a, b, t):
        return a + np.asarray(t) * (b - a)

    def random_point(self, n_samples=1, random_state=None):
        return np.random.default_rng(random_state).uniform(size=n_samples)


class Disc(mr.ConvexSpace):
    point_ndim = 1

    def project(self, vectors):
        return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1)


class Sets(mr.MetricSpace):
    def dist(self, a, b):
        return np.vectorize(lambda x, y: len(set(x) ^ set(y)), otypes=[float])(a, b)


def broken(base, **methods):
    return type("Broken", (base,), methods)()


def sorting(self, points, weights):
    mean = HalfLine.average(self, points, weights)
    points[::-1].sort()
    return mean


def roundabout(self, vectors):
    """Give a member of the disc, but not the nearest."""
    outside = np.linalg.norm(vectors, axis=-1, keepdims=True) > 1 + 1e-9
    return np.where(outside, 0.98 * Disc.project(self, vectors), vectors)


def test_sound_spaces_pass():
    words = ["tea", "thee", "cha", "chai", "tea"]
    check_space(Line(), NUMBERS)
    check_space(HalfLine(), NUMBERS)
    check_space(HalfLine())
    check_space(Disc(), RIM)
    check_space(Sets(), words)
    check_space(Sets(), [set(word) for word in words])
    product = mr.ProductSpace({"word": Sets(), "size": mr.Euclidean()})
    check_space(product, {"word": words, "size": NUMBERS[:5]})


def test_observations_need_not_meet_the_bounds_on_means():
    space = mr.Wasserstein((0, 1), 5, slope_bounds=(0.5, np.inf))
    check_space(space, space.from_samples([[0.1], [0.2, 0.9], [0.5, 0.6, 0.7], [1]]))


@pytest.mark.parametrize(
    ("dist", "message"),
    [
        (lambda a, b: np.subtract(a, b), "negative: -0.1 between rows 0 and 1"),
        (lambda a, b: np.abs(a - b) + 1, "from row 0 to itself is 1"),
        (lambda a, b: np.abs(np.floor(a) - np.floor(b)), "0 between rows 0 and 1, which differ"),
        (lambda a, b: np.maximum(a - b, 2 * (b - a)), "not symmetric"),
        (lambda a, b: (a - b) ** 2, "triangle inequality: rows 0 and 6 .* squared"),
        (lambda a, b: np.abs(a - b).sum(), r"must broadcast .* shape \(7,\)"),
        (
            lambda a, b: abs(float(a) - float(b)),
            r"given shapes \(7,\) and \(7,\), raised TypeError",
        ),
        (lambda a, b: np.abs(a - b) / max(1, np.size(a)), "differs from one pair at a time"),
        (lambda a, b: np.where(a == b, np.nan, 1), "NaN"),
    ],
)
def test_broken_distances(dist, message):
    with pytest.raises(AssertionError, match=f"^Broken: `dist`.*{message}"):
        check_space(broken(Line, dist=staticmethod(dist)), NUMBERS)


@pytest.mark.parametrize(
    ("average", "message"),
    [
        (lambda s, x, w: w @ x / w.sum(-1), "signed weights .* does not belong .* project"),
        (lambda s, x, w: HalfLine.average(s, x, w.clip(0)), "signed weights .* does not minimise"),
        (lambda s, x, w: HalfLine.average(s, x, w * 0 + 1), "positive weights .* not minimise"),
        (lambda s, x, w: HalfLine.average(s, x, w) * 1.02, "does not minimise"),
        (lambda s, x, w: np.maximum(w @ x, 0), "does not minimise|equal weights|by their sum"),
        (lambda s, x, w: HalfLine.average(s, x, np.where(w == 0, 1, w)), "zero weight"),
        (lambda s, x, w: HalfLine.average(s, np.sort(x), w), "order of the points"),
        (lambda s, x, w: HalfLine.average(s, x, np.atleast_2d(w)[0]), "a mean for each row"),
        (sorting, "`frechet_mean` changed its input"),
    ],
)
def test_broken_means(average, message):
    with pytest.raises(AssertionError, match=message):
        check_space(broken(HalfLine, average=average), NUMBERS)


@pytest.mark.parametrize(
    ("space", "points", "message"),
    [
        (broken(Disc, project=roundabout), RIM, "must find the nearest point"),
        (broken(Disc, embed=lambda s, x: np.multiply(x, 0.5, out=x)), RIM, "changed its input"),
        (broken(HalfLine, geodesic=lambda s, a, b, t: a + t**2 * (b - a)), NUMBERS, "speed"),
        (broken(HalfLine, random_point=lambda s, n, _: -np.ones(n)), NUMBERS, "that belong"),
        (
            broken(HalfLine, random_point=lambda s, n, _: HalfLine.random_point(s, n)),
            NUMBERS,
            "same seed",
        ),
        (broken(Line, __deepcopy__=lambda s, _: 1 / 0), NUMBERS, "`clone` does, raised"),
        (mr.Sphere(1), 2 * RIM, "row 0 has length 2"),
    ],
)
def test_other_breaches(space, points, message):
    with pytest.raises(AssertionError, match=message):
        check_space(space, points)


def test_bad_arguments():
    with pytest.raises(ValueError, match="pass `points`"):
        check_space(Line())
    with pytest.raises(ValueError, match="at least 3"):
        check_space(Line(), [0, 1])
    with pytest.raises(TypeError, match="instance"):
        check_space(Line, NUMBERS)
