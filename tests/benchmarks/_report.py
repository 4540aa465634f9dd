"""Printing a benchmark's tables, and saving them for the docs."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def report(name, table):
    """Print a DataFrame; with ``--save``, also write it where the docs read it."""
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)
    if "--save" in sys.argv:
        table.to_csv(ROOT / "docs" / "tables" / f"{name}.csv", index=False)
