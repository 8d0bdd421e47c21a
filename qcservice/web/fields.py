"""The types of what addresses and forms may hold, and the form with a range of days."""

import math
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from typing import Annotated

from fastapi import Path, Query
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from qcservice.files.numbers import parse_number
from qcservice.lab.days import Days, parse_day
from qcservice.lab.model import Lab
from qcservice.messages import Message

from .forms import BaseForm, Input

LONGEST_NAME, LONGEST_TEXT = 200, 2000


def _one_line(text: str) -> str:
    """Return the text with spaces for line breaks and control characters, such as NUL."""
    kept = (" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
    return " ".join("".join(kept).split())


def _as_counted(text: object) -> object:
    """Return the text with one character for a line break: a browser counts one and sends two."""
    return text.replace("\r\n", "\n") if isinstance(text, str) else text


def _finite(text: str) -> float:
    if not math.isfinite(number := float(parse_number(text))):
        raise ValueError(Message("{number} is too large.", number=text))
    return number


def titled(lab: Lab, names: Iterable[str]) -> list[tuple[str, str]]:
    """Return the choices of a list: each name once, and that of a check with its title."""
    return [
        (name, f"{lab.checks[name].title} ({name})" if name in lab.checks else name)
        for name in dict.fromkeys(filter(None, names))
    ]


def parsed_by(parse: Callable[[str], object]) -> PlainValidator:
    """Return a validator that gives a typed text to `parse`, and makes an empty one None.

    `parse` raises a ValueError with a message for the user.
    """

    def validate(typed: object) -> object:
        text = _one_line(str(typed or ""))
        if len(text) > LONGEST_NAME:
            raise ValueError(Message("it has more than {most} characters.", most=LONGEST_NAME))
        return parse(text) if text else None

    return PlainValidator(validate, json_schema_input_type=str)


Id = Annotated[int, Path(ge=1, lt=2**63)]
UpTo = Annotated[int | None, Query(ge=1, lt=2**63)]
Words = Annotated[
    str, Field(max_length=LONGEST_TEXT), BeforeValidator(_as_counted), AfterValidator(_one_line)
]
Name = Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(_one_line)]
Reason = Annotated[Words, Input(Message("Reason"), required=True)]
Number = Annotated[float | None, parsed_by(_finite)]
Day = Annotated[date | None, parsed_by(parse_day)]


class DaysForm(BaseForm):
    """A range of days. An end that is left empty is open."""

    first: Annotated[Day, Field(alias="from"), Input(Message("From"), "date")] = None
    last: Annotated[Day, Field(alias="to"), Input(Message("To"), "date")] = None

    def validate_together(self) -> None:
        if self.first and self.last and self.first > self.last:
            self.refuse(Message("The first day is after the last."), "to")

    @property
    def days(self) -> Days:
        """The days that were chosen, or all days if the form is wrong."""
        return Days(self.first, self.last) if self.is_valid else Days()


class WholeDaysForm(DaysForm):
    """A range of days with both its ends."""

    status_if_refused = 409

    first: Annotated[Day, Field(alias="from"), Input(Message("First day"), "date", True)] = None
    last: Annotated[Day, Field(alias="to"), Input(Message("Last day"), "date", True)] = None

    @property
    def ends(self) -> tuple[date, date]:
        """The first and the last day of a valid form."""
        assert self.first, "it is required"
        assert self.last, "it is required"
        return self.first, self.last
