"""What event samples and their summaries share: labels, counts and indexing."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from metricreg._checks import check_interval, format_interval, format_label
from metricreg._typing import Array


class Replicates(ABC):
    """n replicates of a point process, observed on one window."""

    def __init__(
        self, counts: Array, window: tuple[float, float], index: Any, unit: str | None
    ) -> None:
        self.counts = counts
        self.counts.flags.writeable = False
        self.window = check_interval("window", window, finite=True)
        self.index = as_index(index, len(counts))
        self.unit = unit

    @property
    def shape(self) -> tuple[int]:
        """``(n,)``, by which scikit-learn knows that it can index this like an array.

        Examples
        --------
        >>> mr.EventSample([[1], [], [2, 3]], (0, 24)).shape
        (3,)
        """
        return (len(self),)

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        return (
            f"<{type(self).__name__}: {self.counts.sum():,} events in {len(self):,} replicates "
            f"on {format_interval(self.window)}{unit}>"
        )

    @abstractmethod
    def _quantiles(self, n_quantiles: int) -> Array:
        """Give each replicate's sample quantiles; those of the uniform, if it is empty."""

    def _positions(self, key: Any) -> Array:
        """Turn a position, slice, mask or list of positions into positions."""
        if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:  # from scikit-learn
            key = key[0]
        if isinstance(key, pd.Series) and pd.api.types.is_bool_dtype(key):
            check_labels(key.index, self.index, "the mask")
            key = key.to_numpy(dtype=bool)
        positions: Array = np.arange(len(self))[key]
        if positions.ndim > 1:
            raise IndexError("select replicates with a position, a slice, a mask or a list.")
        return positions


def as_index(index: Any, n: int) -> pd.Index:
    """Validate the labels of n replicates."""
    if index is None:
        return pd.RangeIndex(n)
    labels = index if isinstance(index, pd.Index) else pd.Index(index)
    if len(labels) != n:
        raise ValueError(f"`index` has {len(labels)} labels for {n} replicates.")
    return labels


def check_labels(labels: pd.Index, index: pd.Index, owner: str) -> None:
    """Refuse row labels that are of the same kind as the replicates' but differ from them.

    Rows are always paired by position. This catches a table sorted or filtered differently.
    """
    if len(labels) != len(index) or labels.nlevels != index.nlevels:
        return
    for level in range(index.nlevels):
        theirs, ours = labels.get_level_values(level), index.get_level_values(level)
        if pd.api.types.is_numeric_dtype(theirs) and index.nlevels == 1:
            continue  # row numbers say nothing
        dates = _as_dates(theirs), _as_dates(ours)
        if dates[0] is not None and dates[1] is not None:
            theirs, ours = dates
        elif theirs.inferred_type != ours.inferred_type:
            continue
        different = np.flatnonzero(np.asarray(theirs) != np.asarray(ours))
        if len(different):
            row = different[0]
            raise ValueError(
                f"row {row} of {owner} is labelled {format_label(labels[row])}, but replicate "
                f"{row} is {format_label(index[row])}; {len(different)} labels differ. Align "
                "them with `.loc[events.index]`, or pass an array to pair rows by position."
            )


def _as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Read labels as wall-clock times, if they are dates or ISO text."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.inferred_type not in ("datetime64", "datetime", "date", "string"):
        return None
    try:
        return pd.to_datetime(labels, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError):
        return None
