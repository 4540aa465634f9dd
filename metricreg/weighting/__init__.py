"""Weightings: from predictors to weights, with no knowledge of geometry."""

from metricreg.weighting.base import Weighting
from metricreg.weighting.forest import ForestWeighting
from metricreg.weighting.global_ import GlobalWeighting
from metricreg.weighting.local import LocalWeighting
from metricreg.weighting.neighbors import NeighborWeighting

__all__ = ["ForestWeighting", "GlobalWeighting", "LocalWeighting", "NeighborWeighting", "Weighting"]
