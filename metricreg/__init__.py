"""Fréchet regression for responses in metric spaces, and Cox point process regression."""

from metricreg import datasets
from metricreg.cox import (
    CoxProcessRegression,
    EventSample,
    Intensities,
    IntensitySpace,
    select_mainshocks,
)
from metricreg.io import read_log
from metricreg.regression import FrechetRegression
from metricreg.spaces import *  # noqa: F403
from metricreg.weighting import *  # noqa: F403

__version__ = "0.1.0"

# ruff: noqa: F405
__all__ = [
    "ConvexSpace",
    "CoxProcessRegression",
    "Euclidean",
    "EventSample",
    "FrechetRegression",
    "GlobalWeighting",
    "Intensities",
    "IntensitySpace",
    "LocalWeighting",
    "MetricSpace",
    "ProductSpace",
    "Wasserstein",
    "Weighting",
    "datasets",
    "read_log",
    "select_mainshocks",
]
