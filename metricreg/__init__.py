"""Fréchet regression for responses in metric spaces, and Cox point process regression."""

from metricreg import datasets, spaces, weighting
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

__all__ = [
    "CoxProcessRegression",
    "EventSample",
    "FrechetRegression",
    "Intensities",
    "IntensitySpace",
    "datasets",
    "read_log",
    "select_mainshocks",
]
__all__ += spaces.__all__
__all__ += weighting.__all__
