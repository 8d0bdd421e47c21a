"""The pages that the daemon serves. They only show; nothing is changed through them."""

__all__: list[str] = []
