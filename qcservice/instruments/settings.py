"""What an instrument's table in lab.toml may say about its port."""

from decimal import Decimal
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, field_validator

from qcservice.messages import Message

Baudrate = Annotated[StrictInt, Field(ge=50, le=4_000_000)]
Handshake = Literal["none", "xonxoff", "rtscts"]
Terminator = Literal["\r\n", "\r", "\n"]
Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Settings(BaseModel):
    """The settings of an instrument's port.

    A driver subclasses this to give its factory settings, and to add keys of its own.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    port: Annotated[StrictStr, Field(min_length=1)]
    baudrate: Baudrate = 9600
    bytesize: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stopbits: Literal[1, 2] = 1
    handshake: Handshake = "none"
    terminator: Terminator = "\r\n"  # of commands; a reply may end in any of the three
    timeout: Seconds = 3  # for one whole reading
    serial: Annotated[StrictStr, Field(min_length=1)] | None = None  # the expected serial number

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str) -> str:
        if "://" in port:
            address(port)
        elif not port.isprintable():
            raise ValueError(
                Message("must be the name of a serial port, such as COM3 or /dev/ttyUSB0.")
            )
        return port

    @field_validator("serial", mode="before")
    @classmethod
    def _is_text(cls, serial: object) -> object:
        if serial is not None and not isinstance(serial, str):
            raise ValueError(Message("must stand in quotes, so that its leading zeros count."))
        return serial and serial.strip()

    @field_validator("timeout", mode="before")
    @classmethod
    def _is_a_number(cls, timeout: object) -> object:
        if isinstance(timeout, bool) or not isinstance(timeout, int | float | Decimal):
            raise ValueError(Message("must be a number of seconds, without quotes."))
        return timeout


def address(port: str) -> tuple[str, int]:
    """Return the host and port number in socket://host:port or tcp://host:port."""
    try:
        url = urlsplit(port)
        if url.scheme in ("socket", "tcp") and url.hostname and url.port:
            url.hostname.encode("idna")
            return url.hostname, url.port
    except ValueError:
        pass
    raise ValueError(
        Message(
            "must be a serial port, socket://host:port for a serial server, or tcp://host:port "
            "for Modbus TCP."
        )
    )
