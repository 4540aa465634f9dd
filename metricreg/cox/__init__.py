"""Cox point process regression."""

from metricreg.cox.estimator import CoxProcessRegression
from metricreg.cox.events import EventSample
from metricreg.cox.intensities import Intensities
from metricreg.cox.mainshocks import select_mainshocks
from metricreg.cox.space import IntensitySpace

__all__ = [
    "CoxProcessRegression",
    "EventSample",
    "Intensities",
    "IntensitySpace",
    "select_mainshocks",
]
