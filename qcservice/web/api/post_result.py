"""The route that takes a result."""

from typing import Annotated

from fastapi import Depends, Header, HTTPException, Request, Response

from qcservice.lab.model import LabError
from qcservice.lab.runs import posting
from qcservice.store.results import Result
from qcservice.web.context import RequestContext, Technician

from . import body, schemas, serializers
from .common import PREFIX, new_router

router = new_router()

Key = Annotated[
    str,
    Header(
        alias="Idempotency-Key",
        max_length=200,
        pattern="^[ -~]+$",
        description="The sender's own name for this measurement, such as a UUID.",
    ),
]
_BODY = {"application/json": {"schema": {"$ref": "#/components/schemas/NewResult"}}}


async def _bytes(request: Request) -> bytes:
    return await request.body()


@router.post(
    "/checks/{name}/results",
    status_code=201,
    response_description="Stored.",
    responses={
        200: {"model": schemas.Result, "description": "It was stored before, under this key."},
        409: {"model": schemas.Problem, "description": "The key was used for something else."},
        422: {"model": schemas.Problem, "description": "The check can give no result."},
    },
    openapi_extra={"requestBody": {"required": True, "content": _BODY}},
)
def post_result(
    ctx: Technician,
    name: str,
    key: Key,
    sent: Annotated[bytes, Depends(_bytes)],
    response: Response,
) -> schemas.Result:
    """Needs the role technician. It is safe to send again. A refused request stores nothing."""
    try:
        result, is_new = _post(ctx, key, body.parse(name, sent))
    except posting.Unfit as error:
        raise HTTPException(400, f"The request is wrong at {error.place}: {error}") from None
    except posting.KeyInUse as error:
        raise HTTPException(
            409, f"This key gave result {error.result_id}, from another body or check."
        ) from None
    except LabError as error:
        cause = str(error).removesuffix(" The readings are kept.")
        raise HTTPException(422, f"There is no result, and nothing was stored: {cause}") from None
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"{PREFIX}/results/{result.id}"
    return serializers.result(ctx.lab, result)


def _post(ctx: RequestContext, key: str, posted: posting.Posted) -> tuple[Result, bool]:
    assert ctx.account is not None, "a change needs a role"
    # First of all, since the lab file may have changed since the first attempt.
    with ctx.store.read() as db:
        if result := posting.earlier(db, ctx.account, key, posted):
            return result, False
    ctx.check(posted.check)
    return posting.post(ctx.lab, ctx.store, ctx.account, key, posted)
