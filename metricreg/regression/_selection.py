"""Fitting a weighting to one sample, with leave-one-out selection of its parameter."""

from typing import Any

import numpy as np
from sklearn.base import clone

from metricreg._typing import Array
from metricreg._weights import WeightMatrix
from metricreg.spaces.base import Averager, squared_dist
from metricreg.weighting._predictors import take_rows
from metricreg.weighting.base import Weighting

MAX_CV_ROWS = 2000  # leave-one-out is quadratic, so larger samples are thinned to this size


def needs_responses(weighting: Weighting) -> bool:
    """Tell whether a weighting's fit depends on the responses, and so differs by factor."""
    return weighting._wants_tuning()


def fit_weighting(template: Weighting, table: Any, sample: Averager) -> Weighting:
    """Fit a copy of ``template``, choosing its parameter if it asks for that.

    No model is refitted: a leave-one-out prediction is the mean under weights that give
    the row itself none.
    """
    weighting: Weighting = clone(template)
    weighting.fit(table)
    if not weighting._wants_tuning():
        return weighting
    spread = sample.spread()
    searcher, n = weighting, len(table)
    if n > MAX_CV_ROWS:
        # Evenly through the predictors, ties settled by the response, so row order plays no part.
        order = np.lexsort([spread, *weighting.X_.T])
        rows = order[(2 * np.arange(MAX_CV_ROWS) + 1) * n // (2 * MAX_CV_ROWS)]
        searcher = clone(template).fit(take_rows(table, rows))
        sample = Averager(sample.space, sample.points[rows])
    variance = spread.mean()

    def loss(weights: WeightMatrix, rows: Array) -> float:
        if variance == 0 or is_constant(sample.points):
            return 0.0
        errors = squared_dist(sample.space, sample.points[rows], sample.means(weights))
        return float(errors.mean() / variance)

    weighting._choose(searcher._search(loss), len(sample.points) / n)
    return weighting


def is_constant(points: Array) -> bool:
    """Tell whether all points are the same, so that any variance is mere rounding."""
    return all(np.array_equal(points[0], point) for point in points)
