"""Field types that several tables of lab.toml have."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StrictStr

from qcservice.messages import Message

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}


def _name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(Message("is not a usable name. Use up to 64 letters, digits, - and _."))
    return name


def _duration(text: object) -> timedelta:
    match = isinstance(text, str) and re.fullmatch(r" *([0-9]*\.?[0-9]+) *(s|min|h|d) *", text)
    if not match:
        raise ValueError(
            Message('must be a number with s, min, h or d, in quotes, such as "10 min".')
        )
    seconds = float(match[1]) * _SECONDS[match[2]]
    if not 0.01 <= seconds <= 366 * 86_400:
        raise ValueError(Message("must be between 0.01 s and 366 d."))
    return timedelta(seconds=seconds)


Name = Annotated[str, AfterValidator(_name)]
Duration = Annotated[timedelta, BeforeValidator(_duration)]
FilePath = Annotated[StrictStr, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]
