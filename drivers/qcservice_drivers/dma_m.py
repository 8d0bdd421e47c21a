"""Anton Paar DMA 4100 M, 4500 M and 5000 M density meters."""

from collections.abc import Sequence

from qcservice.instruments import (
    Driver,
    InstrumentError,
    NoNewResult,
    Reading,
    Seconds,
    Settings,
    Terminator,
)

ENCODING = "cp850"
PATIENCE = 3.0  # seconds for one reply
POLL = 0.2  # seconds between two questions for the status

_RUNNING = "measurement not finished"
_STATUSES = (_RUNNING, "measurement finished", "measurement not started")
_NOTHING = ("no data available", "no new data available")


class DmaMSettings(Settings):
    terminator: Terminator = "\r"
    timeout: Seconds = 900  # includes the measurement


class DmaM(Driver[DmaMSettings]):
    """Its channels are the columns that the meter's method puts out, such as "Density"."""

    settings_type = DmaMSettings
    default_channel = "Density"

    def start(self) -> None:
        self._status()
        if (reply := self._ask("start")).lower() != "measurement started":
            raise InstrumentError(f"the density meter did not start: {reply[:60]!r}.")
        # After an abort, an earlier result that nobody fetched could pass for this one.
        if self._wait() != "measurement finished":
            raise InstrumentError("the measurement was aborted at the density meter.")

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self._wait()
        # getdata comes last: it hands out each result only once.
        rows, raw = [], b""
        for command in ("getdatahead", "getdataunit", "getdata"):
            reply = self._ask(command)
            raw += self.link.received
            if reply.lower() in _NOTHING:
                raise NoNewResult("the density meter has no new result. Measure first.")
            rows.append([cell.strip() for cell in reply.split(";")])
        if len({len(row) for row in rows}) > 1:
            raise InstrumentError("the result does not have the columns of its heading.", raw)

        wanted = [name.lower() for name in channels or ["Density"]]
        readings = []
        for name, unit, text in zip(*rows, strict=True):
            if name.lower().endswith("condition"):
                if text.lower() != "valid":
                    raise InstrumentError(
                        f"{name} is {text[:60]!r}, not valid. Check the cell for bubbles.", raw
                    )
            elif name.lower() in wanted or Reading.is_number(text):
                readings.append(Reading(name, text, "" if unit == "-" else unit, raw))
        if not readings:
            raise InstrumentError("the result holds no number.", raw)
        return readings

    def _wait(self) -> str:
        while (status := self._status()) == _RUNNING:
            if not self.link.pause(POLL):
                raise InstrumentError("the measurement has not finished. Look at the meter.")
        return status

    def _status(self) -> str:
        reply = self._ask("finished")
        while reply.lower() not in _STATUSES:  # skip a late reply to an earlier question
            reply = self.link.line(ENCODING)
        return reply.lower()

    def _ask(self, command: str) -> str:
        self.link.command(command, PATIENCE)
        return self.link.line(ENCODING)
