"""Cox point process regression."""

from metricreg.cox.estimator import CoxProcessRegression
from metricreg.cox.events import EventSample
from metricreg.cox.intensities import Intensities
from metricreg.cox.mainshocks import select_mainshocks
from metricreg.cox.space import IntensitySpace
from metricreg.cox.summary import EventSummary

__all__ = [
    "CoxProcessRegression",
    "EventSample",
    "EventSummary",
    "Intensities",
    "IntensitySpace",
    "select_mainshocks",
]
