"""Print the table of docs/weightings.rst: ``python tests/weighting/compare.py [n] [runs]``."""

import sys
from time import process_time

import numpy as np
from test_forest import SPACE, two_of_ten

import metricreg as mr

WEIGHTINGS = mr.GlobalWeighting(), mr.LocalWeighting(), mr.NeighborWeighting(), mr.ForestWeighting()


def measure(weighting, n, seed):
    rng = np.random.default_rng(seed)
    (X, y, _), (X_new, y_new, truth) = two_of_ten(n, rng), two_of_ten(1000, rng)
    start = process_time()
    model = mr.FrechetRegression(SPACE, weighting).fit(X, y)
    fitted = process_time()
    predictions = model.predict(X_new)
    seconds = fitted - start, process_time() - fitted
    return *(np.mean(SPACE.dist(p, y_new) ** 2) for p in (predictions, truth)), *seconds


def main(n=500, runs=10):
    for weighting in WEIGHTINGS:
        results = np.array([measure(weighting, n, seed) for seed in range(runs)])
        error, floor, fit, predict = results.mean(axis=0)
        print(
            f"{weighting!r:20} error {error:.3f} (sd {results[:, 0].std():.3f}, true regression "
            f"{floor:.3f}), fit {fit:.2f} s, predict {predict:.2f} s"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
