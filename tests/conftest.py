"""Fixtures for the reference results and real logs that are kept beside the checkout."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference results and real logs in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def bay_area(shared):
    """The pickups of 2014, and the weather by date."""
    folder = shared / "data" / "bikes"
    trips = pd.read_csv(folder / "bayarea_2014_trips.csv.gz", parse_dates=["start_time"])
    weather = pd.read_csv(folder / "san_francisco_2014_weather.csv", parse_dates=["date"])
    return trips, weather.set_index("date")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
