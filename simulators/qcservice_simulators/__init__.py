"""The device side of each protocol. It shares no code with the drivers, or a shared mistake
would cancel out."""

from .device import Device
from .dma_m import DmaM
from .fluke_1502 import Fluke1502
from .modbus import Modbus
from .mt_sics import MtSics
from .ports import PtyPort, TcpPort
from .quantity import Quantity
from .titrino_plus import TitrinoPlus

__all__ = [
    "Device",
    "DmaM",
    "Fluke1502",
    "Modbus",
    "MtSics",
    "PtyPort",
    "Quantity",
    "TcpPort",
    "TitrinoPlus",
]
