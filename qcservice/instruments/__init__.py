"""The driver interface, plugin discovery, and the link to a serial port or TCP address."""

from .discovery import driver_names, find_driver
from .driver import Driver, Reading
from .errors import InstrumentError, NoNewResult, NoReply
from .link import Link
from .settings import Settings

__all__ = [
    "Driver",
    "InstrumentError",
    "Link",
    "NoNewResult",
    "NoReply",
    "Reading",
    "Settings",
    "driver_names",
    "find_driver",
]
