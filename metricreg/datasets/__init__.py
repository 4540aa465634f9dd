"""Data to try the library on."""

from metricreg.datasets._designs import SimulationDesign
from metricreg.datasets._flights import load_flight_delays

__all__ = ["SimulationDesign", "load_flight_delays"]
