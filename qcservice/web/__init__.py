"""The web application: the pages and forms for people, and the API for programs."""

__all__: list[str] = []
