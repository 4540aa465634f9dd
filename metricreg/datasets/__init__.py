"""Data to try the library on."""

from metricreg.datasets._designs import SimulationDesign
from metricreg.datasets._divvy import fetch_divvy
from metricreg.datasets._earthquakes import fetch_earthquakes
from metricreg.datasets._flights import load_flight_delays
from metricreg.datasets._taxi import fetch_taxi

__all__ = [
    "SimulationDesign",
    "fetch_divvy",
    "fetch_earthquakes",
    "fetch_taxi",
    "load_flight_delays",
]
