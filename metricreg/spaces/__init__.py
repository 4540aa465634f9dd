"""Metric spaces: geometry, with no knowledge of predictors."""

from metricreg.spaces.base import MetricSpace
from metricreg.spaces.convex import ConvexSpace
from metricreg.spaces.euclidean import Euclidean
from metricreg.spaces.product import ProductSpace
from metricreg.spaces.wasserstein import Wasserstein

__all__ = ["ConvexSpace", "Euclidean", "MetricSpace", "ProductSpace", "Wasserstein"]
