"""Reading event logs."""

from metricreg.io._log import read_log

__all__ = ["read_log"]
