"""Field types for TOML files. They take no text or truth value for a number, and no NaN."""

import math
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictStr,
    WrapValidator,
)

from qcservice.messages import Message


class Table(BaseModel):
    """A TOML table: frozen, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


def number(value: object) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(Message("must be a number, without quotes."))
    digits = Decimal(str(value))
    if not digits.is_finite() or math.isinf(float(digits)):
        raise ValueError(Message("must be a finite number."))
    return digits


def one_line(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise ValueError(Message("must be one line of text, without control characters."))
    return text.strip()


def _paragraphs(text: str) -> str:
    return "\n".join(one_line(line) for line in text.expandtabs(1).splitlines()).strip()


def _keeping_message(value: object, check: Callable[[object], str]) -> str:
    """Return the checked text, or the message that it was. Pydantic would make that plain."""
    text = check(value)
    return value if isinstance(value, Message) and value == text else text


Digits = Annotated[Decimal, BeforeValidator(number)]  # keeps trailing zeros
Number = Annotated[float, BeforeValidator(number)]
Line = Annotated[StrictStr, Field(max_length=200), AfterValidator(one_line)]
Name = Annotated[Line, WrapValidator(_keeping_message)]  # a person's, or one that qcservice gives
Text = Annotated[StrictStr, Field(max_length=5000), AfterValidator(_paragraphs)]
Factor = Annotated[Number, Field(ge=0.1, le=1000)]
Coverage = Annotated[Number, Field(ge=0.5, le=0.999999)]
