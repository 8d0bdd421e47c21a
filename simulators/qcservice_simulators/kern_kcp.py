"""A Kern balance that speaks KCP."""

import time

from .mt_sics import MtSics


class KernKcp(MtSics):
    """A Kern balance that answers like MT-SICS, but ignores a command that comes too soon."""

    least_gap = 0.1  # seconds; that it ignores an earlier command is assumed
    _asked_at = -least_gap

    def answer(self, command: str) -> list[str]:
        before, self._asked_at = self._asked_at, time.monotonic()
        if self._asked_at - before <= self.least_gap:
            return []
        return ["ES"] if command.startswith("M") else super().answer(command)
