"""Questions to the operator, at a terminal or through a script."""

import contextlib
import select
import sys

from .common import tell


class Quit(BaseException):
    """The operator gave up.

    It is not an Exception, so that the run counts as interrupted and not as failed.
    """


def ask(question: str, optional: bool = False) -> str:
    """Ask a question and return the answer. A script need not answer an `optional` one."""
    tell(question, end="")
    line = ""
    try:
        line = sys.stdin.readline(1000)
    finally:
        if not (line and sys.stdin.isatty()):  # no Enter was echoed
            tell("")
    if line.strip().lower() == "q" or not (line or (optional and not sys.stdin.isatty())):
        raise Quit
    return line.strip()


def has_typed() -> bool:
    """Return whether the person at the terminal has begun to answer."""
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.kbhit()
    try:
        return bool(select.select([sys.stdin], [], [], 0)[0])
    except (OSError, ValueError):  # it is no real terminal, so just ask
        return True


def forget_keys() -> None:
    """Drop what was typed ahead: Enter pressed twice would take the gross weight as the tare."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with contextlib.suppress(OSError, termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
