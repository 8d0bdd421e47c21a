"""The lines of a list of what is offered, and the comparison of two lists.

A line is `owner: fact`. A fact that begins with "requires" is a demand on the caller: it may go,
but an old owner may not get a new one. Any other fact may be added, and may not go.
"""

from typing import Literal, get_args, get_origin

from pydantic import BaseModel


def breaks(released, present):
    """What a program that was written against the release would run into."""
    released, present = set(released), set(present)
    owners = {line.partition(": ")[0] for line in released}
    gone = [f"gone: {line}" for line in released - present if not _is_demand(line)]
    new = (line for line in present - released if line.partition(": ")[0] in owners)
    return sorted(gone) + sorted(f"new demand: {line}" for line in new if _is_demand(line))


def _is_demand(line):
    return line.partition(": ")[2].startswith("requires ")


def parts(annotation):
    """The literal values and the pydantic models in a type."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from parts(argument)
