"""Any Modbus device, by a register map: TCP on a tcp:// port, and RTU on any other.

pymodbus builds and parses the frames. They travel over our link, not through its clients, which
take a late RTU reply for the next answer and hide why a port did not open.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, StrictStr, model_validator
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from qcservice.instruments import Driver, InstrumentError, Message, Reading, Settings

from ._modbus_profiles import with_profile
from ._modbus_registers import Constant, Place, Register, Status, decode

# It logs as errors the stray frames that it rightly skips.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_REQUESTS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_EXCEPTIONS = {
    1: Message("it does not have that table"),
    2: Message("it has no such address (addresses count from 0)"),
    4: Message("it has a fault"),
    6: Message("it is busy"),
    11: Message("the gateway got no reply from it"),
}


class ModbusSettings(Settings):
    bytesize: Literal[8] = 8
    handshake: Literal["none", "rtscts"] = "none"  # XON and XOFF are data here
    profile: StrictStr | None = None
    device: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    channels: Annotated[dict[str, Register], Field(min_length=1)]
    status: Status | None = None
    test: Constant | None = None

    @property
    def tcp(self) -> bool:
        return self.port.lower().startswith("tcp://")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_profile(cls, table: Any) -> Any:
        return with_profile(table) if isinstance(table, dict) and "profile" in table else table

    @model_validator(mode="after")
    def _can_be_answered(self) -> Self:
        if self.device == 0 and not self.tcp:
            raise ValueError(Message("device 0 is the broadcast address, which nobody answers."))
        return self


class Modbus(Driver[ModbusSettings]):
    settings_type = ModbusSettings
    shares_line = True

    def __init__(self, settings: ModbusSettings) -> None:
        super().__init__(settings)
        self._framer = (FramerSocket if settings.tcp else FramerRTU)(DecodePDU(is_server=False))
        self._transaction = 0
        # Kept apart from the line's flag, which a reply from another device clears.
        self._unanswered = False

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {name: register.unit for name, register in self.settings.channels.items()}

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self._check_device()
        readings = []
        for name in channels or self.settings.channels:
            register = self.settings.channels[name]
            digits = decode(self._registers(register), register)
            if digits is None:
                raise InstrumentError(
                    Message("the device has no value for {name}. Check its sensor.", name=name)
                )
            readings.append(Reading(name, digits, register.unit, self.link.received))
        return readings

    def _check_device(self) -> None:
        if (test := self.settings.test) and not test.is_in(found := self._registers(test)):
            raise InstrumentError(
                Message(
                    "test register {address} holds {found}, not {value}. "
                    "Check the profile, the byte order and the device number.",
                    address=test.address,
                    found=test.number(found),
                    value=test.value,
                )
            )
        if status := self.settings.status:
            state = int(status.number(self._registers(status)))
            if not status.is_good(state):
                raise InstrumentError(
                    Message(
                        "device {device} reports a fault: status register {address} holds "
                        "{state} (0x{hex}). See its manual.",
                        device=self.settings.device,
                        address=status.address,
                        state=state,
                        hex=f"{state:04X}",
                    )
                )

    def _registers(self, register: Place) -> Sequence[int]:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        request = _REQUESTS[register.table](
            dev_id=self.settings.device,
            transaction_id=self._transaction,
            address=register.address,
            count=register.count,
        )
        if (self.link.overdue or self._unanswered) and not self.settings.tcp:
            # An RTU reply does not say what it answers, so the first after a timeout is not used.
            self._exchange(request)
            self.link.settle()
        reply, data, used = self._exchange(request)
        if not self.settings.tcp and len(data) > used:
            raise InstrumentError(Message("more than one reply came, so none can be trusted."))
        if not reply.isError() and (
            (reply.function_code, len(reply.registers)) != (request.function_code, request.count)
            or self._framer.buildFrame(reply) not in data  # pymodbus lets an odd byte count pass
        ):
            raise InstrumentError(Message("the reply does not fit the request."))
        self.link.overdue = self._unanswered = False
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, Message("see its manual"))
            raise InstrumentError(
                Message(
                    "device {device} refused {table} register {address} with exception {code}: "
                    "{cause}.",
                    device=request.dev_id,
                    table=register.table,
                    address=register.address,
                    code=reply.exception_code,
                    cause=cause,
                )
            )
        return reply.registers

    def _exchange(self, request: ModbusPDU) -> tuple[ModbusPDU, bytes, int]:
        """Send a request. Return the first reply, the bytes after any echo, and the count used."""
        sent = self._framer.buildFrame(request)
        if not self.settings.tcp:
            # An RTU frame must follow 3.5 characters of silence, and at least 1.75 ms.
            self.link.pause(max(3.5 * 11 / self.settings.baudrate, 0.00175))
        self.link.send(sent)
        self.link.overdue = self._unanswered = True  # until the right reply is in
        reply = None
        while reply is None:
            data = self.link.receive()
            if sent.startswith(data):  # some RS-485 adapters echo, and that can look like a reply
                continue
            data = data.removeprefix(sent)
            try:
                used, reply = self._framer.handleFrame(data, request.dev_id, request.transaction_id)
            except ModbusException as error:
                raise InstrumentError(
                    Message("the reply is not valid Modbus: {error}", error=error)
                ) from None
        return reply, data, used
