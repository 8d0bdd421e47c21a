"""Any Modbus device, by a register map: TCP on a tcp:// port, and RTU on any other.

pymodbus builds and parses the frames. They travel over our link, not through its clients, which
take a late RTU reply for the next answer and hide why a port did not open.
"""

import logging
import math
import struct
from collections.abc import Mapping, Sequence
from decimal import Decimal, localcontext
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, model_validator
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from qcservice.instruments import Driver, InstrumentError, Reading, Settings

# It logs as errors the stray frames that it rightly skips.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}
_REQUESTS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_EXCEPTIONS = {
    1: "it does not have that table",
    2: "it has no such address (addresses count from 0)",
    4: "it has a fault",
    6: "it is busy",
    11: "the gateway got no reply from it",
}


class Register(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    table: Literal["holding", "input"] = "holding"
    address: Annotated[StrictInt, Field(ge=0, le=65_535)]
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    scale: Annotated[Decimal, Field(gt=-1e15, lt=1e15)] = Decimal(1)
    offset: Annotated[Decimal, Field(gt=-1e15, lt=1e15)] = Decimal(0)
    missing: tuple[Decimal, ...] = ()  # what the device sends for "no value", before scaling
    unit: StrictStr

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def missing_bytes(self) -> list[bytes]:
        """As bytes, so that for an int16 the 0x8000 of a manual is the same as -32768."""
        if self.type.startswith("float"):
            return [struct.pack(_FORMATS[self.type], float(number)) for number in self.missing]
        if any(not abs(number) < 2**32 or number % 1 for number in self.missing):
            raise OverflowError
        return [int(n).to_bytes(2 * self.count, "big", signed=n < 0) for n in self.missing]

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        try:
            self.missing_bytes()
        except OverflowError:
            raise ValueError(f"missing holds a number that no {self.type} can be.") from None
        if not self.scale:
            raise ValueError("scale must not be 0.")
        if self.address + self.count > 65_536:
            raise ValueError(f"a {self.type} does not fit at address {self.address}.")
        return self


class ModbusSettings(Settings):
    bytesize: Literal[8] = 8
    handshake: Literal["none", "rtscts"] = "none"  # XON and XOFF are data here
    device: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    channels: Annotated[dict[str, Register], Field(min_length=1)]

    @property
    def tcp(self) -> bool:
        return self.port.lower().startswith("tcp://")

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if self.device == 0 and not self.tcp:
            raise ValueError("device 0 is the broadcast address, which nobody answers.")
        return self


class Modbus(Driver[ModbusSettings]):
    settings_type = ModbusSettings

    def __init__(self, settings: ModbusSettings) -> None:
        super().__init__(settings)
        self._framer = (FramerSocket if settings.tcp else FramerRTU)(DecodePDU(is_server=False))
        self._transaction = 0

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {name: register.unit for name, register in self.settings.channels.items()}

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        readings = []
        for name in channels or self.settings.channels:
            register = self.settings.channels[name]
            digits = decode(self._registers(register), register)
            if digits is None:
                raise InstrumentError(f"the device has no value for {name}. Check its sensor.")
            readings.append(Reading(name, digits, register.unit, self.link.received))
        return readings

    def _registers(self, register: Register) -> Sequence[int]:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        request = _REQUESTS[register.table](
            dev_id=self.settings.device,
            transaction_id=self._transaction,
            address=register.address,
            count=register.count,
        )
        if self.link.overdue and not self.settings.tcp:
            # An RTU reply does not say what it answers, so the first after a timeout is not used.
            self._exchange(request)
            self.link.settle()
        reply, data, used = self._exchange(request)
        if not self.settings.tcp and len(data) > used:
            raise InstrumentError("more than one reply came, so none can be trusted.")
        if not reply.isError() and (
            (reply.function_code, len(reply.registers)) != (request.function_code, request.count)
            or self._framer.buildFrame(reply) not in data  # pymodbus lets an odd byte count pass
        ):
            raise InstrumentError("the reply does not fit the request.")
        self.link.overdue = False
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, "see its manual")
            raise InstrumentError(
                f"device {request.dev_id} refused {register.table} register {register.address} "
                f"with exception {reply.exception_code}: {cause}."
            )
        return reply.registers

    def _exchange(self, request: ModbusPDU) -> tuple[ModbusPDU, bytes, int]:
        """The first reply, all bytes that came after any echo, and how many of them it used."""
        sent = self._framer.buildFrame(request)
        if not self.settings.tcp:
            # An RTU frame must follow 3.5 characters of silence, and at least 1.75 ms.
            self.link.pause(max(3.5 * 11 / self.settings.baudrate, 0.00175))
        self.link.send(sent)
        self.link.overdue = True  # until the right reply is in
        reply = None
        while reply is None:
            data = self.link.receive()
            if sent.startswith(data):  # some RS-485 adapters echo, and that can look like a reply
                continue
            data = data.removeprefix(sent)
            try:
                used, reply = self._framer.handleFrame(data, request.dev_id, request.transaction_id)
            except ModbusException as error:
                raise InstrumentError(f"the reply is not valid Modbus: {error}") from None
        return reply, data, used


def decode(registers: Sequence[int], register: Register) -> str | None:
    """The digits of the value in these registers, or None if they say that there is none."""
    words = registers[::-1] if register.order in ("CDAB", "DCBA") else registers
    endian: Literal["little", "big"] = "little" if register.order in ("BADC", "DCBA") else "big"
    data = b"".join(word.to_bytes(2, endian) for word in words)
    (number,) = struct.unpack(_FORMATS[register.type], data)
    if not math.isfinite(number) or data in register.missing_bytes():
        return None
    # The shortest digits that give the same float32: 21.37, not 21.3700008392334.
    value = Decimal(str(np.float32(number) if register.type == "float32" else number))
    with localcontext(prec=40):
        value *= register.scale
        return str(value + register.offset if register.offset else value)
