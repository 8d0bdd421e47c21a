"""Cursors. One names its list and the last id that was looked at; to programs it is opaque."""

import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import HTTPException
from pydantic import Field

from qcservice.store.polling import Batch, BeyondTheEnd, Window

from .common import Strict

T = TypeVar("T")

USUAL, MOST = 100, 500


class Paging(Strict):
    cursor: str | None = None
    """That of the page before. Without it, the list starts at its beginning."""
    limit: Annotated[int, Field(ge=1, le=MOST)] = USUAL
    """The most items on the page."""

    def page(
        self, name: str, fetch: Callable[[Window], Batch[T]], answer: Callable[[T], object]
    ) -> dict[str, Any]:
        cursor = f"{name}-0" if self.cursor is None else self.cursor
        if not (match := re.fullmatch(f"{name}-([0-9]{{1,18}})", cursor)):
            raise HTTPException(400, f"This cursor is not from the list of {name}.")
        try:
            batch = fetch(Window(int(match[1]), self.limit))
        except BeyondTheEnd:
            raise HTTPException(
                410,
                "This cursor lies beyond the end of the list: it is from another database, or a "
                "backup has been restored. Start again without it.",
            ) from None
        items = [answer(item) for item in batch.items]
        return {"items": items, "cursor": f"{name}-{batch.reached}", "more": batch.more}
