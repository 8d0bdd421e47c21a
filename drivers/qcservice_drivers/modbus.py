"""Any Modbus device, by a register map: TCP on a tcp:// port, and RTU on any other.

pymodbus builds and parses the frames. They travel over our link, not through its clients, which
take a late RTU reply for the next answer and hide why a port did not open.
"""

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

from qcservice.instruments import Driver, InstrumentError, NoReply, Reading, Settings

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

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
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
        self._reply_overdue = False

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
        if not self.settings.tcp:
            # An RTU frame must follow 3.5 characters of silence, and at least 1.75 ms.
            self.link.pause(max(3.5 * 11 / self.settings.baudrate, 0.00175))
        self.link.send(self._framer.buildFrame(request))
        try:
            reply = self._reply(request)
        except NoReply:
            self._reply_overdue = not self.settings.tcp
            raise
        except ModbusException as error:
            raise InstrumentError(f"the reply is not valid Modbus: {error}") from None
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, "see its manual")
            raise InstrumentError(
                f"device {request.dev_id} refused {register.table} register {register.address} "
                f"with exception {reply.exception_code}: {cause}."
            )
        if (reply.function_code, len(reply.registers)) != (request.function_code, request.count):
            raise InstrumentError("the reply does not fit the request.")
        return reply.registers

    def _reply(self, request: ModbusPDU) -> ModbusPDU:
        while True:
            data = self.link.receive()
            used, reply = self._framer.handleFrame(data, request.dev_id, request.transaction_id)
            if reply is not None:
                break
        # RTU replies do not say what they answer: if two come, one is an earlier request's.
        if self._reply_overdue:
            self._reply_overdue = False
            for _ in range(10):
                self.link.listen()
        if not self.settings.tcp and len(self.link.received) > used:
            self._reply_overdue = True
            raise InstrumentError("more than one reply came, so none can be trusted.")
        return reply


def decode(registers: Sequence[int], register: Register) -> str | None:
    """The digits of the value in these registers, or None if they say that there is none."""
    words = registers[::-1] if register.order in ("CDAB", "DCBA") else registers
    endian: Literal["little", "big"] = "little" if register.order in ("BADC", "DCBA") else "big"
    data = b"".join(word.to_bytes(2, endian) for word in words)
    (number,) = struct.unpack(_FORMATS[register.type], data)
    if not math.isfinite(number):
        return None
    # The shortest digits that give the same float32: 21.37, not 21.3700008392334.
    value = Decimal(str(np.float32(number) if register.type == "float32" else number))
    if value in register.missing:
        return None
    with localcontext(prec=40):
        value *= register.scale
        return str(value + register.offset if register.offset else value)
