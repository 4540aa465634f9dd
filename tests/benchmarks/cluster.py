"""Summarise and fit 100 million events on two Dask worker processes, then simulate on them.

Run ``python tests/benchmarks/cluster.py [--save]``. It writes about 2.5 GB of temporary files.
"""

import resource
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from _report import report
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import metricreg as mr

FILES, ROWS, DAY = 50, 2_000_000, 86_400_000_000


def stamps(seed):
    """Draw times from all days of a year, in no order."""
    rng = np.random.default_rng(seed)
    within = (DAY * rng.beta(3, 2, ROWS)).astype(np.int64)
    return np.datetime64("2017-01-01", "us") + DAY * rng.integers(365, size=ROWS) + within


def simulation(seed):
    X, events = mr.datasets.SimulationDesign("two_peaks").sample(100, 300, seed)
    return mr.CoxProcessRegression().fit(X, events).predict([0.5]).quantiles


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # as Linux counts it


if __name__ == "__main__":
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "2GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        first_day, processes = [], set(client.nthreads())
        for seed in range(FILES):
            times = stamps(seed)
            first_day.append(times[times < np.datetime64("2017-01-02")])
            pd.DataFrame({"time": times}).to_parquet(Path(folder) / f"{seed}.parquet")

        start = time.perf_counter()
        days = mr.io.summarize(folder, "time")
        mr.CoxProcessRegression().fit(days.index.day_of_week > 4, days).predict([False, True])
        seconds, peak = time.perf_counter() - start, max(client.run(peak_gigabytes).values())

        assert set(client.nthreads()) == processes, "a worker was restarted"
        assert days.counts.sum() == FILES * ROWS
        exact = mr.EventSample.from_timestamps(np.concatenate(first_day))
        assert_array_equal(days.quantiles[:1], mr.EventSummary.from_events(exact).quantiles)
        with joblib.parallel_config(backend="dask"):
            remote = joblib.Parallel(-1)(joblib.delayed(simulation)(seed) for seed in range(8))
        assert_allclose(remote, [simulation(seed) for seed in range(8)], rtol=1e-12)

    row = {
        "Events": f"{FILES * ROWS:,}",
        "Time (s)": round(seconds),
        "Peak memory of a worker (GB)": round(peak, 2),
    }
    report("cluster", pd.DataFrame([row]))
