"""A Modbus probe with the map of a Vaisala HMP: %RH at 0 and °C at 2, as float32, low word first.

The frames are made by hand, so that they test the driver's library too.
"""

import struct

from .device import Device
from .quantity import Quantity

READ_HOLDING = 3
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS = 1, 2


class Modbus(Device):
    def __init__(
        self,
        temperature: Quantity,
        humidity: Quantity | None = None,
        device: int = 240,
        tcp: bool = False,
    ) -> None:
        self.registers = {0: humidity or Quantity(45.0), 2: temperature}
        self.device = device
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
        if request[0] != READ_HOLDING or len(request) != 5:
            return bytes([request[0] | 0x80, ILLEGAL_FUNCTION])
        first, count = struct.unpack(">HH", request[1:])
        addresses = range(first, first + count, 2)
        if not count or count % 2 or any(address not in self.registers for address in addresses):
            return bytes([READ_HOLDING | 0x80, ILLEGAL_ADDRESS])
        floats = [struct.pack(">f", round(self.registers[a].take(), 2)) for a in addresses]
        return bytes([READ_HOLDING, 2 * count]) + b"".join(f[2:] + f[:2] for f in floats)


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")
