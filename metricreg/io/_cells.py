"""Turning a column of text into numbers where it holds numbers, and comparing cells."""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from metricreg._checks import warn
from metricreg._typing import Array

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", r"\n"}
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:inf|infinity)",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("−"): ord("-")}  # full-width
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def clean(cell: str) -> str:
    """Drop the differences that cannot be seen: outer spaces, and how accents are stored."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ")
    return cell.strip()


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Collect the decimal marks that some cell proves: 12,5 does, and 1,250 does not."""
    readings = ([mark for mark in ".," if _NUMBER[mark].fullmatch(clean(cell))] for cell in cells)
    return {marks[0] for marks in readings if len(marks) == 1}


def convert(cells: Array, label: str, decimal: str | None, usual: set[str]) -> Any:
    """Give numbers or booleans if every cell holds one or is missing, and clean text otherwise.

    ``usual`` holds the decimal marks of the rest of the file, for a column that fits both.
    """
    codes, distinct = pd.factorize(cells)
    text = [clean(cell) for cell in distinct]
    plain = [cell if cell.isascii() else cell.translate(_NARROW) for cell in text]
    present = [cell for cell in plain if cell.lower() not in _MISSING]
    if text and all(cell.lower() in ("true", "false") for cell in text):
        return np.array([cell.lower() == "true" for cell in text])[codes]

    marks = [mark for mark in decimal or ".," if all(map(_NUMBER[mark].fullmatch, present))]
    if len(marks) == 2:
        doubtful = next((cell for cell in present if "," in cell or "." in cell), None)
        if doubtful is None or ("." in doubtful and not usual):
            marks = ["."]
        elif len(usual) == 1:
            marks = list(usual)
        else:
            warn(
                f"{label} stays text, since {doubtful!r} may hold a decimal mark or a thousands "
                'separator. Pass decimal="." or decimal=",".'
            )
    if len(marks) == 1 and (present or not any(text)):
        table = _TO_PLAIN[marks[0]]
        plain = ["nan" if cell.lower() in _MISSING else cell.translate(table) for cell in plain]
        try:
            return np.array(plain, dtype=object).astype(np.int64)[codes]
        except (ValueError, OverflowError):
            # Floats would merge identifiers of 16 digits or more.
            if not any(len(cell) > 15 and cell.isdigit() for cell in plain):
                return np.array(plain, dtype=object).astype(float)[codes]
    return pd.Series([cell or np.nan for cell in text]).array.take(codes)


def unify(column: pd.Series) -> pd.Series:
    """Give one type to a column that is text in some files and numbers in others."""
    unmarked = column.map(lambda cell: np.nan if str(cell).lower() in _MISSING else cell)
    return unmarked if unmarked.dtype.kind in "iuf" else column.map(as_text, na_action="ignore")


def as_text(value: Any) -> str:
    """Write a value so that 186, 186.0 and "186" agree."""
    return clean(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def matches(column: pd.Series, wanted: Any) -> Array:
    """Tell which cells equal one of the wanted values, or pass the wanted test."""
    mask: Array
    if callable(wanted):
        try:
            passed = pd.array(wanted(column)) if len(column) else pd.array([], dtype="boolean")
        except TypeError as error:
            raise ValueError(
                f"the `where` test failed on {column.name!r}, of type {column.dtype}: {error}"
            ) from error
        if len(passed) != len(column) or not pd.api.types.is_bool_dtype(passed):
            raise ValueError(f"the `where` test of {column.name!r} must give a boolean a row.")
        mask = passed.to_numpy(dtype=bool, na_value=False)
        return mask
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    if column.dtype.kind in "iuf":
        parsed = (pd.to_numeric(value, errors="coerce") for value in values)
        mask = column.isin([number for number in parsed if pd.notna(number)]).to_numpy()
    else:
        codes, distinct = pd.factorize(column)
        texts = set(map(as_text, values))
        same = np.array([as_text(value) in texts for value in distinct], dtype=bool)
        if numbers := [value for value in values if isinstance(value, Real) and pd.notna(value)]:
            # One stray word makes text of a column in which 70 may be written "70.0" or "070".
            same |= pd.to_numeric(distinct.astype(str), errors="coerce").isin(numbers)
        mask = np.append(same, False)[codes]
    return mask | column.isna().to_numpy() if any(map(pd.isna, values)) else mask
