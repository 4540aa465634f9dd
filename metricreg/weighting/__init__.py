"""Weightings: from predictors to weights, with no knowledge of geometry."""

from metricreg.weighting.base import Weighting
from metricreg.weighting.global_ import GlobalWeighting
from metricreg.weighting.local import LocalWeighting

__all__ = ["GlobalWeighting", "LocalWeighting", "Weighting"]
