"""/openapi.json, which describes the API and none of the pages."""

from functools import cache
from typing import Any

from fastapi import APIRouter, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse

from qcservice.web.context import OPENAPI, Viewer

from . import post_result, queries
from .body import NewResult

router = APIRouter(include_in_schema=False)

_TOKEN = {"type": "http", "scheme": "bearer", "description": "From `qcservice token add`."}


@router.get(OPENAPI)
def description(ctx: Viewer) -> Response:
    return JSONResponse(_document(ctx.lab.web.needs_sign_in))


@cache
def _document(needs_sign_in: bool) -> dict[str, Any]:
    routes = [*queries.router.routes, *post_result.router.routes]
    document = get_openapi(title="qcservice", version="1", routes=routes)
    # The body is parsed by its route, so FastAPI does not know of it.
    new = NewResult.model_json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= {**new.pop("$defs"), "NewResult": new}
    document["components"]["securitySchemes"] = {"token": _TOKEN}
    for operations in document["paths"].values():
        for method, operation in operations.items():
            is_open = method == "get" and not needs_sign_in
            operation["security"] = [{"token": []}, {}] if is_open else [{"token": []}]
    return document
