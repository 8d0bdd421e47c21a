"""Matplotlib figures: the same for page, mail and file."""

__all__: list[str] = []
