"""The engine that joins a weighting to a space."""

from metricreg.regression.engine import FrechetRegression

__all__ = ["FrechetRegression"]
