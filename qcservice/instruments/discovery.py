"""Drivers are found through entry points, ours like anyone's."""

from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any

from .driver import Driver

GROUP = "qcservice.drivers"


def driver_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find_driver(name: str) -> type[Driver[Any]]:
    """The driver of that name, or a LookupError that says why there is none."""
    points = entry_points(group=GROUP, name=name)
    if not points:
        names = driver_names()
        nearest = get_close_matches(name.lower(), names, n=1)
        mend = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        raise LookupError(f'there is no driver "{name}". {mend}Installed: {", ".join(names)}.')
    if len(targets := {point.value for point in points}) > 1:
        raise LookupError(
            f'several plugins offer the driver "{name}": {", ".join(sorted(targets))}. Keep one.'
        )
    try:
        driver = points[name].load()
    except Exception as error:  # a plugin can fail in any way
        raise LookupError(f'the driver "{name}" cannot be loaded: {error!r}.') from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise LookupError(f'the plugin "{name}" is not a subclass of Driver.')
    return driver
