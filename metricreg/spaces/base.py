"""The contract of a metric space, and the mean that a distance alone gives."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from metricreg._checks import as_floats, overrides
from metricreg._typing import Array, PointsLike, RandomState
from metricreg._weights import BLOCK_SIZE, WeightMatrix, row_chunks

# A mask of the faulty points, and a phrase that completes "row 3 ...".
Defect: TypeAlias = tuple[Array, str]

MAX_PAIRWISE = 5000  # points of a space that has only `dist`; their distances fill 200 MB
ROUNDING = 1e-5  # relative violations up to this size come from float32 or six-digit text


class MetricSpace(ABC):
    """A set of points with a distance.

    A subclass that defines :meth:`dist` can already be regressed: its mean is the best
    point of the sample. That needs all pairwise distances, so it is limited to 5,000
    points. Extend :class:`ConvexSpace`, or override :meth:`frechet_mean`, to do better.
    Override :meth:`belongs` to have invalid points refused.

    A sample of n points is an array whose first axis has length n.

    Attributes
    ----------
    point_ndim : int
        The number of axes of one point: 0, the default, for scalars and Python objects.

    Examples
    --------
    >>> class Line(mr.MetricSpace):
    ...     def dist(self, a, b):
    ...         return np.abs(np.subtract(a, b))
    >>> float(Line().frechet_mean([0.0, 1.0, 5.0]))
    1.0
    """

    point_ndim: int = 0

    # The exact shape of a point, in spaces whose points are float arrays of one shape.
    _point_shape: tuple[int, ...] | None = None

    @abstractmethod
    def dist(self, a: PointsLike, b: PointsLike) -> Array:
        """Compute the distance between points, broadcasting over leading axes.

        Parameters
        ----------
        a, b : array_like of shape (..., point_shape)
            The points.

        Returns
        -------
        ndarray of shape (...)
            The distances.

        Examples
        --------
        >>> mr.Euclidean(2).dist([0, 0], [[3, 4], [0, 1]])
        array([5., 1.])
        """

    def frechet_mean(self, points: PointsLike, weights: ArrayLike | None = None) -> Any:
        """Find the point m that minimises the weighted sum of ``dist(points, m) ** 2``.

        Parameters
        ----------
        points : array_like of shape (n, point_shape)
            The sample.
        weights : array_like of shape (n,) or (k, n), optional
            Weights of any sign, each row with a positive sum. A zero weight drops its
            point. Equal by default.

        Returns
        -------
        ndarray of shape point_shape or (k, point_shape)
            One mean for each row of weights.

        Examples
        --------
        >>> mr.Euclidean(lower=0).frechet_mean([1.0, 3.0], [[1, 1], [2, -1]])
        array([2., 0.])
        """
        points = self.check_points(points)
        weights = check_weights(weights, len(points))
        matrix = WeightMatrix.from_array(np.atleast_2d(weights))
        means = self._means(points, self._prepare(points), matrix)
        return means[0] if weights.ndim == 1 else means

    def frechet_variance(self, points: PointsLike, weights: ArrayLike | None = None) -> Any:
        """Compute the weighted mean squared distance to the Fréchet mean.

        Parameters
        ----------
        points : array_like of shape (n, point_shape)
            The sample.
        weights : array_like of shape (n,) or (k, n), optional
            As for :meth:`frechet_mean`.

        Returns
        -------
        float or ndarray of shape (k,)
            One variance for each row of weights.

        Examples
        --------
        >>> mr.Euclidean().frechet_variance([1.0, 3.0])
        1.0
        """
        points = self.check_points(points)
        weights = check_weights(weights, len(points))
        rows = np.atleast_2d(weights)
        means = self.frechet_mean(points, rows)
        variances = [row @ self.dist(points, means[i : i + 1]) ** 2 for i, row in enumerate(rows)]
        return float(variances[0]) if weights.ndim == 1 else np.array(variances)

    def belongs(self, points: PointsLike) -> Array:
        """Tell which points lie in the space, up to rounding.

        Parameters
        ----------
        points : array_like of shape (..., point_shape)
            The candidates.

        Returns
        -------
        ndarray of bool, shape (...)
            True for the members.

        Examples
        --------
        >>> mr.Euclidean(lower=0).belongs([1.0, -1.0, np.nan])
        array([ True, False, False])
        """
        array = self._as_array(points)
        batch = array.shape[: max(0, array.ndim - self.point_ndim)]
        members = np.full(int(np.prod(batch)), self._has_point_shape(array))
        if members.any():
            sample = array.reshape(len(members), *array.shape[len(batch) :])
            members &= ~_missing(sample)
            present = np.flatnonzero(members)
            if len(present):
                sample = sample[present]
                for faulty, _ in chain(self._defects(sample), self._restrictions(sample)):
                    members[present[faulty]] = False
        return members.reshape(batch)[()]

    def check_points(self, points: PointsLike) -> Array:
        """Convert a sample to an array, refusing points outside the space.

        Parameters
        ----------
        points : array_like of shape (n, point_shape)
            The sample. It is never changed.

        Returns
        -------
        ndarray of shape (n, point_shape)
            The sample, which may share memory with ``points``.

        Raises
        ------
        ValueError
            Naming the first faulty row and its defect.

        Examples
        --------
        >>> mr.Euclidean(lower=0).check_points([1.0, -1.0])
        Traceback (most recent call last):
        ValueError: row 1 lies below the lower bound, so it is not a point of Euclidean(lower=0).
        """
        array = self._as_array(points)
        if array.ndim != self.point_ndim + 1 or not self._has_point_shape(array):
            raise ValueError(
                f"a sample of {self!r} needs {self._sample_layout()}, got shape {array.shape}."
            )
        if not len(array):
            raise ValueError("the sample is empty: it needs at least one point.")
        self._refuse(_missing(array), "holds NaN, infinity or a missing value")
        for faulty, defect in self._defects(array):
            self._refuse(faulty, defect)
        if overrides(self, "belongs", MetricSpace):
            self._refuse(~np.asarray(self.belongs(array), dtype=bool), "fails `belongs`")
        return array

    def geodesic(self, a: PointsLike, b: PointsLike, t: ArrayLike) -> Any:
        """Move along the shortest path from ``a`` to ``b``, in spaces that have one.

        Parameters
        ----------
        a, b : array_like of shape point_shape
            The ends, at ``t = 0`` and ``t = 1``.
        t : float or array_like of shape (m,)
            Fractions of the way.

        Returns
        -------
        ndarray of shape point_shape or (m, point_shape)
            The points on the path.

        Examples
        --------
        >>> mr.Euclidean(2).geodesic([0, 0], [10, 20], 0.1)
        array([1., 2.])
        """
        raise NotImplementedError(f"{type(self).__name__} defines no geodesics.")

    def random_point(self, n_samples: int = 1, random_state: RandomState = None) -> Array:
        """Draw points for tests and examples, in spaces that can.

        Parameters
        ----------
        n_samples : int, default=1
            How many.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_samples, point_shape)
            The sample.

        Examples
        --------
        >>> mr.Euclidean(3).random_point(5, random_state=0).shape
        (5, 3)
        """
        raise NotImplementedError(f"{type(self).__name__} defines no random points.")

    def __repr__(self) -> str:
        shown = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name, parameter.default)
            if value is not parameter.default and not _same(value, parameter.default):
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    # What follows is for the spaces of this package to override.

    def _defects(self, points: Array) -> Iterator[Defect]:
        """List what can be wrong with a sample that has the right shape and no NaN."""
        yield from ()

    def _restrictions(self, points: Array) -> Iterator[Defect]:
        """List conditions that means meet but observations need not."""
        yield from ()

    def _prepare(self, points: Array) -> Any:
        """Do the work that all means of one sample share."""
        n = len(points)
        if n > MAX_PAIRWISE:
            raise ValueError(
                f"{type(self).__name__} defines only `dist`, so its mean compares all pairs of "
                f"points; the limit is {MAX_PAIRWISE:,} points, got {n:,}. Use fewer, extend "
                "ConvexSpace, or override `frechet_mean`."
            )
        squared = np.empty((n, n))
        # Bands of a few rows, so that little more than one triangle is computed.
        for rows in row_chunks(n, points.size, size=min(BLOCK_SIZE, 16 * points.size)):
            block = checked_dist(self, points[rows, None], points[None, rows.start :]) ** 2
            squared[rows, rows.start :], squared[rows.start :, rows] = block, block.T
        return squared

    def _means(self, points: Array, prepared: Any, weights: WeightMatrix) -> Array:
        """Find one mean for each row of weights: here, the best point that has weight."""
        best, totals = np.empty(weights.shape[0], dtype=int), prepared.sum(axis=0)
        for rows, columns, block in weights.blocks():
            used = np.arange(len(points))[columns]
            squared = prepared[columns][:, columns]
            objective = np.where(block == 0, np.inf, block @ squared)
            # Among equally good points take the most central, so that row order plays no part.
            slack = 1e-12 * totals.mean() / len(points) * np.abs(block).sum(axis=1, keepdims=True)
            tied = objective <= objective.min(axis=1, keepdims=True) + slack
            best[rows] = used[np.where(tied, totals[used], np.inf).argmin(axis=1)]
        means: Array = points[best]
        return means

    def _leaves(self, points: Array) -> Iterator[tuple[tuple[str, ...], "MetricSpace", Array]]:
        """Split a sample into the parts whose means are independent, each with its path."""
        yield (), self, points

    def _join(self, parts: dict[tuple[str, ...], Array]) -> Array:
        """Undo :meth:`_leaves`."""
        return parts[()]

    def _as_array(self, points: PointsLike) -> Array:
        """Convert points, with any leading axes, to this space's array type."""
        if isinstance(points, list | tuple) and self.point_ndim:
            _refuse_ragged(points)
        if self._point_shape is not None:
            return as_floats(points, f"points of {type(self).__name__}")
        if self.point_ndim == 0 and isinstance(points, list | tuple):
            objects = np.fromiter(points, dtype=object, count=len(points))
            numeric = all(isinstance(point, int | float | np.number) for point in points)
            return np.array(points) if numeric else objects
        array = np.asarray(points)
        return array.astype(object) if array.dtype.kind in "US" else array

    def _has_point_shape(self, array: Array) -> bool:
        trailing = array.shape[max(0, array.ndim - self.point_ndim) :]
        return len(trailing) == self.point_ndim and self._point_shape in (None, trailing)

    def _as_points(self, points: PointsLike) -> Array:
        """Convert points with any leading axes, checking their shape alone."""
        array = self._as_array(points)
        if not self._has_point_shape(array):
            raise ValueError(
                f"points of {self!r} need {self._sample_layout('...')}, got shape {array.shape}."
            )
        return array

    def _check_batch(self, points: PointsLike) -> Array:
        """Convert points with any leading axes, refusing those outside the space."""
        array = self._as_points(points)
        if array.size:
            self.check_points(array.reshape(-1, *array.shape[array.ndim - self.point_ndim :]))
        return array

    def _ends(self, a: PointsLike, b: PointsLike) -> Array:
        """Check the two ends of a geodesic, and make them a sample."""
        ends = self._as_points(a), self._as_points(b)
        if any(end.ndim != self.point_ndim for end in ends):
            raise ValueError(
                f"a geodesic joins two single points, got shapes {ends[0].shape} and "
                f"{ends[1].shape}."
            )
        return self.check_points(np.stack(ends))

    def _sample_layout(self, leading: str = "n") -> str:
        if self._point_shape is None:
            return f"point_ndim = {self.point_ndim} axes after the first, a row a point"
        return f"shape ({', '.join([leading, *map(str, self._point_shape)])}), a row a point"

    def _refuse(self, faulty: Array, defect: str) -> None:
        if faulty.any():
            rows = np.flatnonzero(faulty)
            more = f" {len(rows)} rows are like that." if len(rows) > 1 else ""
            raise ValueError(f"row {rows[0]} {defect}, so it is not a point of {self!r}.{more}")


class Averager:
    """A checked sample of a space, ready to be averaged under many weights."""

    def __init__(self, space: MetricSpace, points: Array) -> None:
        self.space, self.points = space, points
        self._custom = overrides(space, "frechet_mean", MetricSpace)
        self._prepared = None if self._custom else space._prepare(points)

    def means(self, weights: WeightMatrix) -> Array:
        """Find one mean for each row, with the subclass's own ``frechet_mean`` if it has one."""
        if not self._custom:
            return self.space._means(self.points, self._prepared, weights)
        rows, means = [], []
        for block_rows, columns, block in weights.blocks():
            rows.append(block_rows)
            means.append(self.space._as_array(self.space.frechet_mean(self.points[columns], block)))
        return np.concatenate(means).take(np.argsort(np.concatenate(rows)), axis=0)

    def spread(self) -> Array:
        """Give each point's squared distance to the unweighted mean."""
        n = len(self.points)
        centre = self.means(WeightMatrix.from_array(np.full((1, n), 1 / n)))
        return squared_dist(self.space, self.points, centre)


def check_weights(weights: ArrayLike | None, n: int) -> Array:
    """Validate signed weights of shape (n,) or (k, n), and scale each row to sum to 1."""
    if weights is None:
        return np.full(n, 1 / n)
    array = as_floats(weights, "`weights`")
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise ValueError(
            f"`weights` needs shape ({n},) or (k, {n}) for {n} points, got {array.shape}."
        )
    rows = np.atleast_2d(array)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise ValueError(f"`weights` holds NaN or infinity in row {row}, for point {column}.")
    sums = rows.sum(axis=1)
    cancelled = sums <= 1e-13 * np.abs(rows).sum(axis=1)
    if cancelled.any():
        row = cancelled.argmax()
        raise ValueError(
            f"each row of `weights` needs a positive sum; row {row} sums to {sums[row]:.3g}."
        )
    scaled: Array = array / array.sum(axis=-1, keepdims=True)
    return scaled


def checked_dist(space: MetricSpace, a: Array, b: Array) -> Array:
    """Call ``space.dist``, and explain if it does not broadcast or gives NaN."""
    distances = np.asarray(space.dist(a, b), dtype=float)
    batches = (array.shape[: array.ndim - space.point_ndim] for array in (a, b))
    expected = np.broadcast_shapes(*batches)
    name = f"{type(space).__name__}.dist"
    if distances.shape != expected:
        raise ValueError(
            f"{name} must broadcast over leading axes: for shapes {a.shape} and {b.shape} it "
            f"gave {distances.shape}, not {expected}. Check `point_ndim`, or use np.vectorize."
        )
    if not np.isfinite(distances).all():
        raise ValueError(f"{name} gave NaN or infinity for points of the sample.")
    return distances


def squared_dist(space: MetricSpace, points: Array, others: Array) -> Array:
    """Square the distances from n points to n others, or to one, a cache-sized run at a time."""
    runs = row_chunks(len(points), points[:1].nbytes // 8, size=2**16)
    single = len(others) == 1
    parts = [checked_dist(space, points[run], others if single else others[run]) for run in runs]
    return np.concatenate([np.square(part) for part in parts])


def any_in_row(mask: Array) -> Array:
    """Reduce a mask over all axes but the first."""
    rows: Array = np.any(mask, axis=tuple(range(1, mask.ndim)))
    return rows


def _missing(points: Array) -> Array:
    if points.dtype.kind == "f":
        return any_in_row(~np.isfinite(points))
    if points.dtype.kind in "OmM":
        return any_in_row(pd.isna(points))
    return np.zeros(len(points), dtype=bool)


def _refuse_ragged(points: list[Any] | tuple[Any, ...]) -> None:
    shapes = []
    for row, point in enumerate(points):
        try:
            shapes.append(np.shape(point))
        except ValueError:
            raise ValueError(f"row {row} is not a rectangular array.") from None
        if shapes[row] != shapes[0]:
            raise ValueError(f"row {row} has shape {shapes[row]}, but row 0 has {shapes[0]}.")


def _same(a: object, b: object) -> bool:
    return not isinstance(a, np.ndarray) and bool(a == b)
