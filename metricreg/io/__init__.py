"""Reading event logs."""

from metricreg.io._log import read_log
from metricreg.io._summarize import summarize

__all__ = ["read_log", "summarize"]
