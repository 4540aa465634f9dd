from importlib.resources import files

import numpy as np

import metricreg as mr


def test_flights_are_small_aligned_and_keep_late_departures_with_their_evening():
    X, events = mr.datasets.load_flight_delays()
    assert sum(len(f.read_bytes()) for f in files(mr.datasets).joinpath("data").iterdir()) < 300_000
    assert X.index.equals(events.index)
    assert X.notna().all(axis=None)
    assert (X["day_type"] == "Sunday").tolist() == (X.index.day_name() == "Sunday").tolist()
    times = np.concatenate(list(events))
    assert len(times) == 29_726
    assert 100 < (times > 24).sum() < 1000
