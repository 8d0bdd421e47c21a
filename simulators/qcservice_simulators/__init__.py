"""Simulated instruments: the device side of each protocol.

They share no code with the drivers, since a shared mistake would cancel out.
"""

from .and_standard import AndStandard
from .device import Device
from .dma_m import DmaM
from .faults import FAULTS, Faulty
from .fluke_1502 import Fluke1502
from .kern_kcp import KernKcp
from .modbus import Modbus, ModbusDevice, ModbusLine, SitransFc
from .mt_sics import MtSics
from .ohaus import Ohaus
from .pclims import PcLims
from .ports import PtyPort, TcpPort
from .ptb330 import Ptb330
from .quantity import Quantity
from .replay import Replay
from .sbi import Sbi
from .text import Text
from .titrino import Titrino
from .titrino_plus import TitrinoPlus

__all__ = [
    "FAULTS",
    "AndStandard",
    "Device",
    "DmaM",
    "Faulty",
    "Fluke1502",
    "KernKcp",
    "Modbus",
    "ModbusDevice",
    "ModbusLine",
    "MtSics",
    "Ohaus",
    "PcLims",
    "Ptb330",
    "PtyPort",
    "Quantity",
    "Replay",
    "Sbi",
    "SitransFc",
    "TcpPort",
    "Text",
    "Titrino",
    "TitrinoPlus",
]
