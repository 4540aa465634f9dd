"""Quantiles of data at the levels j / (ν + 1)."""

import numpy as np

from metricreg._typing import Array
from metricreg._weights import row_chunks


def levels(n_quantiles: int) -> Array:
    """Give the levels j / (ν + 1) for j = 1, ..., ν."""
    return np.arange(1, n_quantiles + 1) / (n_quantiles + 1)


def ranks(counts: Array, n_quantiles: int) -> Array:
    """Give the order statistic ⌈jN / (ν + 1)⌉, from 1, of each count N and level: (n, ν)."""
    products: Array = np.multiply.outer(counts.astype(np.int64), np.arange(1, n_quantiles + 1))
    products += n_quantiles
    products //= n_quantiles + 1
    return products


def sorted_sample_quantiles(values: Array, counts: Array, n_quantiles: int) -> Array:
    """Invert the empirical CDFs of sorted samples laid end to end; empty ones give junk rows."""
    result = np.zeros((len(counts), n_quantiles))
    starts = np.cumsum(counts) - counts
    if len(values):
        for rows in row_chunks(len(counts), n_quantiles, size=2**16):
            positions = ranks(counts[rows], n_quantiles)
            positions += starts[rows, None] - 1
            values.take(positions, out=result[rows], mode="clip")
    return result
