"""Parsing a column of times, whose layout may change from row to row.

``pandas.to_datetime`` wants one layout for a column, or else guesses the order of day and month
row by row. Here rows are grouped by their *shape*, the text with every digit set to 0. Each shape
is matched once, and tells where the digits of each field stand in all of its rows.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from metricreg._typing import Array

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = [
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t ]0)",
    # Which of `month` and `day` is which is settled later. 17-03-04 could be anything.
    r"(?P<month>00?)(?P<either>[/.]|-(?=00?-0000)) ?(?P<day>00?)(?P=either) ?(?P<year>0000|00)",
    r"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]+(?P<name>[a-z]{3,9})[-/., ]+(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})[-. ]+(?P<day>00?)(?:st|nd|rd|th)?[-, ]+(?P<year>0000)",
]
_CLOCK = r"""(?:
    (?:[t:_]|,?[ ]+(?:at[ ])?)
    (?P<hour>00?(?=[:.]0|[ ]?[ap])|00(?=00))
    (?:[:.]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?)?)?
    (?:[ ]*(?P<half>[ap])\.?[ ]?m\.?)?
    [ ]*(?P<utc>z|utc|gmt)?
    (?:(?P<sign>[-+])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?
)?"""
_LAYOUTS = [
    re.compile(rf"[\s']*{_WEEKDAY}{date}(?x:{_CLOCK})\s*", re.IGNORECASE) for date in _DATES
]
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_NAT = np.datetime64("NaT", "us")
_SECOND = 1_000_000

# For times stored as numbers: microseconds in a unit, and the origin.
NUMERIC_FORMATS = {
    "s": (1e6, "1970"),
    "ms": (1e3, "1970"),
    "us": (1, "1970"),
    "ns": (1e-3, "1970"),
    "excel": (86_400e6, "1899-12-30"),
}


@dataclass(frozen=True)
class Times:
    """Clock readings under both orders of day and month; NaT where there is no such time."""

    month_first: Array
    day_first: Array
    offset: Array  # from UTC, in seconds; NaN for a time without a zone
    zone: Any = None  # if the file names one

    def take(self, rows: Array) -> "Times":
        """Select rows."""
        return Times(self.month_first[rows], self.day_first[rows], self.offset[rows], self.zone)


def parse_times(column: pd.Series, format: str | None) -> Times:
    """Read timestamps, text or numbers."""
    if column.dtype.kind == "M":
        return _from_datetimes(pd.DatetimeIndex(column))
    if format in NUMERIC_FORMATS:
        return _from_numbers(column, format)
    text = column.to_numpy(dtype=object, na_value="")
    if pd.api.types.infer_dtype(text) != "string":
        text = np.array([str(cell) for cell in text], dtype=object)
    return _from_shapes(text.tolist()) if format is None else _from_format(text, format)


def is_cut_short(text: Array) -> bool:
    """Tell whether the last time lacks a clock, or an AM or PM, that the rows before it have."""

    def parts(cell: str) -> set[str]:
        match = _match(_encode([cell]).translate(_TO_SHAPE))
        return {part for part in ("hour", "half") if match and match[part]}

    if len(text) < 2:
        return False
    return bool(set.intersection(*map(parts, text[-100:-1])) - parts(text[-1]))


def _from_datetimes(times: pd.DatetimeIndex) -> Times:
    clock = times.tz_localize(None).to_numpy().astype("datetime64[us]", copy=False)
    if times.tz is None:
        return Times(clock, clock, np.broadcast_to(np.nan, len(clock)))
    offset = (times.tz_localize(None) - times.tz_convert(None)).total_seconds().to_numpy()
    return Times(clock, clock, offset, times.tz)


def _from_numbers(column: pd.Series, format: str) -> Times:
    unit, origin = NUMERIC_FORMATS[format]
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    elapsed = column.to_numpy(dtype=float, na_value=np.nan) * unit
    elapsed = elapsed.round(-3 if format == "excel" else 0)  # spreadsheets keep milliseconds
    valid = np.abs(elapsed) < 2e17  # some 6,000 years
    clock = np.datetime64(origin, "us") + np.where(valid, elapsed, 0).astype(np.int64)
    clock[~valid] = _NAT
    return Times(clock, clock, np.full(len(clock), np.nan if format == "excel" else 0))


def _from_format(text: Array, format: str) -> Times:
    cells = pd.Index([cell.strip() for cell in text], dtype=object)
    parse = partial(pd.to_datetime, errors="coerce", utc=True)
    instants = parse(cells, format=format).tz_localize(None)
    if "%z" not in format.lower():
        return _from_datetimes(instants)
    if "%Z" in format:
        return _from_datetimes(instants.tz_localize("UTC"))
    written = parse(cells, format=format.replace("%z", ""), exact=False).tz_localize(None)
    clock = written.where(instants.notna()).to_numpy().astype("datetime64[us]")
    return Times(clock, clock, (written - instants).total_seconds().to_numpy())


def _encode(text: Sequence[str]) -> bytes:
    """Join the cells, each closed by a zero byte, with a byte a character."""
    joined = "\0".join([*text, ""])
    if joined.count("\0") != len(text):
        return _encode([cell.replace("\0", "") for cell in text])
    return unicodedata.normalize("NFKC", joined).replace("−", "-").encode("ascii", "replace")


def _match(shape: bytes) -> re.Match[str] | None:
    text = shape.decode().removesuffix("\0")
    return next(filter(None, (layout.fullmatch(text) for layout in _LAYOUTS)), None)


def _from_shapes(text: list[str]) -> Times:
    n = len(text)
    times = Times(np.full(n, _NAT), np.full(n, _NAT), np.full(n, np.nan))
    encoded = _encode(text)
    characters = np.frombuffer(encoded, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(characters == 0) + 1])
    shapes = np.array(encoded.translate(_TO_SHAPE).split(b"\0")[:n], dtype=object)
    codes, distinct = pd.factorize(shapes)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(distinct, groups, strict=False):
        if match := _match(shape):
            read = _read_fields(match, characters, starts[rows])
            times.month_first[rows], times.day_first[rows], times.offset[rows] = read
    return times


def _read_fields(match: re.Match[str], characters: Array, starts: Array) -> tuple[Any, Any, Any]:
    """Read all the times of one shape, which begin at ``starts``."""
    found = match.groupdict()

    def number(field: str) -> Array:
        value = np.zeros(len(starts), dtype=np.int64)
        for place in range(*match.span(field)):
            value = 10 * value + (characters[starts + place] - ord("0"))
        return value

    year, day, hour, minute, second = map(number, ("year", "day", "hour", "minute", "second"))
    if len(found["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)
    if name := found.get("name"):
        named = (i for i, month in enumerate(_MONTHS, 1) if month.startswith(name.lower()))
        month = np.full(len(starts), next(named, 0))
    else:
        month = number("month")
    valid = (minute < 60) & (second <= 60)
    if found["half"]:
        afternoon = found["half"] in "pP"
        valid &= hour < (24 if afternoon else 13)
        hour = hour % 12 + 12 * afternoon
    fraction = number("fraction") * 10 ** (6 - len(found["fraction"] or ""))
    within = ((hour * 60 + minute) * 60 + second) * _SECOND + fraction
    valid &= within <= 86_400 * _SECOND

    offset: Any = np.nan
    if found["sign"] or found["utc"]:
        hours, minutes = number("zone_hour"), number("zone_minute")
        valid &= (hours < 24) & (minutes < 60)
        offset = (hours * 3600 + minutes * 60) * (-1 if found["sign"] == "-" else 1)

    def clock(month: Array, day: Array) -> Array:
        first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        date = first.astype("datetime64[D]") + (day - 1)
        real = valid & (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (date < first + 1)
        return np.where(real, date.astype("datetime64[us]") + within, _NAT)

    month_first = clock(month, day)
    return month_first, clock(day, month) if found.get("either") else month_first, offset
