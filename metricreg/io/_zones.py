"""Giving clock readings and their UTC offsets one time zone."""

import zoneinfo
from datetime import UTC, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from metricreg._checks import warn
from metricreg._typing import Array

# Of the zones that fit, these have the names that a reader will know.
_FAMILIAR = [
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Santiago")),
    *(f"Europe/{city}" for city in ("London", "Paris", "Athens")),
    "Australia/Sydney",
    "Pacific/Auckland",
]


def in_one_zone(clock: Array, offset: Array, zone: Any) -> pd.DatetimeIndex:
    """Convert to ``zone``, or else to one that keeps every clock reading as it was written.

    Times without an offset are taken to show that zone's clock, and leave the result naive.
    """
    naive = np.isnan(offset)
    if naive.all() and (len(clock) or zone is None):
        return pd.DatetimeIndex(clock)
    shift = np.where(naive, 0, offset).astype(np.int64).astype("timedelta64[s]")
    instants = pd.DatetimeIndex(clock - shift, tz=UTC)
    times = instants.tz_convert(zone or _zone_with(instants, clock, offset))
    return times.tz_localize(None).where(~naive, clock) if naive.any() else times


def _zone_with(instants: pd.DatetimeIndex, clock: Array, offset: Array) -> Any:
    """Find a zone with these offsets: a pandas column has one zone, but summer has its own."""
    offsets, probes = np.unique(offset, return_index=True)
    if len(offsets) == 1:
        return timezone(timedelta(seconds=int(offsets[0])))
    known = zoneinfo.available_timezones()
    for name in [*(name for name in _FAMILIAR if name in known), *sorted(known - {"localtime"})]:
        zone = zoneinfo.ZoneInfo(name)
        if all(
            (instants[rows].tz_convert(zone).tz_localize(None) == clock[rows]).all()
            for rows in (probes, slice(None))
        ):
            return zone
    warn(
        f"the times have {len(offsets)} UTC offsets that belong to no one time zone, so they are "
        "given in UTC. Pass `tz` to choose the zone whose clock counts."
    )
    return UTC
