"""The weight matrix that weightings produce and spaces consume.

It is the only thing that passes between the two. It is handed over in blocks, or as a
low-rank product, so that a large (k, n) matrix is never whole in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from metricreg._progress import counter
from metricreg._typing import Array

# (rows, columns, weights): all non-zero weights of these rows lie in these columns.
Block: TypeAlias = tuple[Array, Array | slice, Array]

BLOCK_SIZE = 2**20  # entries in a block of a large matrix
_CACHE_SIZE = 2**22  # matrices up to this size keep their blocks for a second use
_TILE = 2**17  # entries of the right-hand side gathered at a time, which stay in cache


def row_chunks(n_rows: int, row_size: int, size: int = BLOCK_SIZE) -> Iterator[slice]:
    """Split ``n_rows`` rows into runs of about ``size`` entries."""
    step = max(1, size // max(1, row_size))
    for start in range(0, n_rows, step):
        yield slice(start, min(start + step, n_rows))


class WeightMatrix:
    """A (k, n) matrix whose rows sum to 1, computed a block of rows at a time."""

    def __init__(self, shape: tuple[int, int], blocks: Callable[[], Iterable[Block]]) -> None:
        self.shape = shape
        self._compute = blocks
        self._cache: list[Block] | None = None

    @staticmethod
    def from_array(weights: Array) -> "WeightMatrix":
        """Wrap a dense matrix."""
        k, n = weights.shape
        return WeightMatrix((k, n), lambda: [(np.arange(k), slice(None), weights)])

    @staticmethod
    def interleave(parts: list[tuple[Array, "WeightMatrix"]]) -> "WeightMatrix":
        """Join matrices, each given with the rows that it fills."""

        def blocks() -> Iterator[Block]:
            for places, matrix in parts:
                for rows, columns, block in matrix.blocks():
                    yield places[rows], columns, block

        return WeightMatrix((sum(len(places) for places, _ in parts), parts[0][1].shape[1]), blocks)

    def blocks(self) -> Iterator[Block]:
        """Give blocks that together hold each row once, in any order."""
        if self._cache is None and self.shape[0] * self.shape[1] <= _CACHE_SIZE:
            self._cache = list(self._compute())
        with counter("Averaging", self.shape[0]) as advance:
            for block in self._compute() if self._cache is None else self._cache:
                yield block
                advance(len(block[0]))

    def dot(self, values: Array) -> Array:
        """Multiply by ``values`` of shape (n, d), giving (k, d)."""
        result = np.empty((self.shape[0], values.shape[1]))
        for rows, columns, block in self.blocks():
            result[rows] = gathered_product(block, values, columns)
        return result

    def squared_dot(self, values: Array) -> Array:
        """Multiply the squared weights by ``values``, as the variance of a mean needs."""
        squared = WeightMatrix(self.shape, lambda: ((r, c, b * b) for r, c, b in self.blocks()))
        return squared.dot(values)

    def without_diagonal(self) -> "WeightMatrix":
        """Give each training row no weight of its own, in a square matrix.

        A row that has no other weight gets equal weights.
        """
        n = self.shape[1]

        def blocks() -> Iterator[Block]:
            for rows, columns, block in self.blocks():
                others = np.where(np.arange(n)[columns] == rows[:, None], 0, block)
                sums = others.sum(axis=1)
                alone = sums < 1e-6
                if not alone.all():
                    yield rows[~alone], columns, others[~alone] / sums[~alone, None]
                for row in rows[alone]:
                    yield np.array([row]), slice(None), np.full((1, n), 1 / n)

        return WeightMatrix(self.shape, blocks)

    def toarray(self) -> Array:
        """Give the whole matrix."""
        dense = np.zeros(self.shape)
        for rows, columns, block in self.blocks():
            dense[rows if isinstance(columns, slice) else rows[:, None], columns] = block
        return dense


class LowRankWeights(WeightMatrix):
    """The weights ``left @ right.T``, from factors of shape (k, r) and (n, r)."""

    def __init__(self, left: Array, right: Array) -> None:
        super().__init__((len(left), len(right)), self._multiply_out)
        self._left, self._right = left, right

    def _multiply_out(self) -> Iterator[Block]:
        for rows in row_chunks(*self.shape):
            yield np.arange(rows.start, rows.stop), slice(None), self._left[rows] @ self._right.T

    def dot(self, values: Array) -> Array:
        product: Array = self._left @ (self._right.T @ values)
        return product

    def squared_dot(self, values: Array) -> Array:
        left, right = self._left, self._right
        if len(left) <= right.shape[1] ** 2:
            return super().squared_dot(values)
        forms = ((right.T * column) @ right for column in values.T)
        return np.column_stack([((left @ form) * left).sum(axis=1) for form in forms])


def gathered_product(block: Array, values: Array, columns: Array | slice) -> Array:
    """Compute ``block @ values[columns]`` without copying many rows at once."""
    if isinstance(columns, slice):
        product: Array = block @ values[columns]
        return product
    product = np.zeros((len(block), values.shape[1]))
    for tile in row_chunks(len(columns), values.shape[1], size=_TILE):
        product += block[:, tile] @ values[columns[tile]]
    return product
