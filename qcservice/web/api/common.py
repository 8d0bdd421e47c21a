"""What all routes of the API share."""

import re
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticCustomError

from .schemas import Problem

PREFIX = "/api/v1"

_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[-+]\d\d:\d\d)", re.ASCII)


def new_router() -> APIRouter:
    return APIRouter(
        prefix=PREFIX,
        responses={"default": {"model": Problem, "description": "Refused, or failed."}},
        generate_unique_id_function=lambda route: route.name,
    )


class Strict(BaseModel):
    # A misspelt "sample" would otherwise put a customer's sample on the chart.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


def _moment(text: object) -> datetime:
    try:
        if isinstance(text, str) and _TIME.fullmatch(text):
            return datetime.fromisoformat(text).astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise PydanticCustomError(
        "time",
        "it must be a time with its zone, such as 2026-03-02T14:30:00+08:00 (in an address, "
        "write + as %2B)",
    )


def _line(text: str) -> str:
    if not (text.strip() and text.isprintable()):
        raise PydanticCustomError("line", "it must be printable text on one line")
    return text.strip()


Moment = Annotated[datetime, BeforeValidator(_moment)]
Line = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_line)]
