"""The JSON API. Programs rely on it: within v1, things are added, and never changed or removed."""

from . import description, post_result, queries

ROUTERS = (queries.router, post_result.router, description.router)

__all__ = ["ROUTERS"]
