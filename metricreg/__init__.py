"""Fréchet regression for responses in metric spaces, and Cox point process regression."""

from metricreg import datasets, inference, io, spaces, weighting
from metricreg._progress import show_progress
from metricreg.cox import (
    CoxProcessRegression,
    EventSample,
    EventSummary,
    Intensities,
    IntensitySpace,
    select_mainshocks,
)
from metricreg.io import read_log
from metricreg.regression import FrechetRegression
from metricreg.spaces import *  # noqa: F403
from metricreg.weighting import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "CoxProcessRegression",
    "EventSample",
    "EventSummary",
    "FrechetRegression",
    "Intensities",
    "IntensitySpace",
    "datasets",
    "inference",
    "io",
    "read_log",
    "select_mainshocks",
    "show_progress",
]
__all__ += spaces.__all__
__all__ += weighting.__all__
