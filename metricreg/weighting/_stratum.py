"""Local polynomial weights among training rows that share their categories."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from metricreg._typing import Array
from metricreg._weights import BLOCK_SIZE
from metricreg.weighting._kernels import Kernel
from metricreg.weighting.global_ import whitening

_NEGLIGIBLE = 1e-10  # kernel mass, or relative variance in a window, that counts as none
_STABLE = 4.0  # Σw² of a stable fit: its noise is at most twice that of one observation


class Stratum:
    """Training rows sorted by their first predictor, so that a window is one run of them."""

    def __init__(self, rows: Array, values: Array, kernel: Kernel, degree: int) -> None:
        order = np.argsort(values[:, 0], kind="stable") if values.shape[1] else slice(None)
        self.rows, self.values = rows[order], values[order]
        self._columns = np.ascontiguousarray(self.values.T)
        self._kernel = kernel
        self._range = np.ptp(values, axis=0)
        # The number of slopes that a window has to determine.
        self.rank = whitening(values).shape[1] if degree and values.shape[1] else 0

    def blocks(
        self, targets: Array, bandwidth: Array, *, stabilise: bool, omit: Array | None = None
    ) -> Iterator[tuple[Array, Array, Array, bool]]:
        """Give (targets, training rows, weights, whether the window was widened) in blocks.

        ``omit`` is a training row for each target to leave out. With ``stabilise``, windows
        that determine the fit but leave it very noisy are widened as well.
        """
        if omit is None:
            omit = np.full(len(targets), -1)
        pending = np.argsort(targets[:, 0]) if len(bandwidth) else np.arange(len(targets))
        ladder = _Ladder(self.values, targets, bandwidth * self._kernel.radius, self.rank + 2)
        stretch, widened, last = np.ones(len(pending)), False, not len(bandwidth)
        while True:
            failed = []
            for run, window in self._runs(targets[pending], stretch[:, None] * bandwidth):
                chosen = pending[run]
                widths = stretch[run, None] * bandwidth
                weights, good = self._solve(targets[chosen], widths, window, omit[chosen])
                if stabilise or widened:
                    good &= np.einsum("km,km->k", weights, weights) <= _STABLE
                if last or good.all():
                    yield chosen, self.rows[window], weights, widened
                    continue
                if good.any():
                    yield chosen[good], self.rows[window], weights[good], widened
                failed.append(chosen[~good])
            if not failed:
                return
            pending, widened = np.concatenate(failed), True
            stretch, last = ladder(pending)

    def neighbour_distances(self, scale: Array) -> Array:
        """Measure, in units of ``scale``, how far each row must look for a comfortable fit."""
        points = (self.values - self.values[0]) / scale
        distinct = np.unique(points, axis=0)
        count = min(self.rank + 3, len(distinct))
        distances: Array = KDTree(distinct).query(points, k=[count], p=np.inf)[0][:, 0]
        return distances

    def _runs(self, targets: Array, widths: Array) -> Iterator[tuple[slice, slice]]:
        """Split sorted targets into runs, each with the training rows that its windows reach."""
        k, n = len(targets), len(self.rows)
        first, stop = np.zeros(k, dtype=int), np.full(k, n)
        if widths.shape[1]:
            reach = self._kernel.reach * widths[:, 0]
            first = np.searchsorted(self._columns[0], targets[:, 0] - reach, side="left")
            stop = np.searchsorted(self._columns[0], targets[:, 0] + reach, side="right")
        size = 4 * BLOCK_SIZE // max(1, widths.shape[1])
        start = 0
        while start < k:
            # A longer run gathers the responses less often, but its windows overlap less.
            ahead = slice(start, start + int(np.clip((stop[start] - first[start]) // 4, 64, 192)))
            spans = np.maximum.accumulate(stop[ahead]) - np.minimum.accumulate(first[ahead])
            count = max(1, int(np.sum(spans * np.arange(1, len(spans) + 1) <= size)))
            run = slice(start, start + count)
            yield run, slice(first[run].min(), stop[run].max())
            start = run.stop

    def _solve(
        self, targets: Array, widths: Array, window: slice, omit: Array
    ) -> tuple[Array, Array]:
        """Compute weights (k, m), and which targets have a window that determines the fit."""
        offsets = self._columns[:, window] - targets[:, :, None]  # (k, p, m)
        offsets /= widths[:, :, None]
        k, p, m = offsets.shape
        weights = self._kernel.function(offsets[:, 0]) if p else np.ones((k, m))
        for column in range(1, p):
            weights *= self._kernel.function(offsets[:, column])
        if omit[0] >= 0:
            weights[self.rows[window] == omit[:, None]] = 0
        mass = weights.sum(axis=1)
        good = mass > _NEGLIGIBLE
        weights /= np.where(good, mass, 1)[:, None]
        if not self.rank:
            return weights, good

        # Weighted least squares, centred on the window's mean to keep its digits.
        mean = offsets @ weights[:, :, None]
        offsets -= mean
        weighted = offsets * weights[:, None]
        covariance = weighted @ offsets.transpose(0, 2, 1)
        # A window wider than the data is judged against the data's range.
        zoom = np.where(self._range > 0, widths / np.minimum(widths, self._range + 1e-300), 0)
        variances, axes = np.linalg.eigh(covariance * zoom[:, :, None] * zoom[:, None])
        kept = variances > _NEGLIGIBLE
        axes *= zoom[:, :, None]
        inverse = np.divide(1, variances, out=np.zeros_like(variances), where=kept)
        slopes = (mean.transpose(0, 2, 1) @ axes * inverse[:, None]) @ axes.transpose(0, 2, 1)
        weights -= np.einsum("kp,kpm->km", slopes[:, 0], weighted)
        return weights, good & (kept.sum(axis=1) >= self.rank)


class _Ladder:
    """Ever wider windows, each reaching about half as many distinct points again."""

    def __init__(self, values: Array, targets: Array, unit: Array, first: int) -> None:
        self._values, self._targets, self._unit = values, targets, unit
        self._count = first
        self._tree: KDTree | None = None

    def __call__(self, pending: Array) -> tuple[Array, bool]:
        """Give the next factor on the bandwidth for these targets, and whether it is the last."""
        origin = self._values[0]
        if self._tree is None:
            self._tree = KDTree(np.unique((self._values - origin) / self._unit, axis=0))
        last = self._count > self._tree.n
        points = (self._targets[pending] - origin) / self._unit
        distances = self._tree.query(points, k=[min(self._count, self._tree.n)], p=np.inf)[0][:, 0]
        self._count += max(1, self._count // 2)
        return np.maximum(1, distances * (2 if last else 1)), last
