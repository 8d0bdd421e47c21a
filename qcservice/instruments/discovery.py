"""Finds drivers through their entry points, whether they come with qcservice or not."""

from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any

from qcservice.messages import Message, join

from .driver import Driver

GROUP = "qcservice.drivers"


def driver_names() -> list[str]:
    """Return the names of the installed drivers, in alphabetical order.

    >>> "mt-sics" in driver_names()
    True
    """
    return sorted(entry_points(group=GROUP).names)


def find_driver(name: str) -> type[Driver[Any]]:
    """Return the class of the named driver, or raise a `LookupError` that says why there is none.

    >>> driver = find_driver("mt-sics")
    >>> driver(driver.settings_type(port="COM3")).channels
    {'weight': None}
    """
    points = entry_points(group=GROUP, name=name)
    if not points:
        names = driver_names()
        nearest = get_close_matches(name.lower(), names, n=1)
        sentences = [
            Message('there is no driver "{name}".', name=name),
            nearest and Message('Did you mean "{name}"?', name=nearest[0]),
            Message("Installed: {names}.", names=", ".join(names)),
        ]
        raise LookupError(join(" ", sentences))
    if len(targets := {point.value for point in points}) > 1:
        raise LookupError(
            Message(
                'several plugins offer the driver "{name}": {names}. Keep one.',
                name=name,
                names=", ".join(sorted(targets)),
            )
        )
    try:
        driver = points[name].load()
    except Exception as error:  # a plugin can fail in any way
        raise LookupError(
            Message('the driver "{name}" cannot be loaded: {error}.', name=name, error=repr(error))
        ) from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise LookupError(Message('the plugin "{name}" is not a subclass of Driver.', name=name))
    return driver
