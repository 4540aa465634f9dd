"""Cutting timestamps into days, weeks or hours of wall-clock time."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from metricreg._checks import check_choice, warn
from metricreg._typing import Array

MAX_EMPTY_PERIODS = 100_000  # between the first and last stamp, unless `start` and `end` say so
MAX_REPLICATES = 5_000_000

# Times are whole microseconds since 1970.
_MINUTE = 60_000_000
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
# For each period: its length, the start of one such period, the unit of time and its name.
_PERIODS = {
    "day": (_DAY, 0, _HOUR, "hours"),
    "week": (7 * _DAY, 4 * _DAY, _HOUR, "hours"),  # 5 January 1970 was a Monday
    "hour": (_HOUR, 0, _MINUTE, "minutes"),
}


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods, and places times within them."""

    period: str
    day_start: float = 0

    def __post_init__(self) -> None:
        check_choice("period", self.period, _PERIODS)
        if not (isinstance(self.day_start, Real) and 0 <= float(self.day_start) < 24):
            raise ValueError(f"`day_start` must be an hour from 0 to 24, got {self.day_start!r}.")
        if self.day_start and self.period == "hour":
            raise ValueError('`day_start` applies to days and weeks, not to period="hour".')

    @property
    def unit(self) -> str:
        """The name of the unit of time within a period."""
        return _PERIODS[self.period][3]

    @property
    def window(self) -> tuple[float, float]:
        """The span of a period, in that unit."""
        length, _, unit, _ = _PERIODS[self.period]
        return float(self.day_start), self.day_start + length / unit

    def split(self, clock: Array) -> tuple[Array, Array]:
        """Give the number of each time's period, and its place in the window."""
        length, origin, unit, _ = _PERIODS[self.period]
        numbers, within = np.divmod(clock - (origin + round(self.day_start * _HOUR)), length)
        return numbers, self.day_start + within / unit

    def starts(self, numbers: Array) -> Array:
        """Give the date or hour by which each of these periods is known."""
        length, origin, _, _ = _PERIODS[self.period]
        return np.asarray(origin + length * numbers)

    def labels(self, first: int, last: int) -> pd.DatetimeIndex:
        """Label the periods from ``first`` to ``last`` by their date or hour."""
        starts = self.starts(np.arange(first, last + 1))
        return pd.DatetimeIndex(starts.astype("datetime64[us]"), name=self.period)

    def replicates(
        self, first: int, last: int, numbers: Array, by: Any, rows: Array
    ) -> tuple[pd.Index, Array]:
        """Label a replicate for each key and period, and find that of each of the ``rows``."""
        places, n_periods = numbers[rows] - first, last - first + 1
        _check_size(n_periods)
        if by is None:
            return self.labels(first, last), places
        codes, keys = _factorize_keys(by, len(numbers))
        _check_size(len(keys) * n_periods)
        index = pd.MultiIndex.from_product([keys, self.labels(first, last)])
        return index, places + codes[rows] * n_periods

    def number(self, name: str, bound: Any, tz: Any) -> int | None:
        """Find the period that ``start`` or ``end`` names."""
        if bound is None:
            return None
        length, origin, _, _ = _PERIODS[self.period]
        return int((wall_clock([_as_bound(name, bound)], tz)[0] - origin) // length)

    def span(self, occupied: Array, first: int | None, last: int | None) -> tuple[int, int]:
        """Settle the first and last period, given the sorted numbers of those that hold events."""
        stated = first is not None and last is not None
        if not stated and not len(occupied):
            raise ValueError("there are no events at all in the period asked for.")
        first = int(occupied[0]) if first is None else first
        last = int(occupied[-1]) if last is None else last
        if first > last:
            raise ValueError("`start` lies after `end`.")
        empty = last - first + 1 - len(occupied)
        if empty > MAX_EMPTY_PERIODS and not stated:
            ends = [self.labels(number, number).to_numpy()[0] for number in (first, last)]
            raise ValueError(
                f"the timestamps run from {ends[0]!s:.13}h to {ends[1]!s:.13}h, which would make "
                f"{empty:,} empty replicates; the limit is {MAX_EMPTY_PERIODS:,}. If one is a "
                "stray, or you do want them all, give `start` and `end`."
            )
        return first, last


def within(numbers: Array, first: int | None, last: int | None) -> Array:
    """Tell which periods lie between the bounds that are given."""
    low, high = -np.inf if first is None else first, np.inf if last is None else last
    return np.asarray((numbers >= low) & (numbers <= high))


def _as_bound(name: str, bound: Any) -> pd.Timestamp:
    try:
        stamp = pd.NaT if isinstance(bound, Real) else pd.Timestamp(bound)
        if name == "end" and isinstance(bound, str) and stamp.tzinfo is None:
            stamp = pd.Period(bound).end_time.floor("us")  # "2017-12" runs to its last day
    except (TypeError, ValueError):
        stamp = pd.NaT
    if pd.isna(stamp):
        raise ValueError(f"`{name}` must be a date or a time, got {bound!r}.")
    return stamp


def time_range(start: Any, end: Any, tz: Any) -> tuple[int, int]:
    """Give the first and last microsecond on the clock in ``tz``. An end date counts in full."""
    first, last = -(2**62), 2**62
    if start is not None:
        first = int(wall_clock([_as_bound("start", start)], tz)[0])
    if end is not None:
        stamp = _as_bound("end", end)
        last = int(wall_clock([stamp], tz)[0])
        if stamp == stamp.normalize() and not isinstance(end, str):
            last += _DAY - 1
    if first > last:
        raise ValueError("`start` lies after `end`.")
    return first, last


def check_zone(tz: Any) -> None:
    """Refuse what is neither None nor a time zone."""
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, TypeError, ValueError):
        raise ValueError(f'`tz` must be a time zone such as "Europe/Paris", got {tz!r}.') from None


def _check_size(n_replicates: int) -> None:
    """Refuse a number of replicates that can only be a mistake."""
    if n_replicates > MAX_REPLICATES:
        raise ValueError(
            f"this would make {n_replicates:,} replicates; the limit is {MAX_REPLICATES:,}. "
            "Narrow `start` and `end`, or use a longer period or fewer keys."
        )


def as_datetimes(stamps: Any, name: str = "stamps") -> pd.Index:
    """Convert to a DatetimeIndex; to an Index of Timestamps, if their UTC offsets differ."""
    if isinstance(stamps, str | pd.DataFrame) or getattr(stamps, "ndim", 1) != 1:
        raise ValueError(f"`{name}` must be one column of timestamps.")
    values = pd.Index(stamps)
    if len(values) and values.inferred_type in ("integer", "floating", "mixed-integer-float"):
        raise ValueError(
            f"`{name}` holds numbers, not timestamps. Convert them with "
            "pandas.to_datetime(..., unit=...), or pass times to EventSample directly."
        )
    if values.hasnans:
        rows = np.flatnonzero(values.isna())
        more = f", and in {len(rows) - 1} more" if len(rows) > 1 else ""
        raise ValueError(f"`{name}` has a missing time (NaT) in row {rows[0]}{more}.")
    if isinstance(values, pd.DatetimeIndex):
        return values
    if values.dtype.kind == "M":  # backed by Arrow
        return pd.DatetimeIndex(values)
    instants = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    if instants.hasnans:
        row = instants.isna().argmax()
        raise ValueError(
            f"row {row} of `{name}`, {values[row]!r}, is neither a timestamp nor ISO 8601 text. "
            "Parse such text first, with read_log or pandas.to_datetime."
        )
    parsed = [pd.Timestamp(value) for value in values]
    zones = {stamp.tzinfo for stamp in parsed}
    if len(zones) <= 1:
        return pd.DatetimeIndex(parsed)
    if None in zones:
        row = next(i for i, stamp in enumerate(parsed) if stamp.tzinfo is None)
        raise ValueError(f"row {row} of `{name}` has no time zone, but other rows have one.")
    return pd.Index(parsed, dtype=object)


def wall_clock(stamps: Any, tz: Any, name: str = "stamps") -> Array:
    """Give the times on the clock in ``tz``, or in the stamps' own zone, as microseconds."""
    times = as_datetimes(stamps, name)
    check_zone(tz)
    if not isinstance(times, pd.DatetimeIndex):
        local = [stamp.tz_localize(None) for stamp in times]
        times = pd.DatetimeIndex(local) if tz is None else pd.to_datetime(times, utc=True)
    if times.tz is not None:
        times = (times if tz is None else times.tz_convert(tz)).tz_localize(None)
    clock: Array = times.to_numpy().astype("datetime64[us]").view(np.int64)
    return clock


def describe_strays(
    clock: Array,
    locate: Callable[[int], str],
    *,
    early: bool,
    late: bool,
    sizes: Array | None = None,
) -> str | None:
    """Name the times cut off from the bulk by a gap longer than the bulk itself.

    The gap must also exceed 30 days, and five years divided by the number of times: among a few
    times, long gaps are no surprise. With ``sizes``, each time stands for that many.
    """
    sizes = np.broadcast_to(1, len(clock)) if sizes is None else sizes
    n = int(sizes.sum())
    if n < 3 or np.ptp(clock) <= 30 * _DAY:
        return None
    days = clock // _DAY
    outer = max(1, n // 50, min(5, n // 5))  # times at each end that the bulk leaves out
    distinct, which = np.unique(days, return_inverse=True)
    totals = np.cumsum(np.bincount(which, sizes))
    low, high = distinct[np.searchsorted(totals, [outer, n - 1 - outer], side="right")]
    gaps = np.flatnonzero(np.diff(distinct) > max(high - low, 30, 5 * 365 / n))
    before, after = gaps[distinct[gaps] < low], gaps[distinct[gaps] >= high]
    first = distinct[before[-1] + 1 if early and len(before) else 0]
    last = distinct[after[0] if late and len(after) else -1]
    strays = np.flatnonzero((days < first) | (days > last))
    if not len(strays):
        return None
    named = [f"{locate(i)} ({np.datetime64(int(days[i]), 'D')})" for i in strays[:5]]
    start, end = (np.datetime64(int(day), "D") for day in (first, last))
    return (
        f"{sizes[strays].sum()} of {n:,} timestamps lie far outside the rest: "
        f"{', '.join(named)}{', ...' if len(strays) > 5 else ''}. Every period in between "
        f'would become an empty replicate. Pass start="{start}", end="{end}" to leave them out.'
    )


def warn_of_strays(clock: Array, rows: Array, *, early: bool, late: bool) -> None:
    """Warn of times far outside the rest, naming them by ``rows``."""
    if message := describe_strays(clock, lambda i: f"row {rows[i]}", early=early, late=late):
        warn(message)


def _factorize_keys(by: Any, n: int) -> tuple[Array, pd.Index]:
    """Give each row's key as a code, and the sorted distinct keys."""
    keys = pd.Index(by)
    if len(keys) != n:
        raise ValueError(f"`by` has {len(keys)} values for {n} timestamps.")
    if isinstance(keys, pd.CategoricalIndex):  # files do not keep the order of categories
        keys = pd.Index(np.asarray(keys), name=keys.name)
    codes, distinct = keys.factorize(sort=True)
    if (codes < 0).any():
        raise ValueError(f"`by` has a missing value in row {codes.argmin()}.")
    return codes, distinct.rename(keys.name or "key")
