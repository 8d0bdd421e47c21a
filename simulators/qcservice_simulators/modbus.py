"""Modbus devices, alone or several on one line.

The frames are made by hand, so that they test the driver's library too.
"""

import struct

from .device import Device
from .quantity import Quantity

READ_HOLDING, READ_INPUT = 3, 4
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS = 1, 2

Table = dict[int, Quantity | int]  # a quantity is a float32 in two registers, an int fills one


class ModbusDevice(Device):
    """A Modbus device that speaks RTU, or TCP if `tcp` is set.

    Its holding `registers` and its `inputs` may be changed while it runs.
    """

    def __init__(
        self,
        registers: Table,
        inputs: Table | None = None,
        device: int = 1,
        order: str = "ABCD",
        tcp: bool = False,
    ) -> None:
        self.registers = registers
        self.inputs = inputs or {}
        self.device = device
        self.order = order
        self.tcp = tcp
        self.scheme = "tcp" if tcp else "socket"

    def respond(self, received: bytearray) -> bytes:
        return self._respond_tcp(received) if self.tcp else self._respond_rtu(received)

    def _respond_tcp(self, received: bytearray) -> bytes:
        replies = b""
        while len(received) >= 8:
            transaction, _, length, device = struct.unpack_from(">HHHB", received)
            if len(received) < 6 + length:
                break
            request = bytes(received[7 : 6 + length])
            del received[: 6 + length]
            if device == self.device and request:
                reply = self._answer(request)
                replies += struct.pack(">HHHB", transaction, 0, len(reply) + 1, device) + reply
        return replies

    def _respond_rtu(self, received: bytearray) -> bytes:
        replies = b""
        while len(received) >= 8:  # the length of every request to read
            frame = bytes(received[:8])
            if crc(frame[:6]) != frame[6:]:
                del received[0]
                continue
            del received[:8]
            if frame[0] == self.device:
                reply = frame[:1] + self._answer(frame[1:6])
                replies += reply + crc(reply)
        return replies

    def _answer(self, request: bytes) -> bytes:
        function = request[0]
        table = {READ_HOLDING: self.registers, READ_INPUT: self.inputs}.get(function)
        if not table or len(request) != 5:
            return bytes([function | 0x80, ILLEGAL_FUNCTION])
        first, count = struct.unpack(">HH", request[1:])
        data = b""
        while len(data) < 2 * count and (address := first + len(data) // 2) in table:
            data += self._bytes(table[address])
        if not count or len(data) != 2 * count:  # half a float is refused too
            return bytes([function | 0x80, ILLEGAL_ADDRESS])
        return bytes([function, len(data)]) + data

    def _bytes(self, content: Quantity | int) -> bytes:
        if isinstance(content, int):
            return (content % 65_536).to_bytes(2, "big")
        packed = struct.pack(">f", round(content.take(), 2))
        return bytes(packed["ABCD".index(letter)] for letter in self.order)


class Modbus(ModbusDevice):
    """A Vaisala probe, with the registers of an HMP, an HMP110 and an Indigo500 together."""

    def __init__(
        self,
        temperature: Quantity,
        humidity: Quantity | None = None,
        device: int = 240,
        tcp: bool = False,
    ) -> None:
        registers: Table = {
            0x0000: humidity or Quantity(45.0),
            0x0002: temperature,
            0x0008: Quantity(9.06),  # dew point
            0x002A: Quantity(1013.25),
            0x0200: 1,  # no errors
            0x1F01: Quantity(-123.45),
        }
        super().__init__(registers, device=device, order="CDAB", tcp=tcp)


class SitransFc(ModbusDevice):
    """A Siemens Coriolis meter. Its density is in kg/m³."""

    def __init__(
        self, density: Quantity, temperature: Quantity | None = None, device: int = 1
    ) -> None:
        registers: Table = {3000: Quantity(0.5), 3004: density, 3010: temperature or Quantity(20.0)}
        super().__init__(registers, device=device)


class ModbusLine(Device):
    """An RS-485 line: every device hears every request, and answers only its own."""

    def __init__(self, *devices: Device) -> None:
        self._heard = [(device, bytearray()) for device in devices]

    def respond(self, received: bytearray) -> bytes:
        for _, heard in self._heard:
            heard += received
        received.clear()
        return b"".join(device.respond(heard) for device, heard in self._heard)


def crc(data: bytes) -> bytes:
    """Return the two bytes of the CRC that ends an RTU frame."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")
