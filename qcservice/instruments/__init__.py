"""The driver interface, plugin discovery, and the link to a serial port or TCP address."""

from qcservice.messages import Message

from .discovery import driver_names, find_driver
from .driver import Driver, Reading
from .errors import InstrumentError, NoNewResult, NoReply
from .link import Link
from .settings import Baudrate, Handshake, Seconds, Settings, Terminator
from .transcript import TranscriptWriter

__all__ = [
    "Baudrate",
    "Driver",
    "Handshake",
    "InstrumentError",
    "Link",
    "Message",
    "NoNewResult",
    "NoReply",
    "Reading",
    "Seconds",
    "Settings",
    "Terminator",
    "TranscriptWriter",
    "driver_names",
    "find_driver",
]
