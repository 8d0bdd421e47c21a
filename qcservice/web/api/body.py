"""The body of a posted result. It is parsed here, because a float would lose 10.50's last digit."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, NoReturn

from fastapi import HTTPException
from fastapi.exceptions import RequestValidationError
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
)
from pydantic_core import PydanticCustomError

from qcservice.lab.runs import posting

from .common import Line, Moment, Strict


@dataclass(frozen=True)
class _Number:
    digits: str


def _digits(value: object) -> str:
    if isinstance(value, _Number):
        return value.digits
    if isinstance(value, str) and value.isprintable():
        return value
    raise PydanticCustomError("digits", "it must be a number, or its digits as a string")


def _unit(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise PydanticCustomError("unit", "it must be a unit such as mg, with no space around it")
    return text


def _with_unit(value: object) -> object:
    return value if isinstance(value, dict) else {"value": value}


Digits = Annotated[str, PlainValidator(_digits, json_schema_input_type=str | float)]


class Quantity(Strict):
    value: Digits
    """Its digits are kept as they are sent."""
    unit: Annotated[str, Field(max_length=30), AfterValidator(_unit)] | None = None
    """Without one, that which the check lists for the input."""


Value = Annotated[
    Quantity, BeforeValidator(_with_unit, json_schema_input_type=Quantity | str | float)
]


class NewResult(Strict):
    replicates: Annotated[list[dict[str, Value]], Field(max_length=1000)]
    """For each of the check's replicates, the value of each of its inputs."""
    sample: Line | None = None
    """Without one it is a control result, and is charted."""
    time: Moment | None = None
    """When it was measured, with its zone. Without one, now."""


def parse(check: str, body: bytes) -> posting.Posted:
    try:
        data = json.loads(
            body,
            parse_float=_Number,
            parse_int=_Number,
            parse_constant=_no_constant,
            object_pairs_hook=_no_doubles,
        )
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, f"The body cannot be read as JSON: {error}.") from None
    if not isinstance(data, dict):
        raise HTTPException(400, "The body must be a JSON object.")
    try:
        new = NewResult.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise RequestValidationError([{**first, "loc": ("body", *first["loc"])}]) from None
    replicates = [
        {name: posting.Value(given.value, given.unit) for name, given in values.items()}
        for values in new.replicates
    ]
    return posting.Posted(check, replicates, new.sample, new.time)


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


def _no_doubles(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object's pairs as a dict. Refuse a doubled key, whose last value would win."""
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1 or not name.isprintable():
            raise ValueError(
                f"the key {name[:64]!a} is {'doubled' if count > 1 else 'unprintable'}"
            )
    return dict(pairs)
