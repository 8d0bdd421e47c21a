"""Arranges a tree of causes as the bones of a diagram, in as much detail as is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from qcservice.messages import Message

MAX_RIBS = 16  # a longer or deeper bone gives its largest branches bones of their own
MAX_DEPTH = 3
MIN_RIBS = 5  # a smaller branch takes less room where it is


@dataclass(frozen=True)
class Cause:
    label: str
    kind: Literal["quantity", "source", "negligible", "remark"]
    causes: tuple[Cause, ...] = ()
    weight: float = 0.0  # where not all can be shown, the heaviest are
    description: str = ""
    within: str = ""  # the quantity that it enters, if that is not the effect

    @cached_property
    def size(self) -> int:
        return sum(1 + cause.size for cause in self.causes)

    @cached_property
    def depth(self) -> int:
        return max((1 + cause.depth for cause in self.causes), default=0)

    def ribs(self, depth: int = 0) -> Iterator[tuple[int, Cause]]:
        for cause in self.causes:
            yield depth, cause
            yield from cause.ribs(depth + 1)


def bones(causes: Sequence[Cause], sources: int | None) -> list[Cause]:
    """Return the bones of the diagram. `sources` is the most that one quantity may show."""
    return [bone for cause in causes for bone in _split(_thinned(cause, sources))]


def heaviest(causes: Sequence[Cause], most: int) -> list[Cause]:
    """Return at most `most` causes: the heaviest, and then one that counts those left out."""
    if len(causes) <= most:
        return list(causes)
    kept = sorted(causes, key=lambda cause: -cause.weight)[: most - 1]
    return [*kept, Cause(Message("and {count} more", count=len(causes) - len(kept)), "remark")]


def stump(bone: Cause, most: int) -> Cause:
    """Return the bone with only its heaviest direct causes."""
    return replace(bone, causes=tuple(replace(c, causes=()) for c in heaviest(bone.causes, most)))


def _thinned(cause: Cause, most: int | None) -> Cause:
    if most is None:
        return cause
    quantities = [_thinned(c, most) for c in cause.causes if c.kind == "quantity"]
    sources = [c for c in cause.causes if c.kind != "quantity"]
    return replace(cause, causes=(*(heaviest(sources, most) if most else ()), *quantities))


def _split(bone: Cause) -> list[Cause]:
    causes, size, others = list(bone.causes), bone.size, []
    for place, cause in sorted(enumerate(bone.causes), key=lambda pair: -pair[1].size):
        if (size > MAX_RIBS and cause.size >= MIN_RIBS) or cause.depth >= MAX_DEPTH:
            causes[place] = replace(cause, causes=())
            size -= cause.size
            others += _split(replace(cause, within=bone.label))
    return [replace(bone, causes=tuple(causes)), *others]
