"""Data to try the library on."""

from metricreg.datasets._flights import load_flight_delays

__all__ = ["load_flight_delays"]
