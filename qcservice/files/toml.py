"""TOML into pydantic models, and their errors into a plain message."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from qcservice.messages import Message
from qcservice.uncertainty.errors import MethodError, suggest

from .library_errors import recognize
from .text import FileError

MAX_BYTES = 1_000_000

M = TypeVar("M", bound=BaseModel)

_PROBLEMS = {
    "missing": Message("is missing. Add it."),
    "model_type": Message("must be a table."),
    "dict_type": Message("must be a table."),
    "tuple_type": Message("must be a list in [ ]."),
    "string_type": Message("must be text in quotes."),
    "int_type": Message("must be a whole number, without quotes."),
    "bool_type": Message("must be true or false, without quotes."),
    "decimal_parsing": Message("must be a number."),
    "decimal_type": Message("must be a number."),
    "string_too_short": Message("must not be empty."),
}


def parse(text: str, file: Path | str) -> dict[str, Any]:
    """Return the document in a TOML text, with each decimal number as a `Decimal`."""
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        # These come from web pages and Chinese keyboards, and nobody can see them.
        if (plain := text.replace("\xa0", " ").replace("\u3000", " ")) != text:
            return parse(plain, file)
        raise FileError(
            file,
            Message(
                "is not valid TOML: {cause}. Text needs plain quotes, numbers a decimal point, and "
                "Windows paths / in place of \\.",
                cause=recognize(error),
            ),
        ) from None
    except RecursionError:
        raise FileError(file, Message("is nested too deeply.")) from None


def validate(model: type[M], data: Mapping[str, Any], file: Path | str, under: str = "") -> M:
    """Return `data` as the model, or raise `FileError` with the key that is at fault.

    `under` is the key of `data` within the file.
    """
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key, cause = _key(error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, MethodError):
        key = ".".join(filter(None, (key, cause.key)))
        problem = cause.problem
    else:
        problem = str(cause) if cause else _problem(model, error)
    raise FileError(file, problem, ".".join(filter(None, (under, key))))


def _problem(model: type[BaseModel], error: ErrorDetails) -> str:
    """Return what is wrong with a key, for an error that pydantic itself has found."""
    facts = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            *parents, name = error["loc"]
            return Message(
                "is not a known key. {mend}", mend=suggest(str(name), _keys_at(model, parents))
            )
        case "too_short":
            return Message("needs {count} or more entries.", count=facts["min_length"])
        case "too_long":
            return Message("may have at most {count} entries.", count=facts["max_length"])
        case "string_too_long":
            return Message("may have at most {count} characters.", count=facts["max_length"])
        case "literal_error":
            return _one_of(facts["expected"])
        case kind if kind in _PROBLEMS:
            return _PROBLEMS[kind]
    return recognize(re.sub("(Input|String) should", "must", error["msg"]) + ".")


def _one_of(words: str) -> Message:
    """Return the demand for one of the words, which pydantic lists as "'a', 'b' or 'c'"."""
    others, _, last = words.rpartition(" or ")  # not shown
    if others:
        return Message("must be {others} or {last}.", others=others, last=last)
    return Message("must be {word}.", word=last)


def _key(location: Sequence[str | int]) -> str:
    """Return a key such as inputs.V.sources[2].k, with lists counted from 1 as people count."""
    parts = (f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location if p != "[key]")
    return "".join(parts).removeprefix(".")


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """Return the keys that the table at this location may have."""
    if not location:
        return [field.alias or name for name, field in model.model_fields.items()]
    annotation = model.model_fields[str(location[0])].annotation
    inner, depth = next(_models_in(annotation))
    return _keys_at(inner, location[1 + depth :])


def _models_in(annotation: Any, depth: int = 0) -> Iterator[tuple[type[BaseModel], int]]:
    """Yield the models within a type, each with the number of names and indices that lead to it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, depth
    container = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    for argument in get_args(annotation):
        yield from _models_in(argument, depth + container)
