"""Where a Modbus device keeps a number, and how its registers become digits."""

import math
import struct
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, model_validator

from qcservice.instruments import Message

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
}

Moderate = Annotated[Decimal, Field(gt=-1e15, lt=1e15)]


class Place(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    table: Literal["holding", "input"] = "holding"
    address: Annotated[StrictInt, Field(ge=0, le=65_535)]
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def ordered(self, registers: Sequence[int]) -> bytes:
        """Return the bytes of these registers, the most significant first."""
        words = registers[::-1] if self.order in ("CDAB", "DCBA") else registers
        endian: Literal["little", "big"] = "little" if self.order in ("BADC", "DCBA") else "big"
        return b"".join(word.to_bytes(2, endian) for word in words)

    def number(self, registers: Sequence[int]) -> Decimal:
        (number,) = struct.unpack(_FORMATS[self.type], self.ordered(registers))
        # The shortest digits that give the same float32: 21.37, not 21.3700008392334.
        return Decimal(str(np.float32(number) if self.type == "float32" else number))

    def encode(self, number: Decimal, key: str) -> bytes:
        """Return a number as bytes, in which an int16's 0x8000 is the same as -32768."""
        try:
            if self.type.startswith("float") and math.isfinite(number):
                return struct.pack(_FORMATS[self.type], float(number))
            if -(2**32) < number < 2**32 and number == int(number):
                return int(number).to_bytes(2 * self.count, "big", signed=number < 0)
        except OverflowError:
            pass
        raise ValueError(
            Message("{key} holds a number that no {type} can be.", key=key, type=self.type)
        )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.count > 65_536:
            raise ValueError(
                Message(
                    "a {type} does not fit at address {address}.",
                    type=self.type,
                    address=self.address,
                )
            )
        return self


class Register(Place):
    """The register that holds a channel, with its scaling and unit."""

    scale: Moderate = Decimal(1)
    offset: Moderate = Decimal(0)
    missing: tuple[Decimal, ...] = ()  # what the device sends for "no value", before scaling
    unit: StrictStr

    def markers(self) -> list[bytes]:
        return [self.encode(number, "missing") for number in self.missing]

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        self.markers()
        if not self.scale:
            raise ValueError(Message("scale must not be 0."))
        return self


class Status(Place):
    """A status register. The device is well while the bits of `mask` equal `good`."""

    type: Literal["uint16", "uint32"] = "uint16"
    good: Annotated[StrictInt, Field(ge=0)] = 0
    mask: Annotated[StrictInt, Field(ge=1)] | None = None  # None: every bit

    def is_good(self, status: int) -> bool:
        return (status if self.mask is None else status & self.mask) == self.good

    @model_validator(mode="after")
    def _can_be_good(self) -> Self:
        if not self.model_fields_set & {"good", "mask"}:  # some makers mean well by 0, some by 1
            raise ValueError(
                Message("needs good, the value without errors, or mask, the error bits.")
            )
        self.encode(Decimal(self.good), "good")
        self.encode(Decimal(self.mask or 0), "mask")
        if not self.is_good(self.good):
            raise ValueError(
                Message("good has bits that are not in mask, so it could never match.")
            )
        return self


class Constant(Place):
    """A register with a known value, which proves the byte order and the address base."""

    value: Decimal

    def is_in(self, registers: Sequence[int]) -> bool:
        return self.ordered(registers) == self.encode(self.value, "value")

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        self.encode(self.value, "value")
        return self


def decode(registers: Sequence[int], register: Register) -> str | None:
    """Return the digits of the value in these registers, or None if they say there is none."""
    value = register.number(registers)
    if not value.is_finite() or register.ordered(registers) in register.markers():
        return None
    with localcontext(prec=40):
        value *= register.scale
        return str(value + register.offset if register.offset else value)
