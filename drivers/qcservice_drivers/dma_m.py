"""Anton Paar DMA 4100 M, 4500 M and 5000 M density meters."""

import re
from collections.abc import Sequence

from qcservice.instruments import (
    Driver,
    InstrumentError,
    Message,
    NoNewResult,
    Reading,
    Seconds,
    Settings,
    Terminator,
)

ENCODING = "cp850"
PATIENCE = 3.0  # seconds for one reply
POLL = 0.2  # seconds between two questions for the status

_RUNNING = "measurement not finished"  # not shown
_FINISHED = "measurement finished"  # not shown
_STATUSES = (_RUNNING, _FINISHED, "measurement not started")  # not shown
_NOTHING = ("no data available", "no new data available")  # not shown
_SERIAL = re.compile(r"serial number: *(?P<serial>[!-~]+)( .*)?", re.IGNORECASE)
# Output is always in English. Noise in a heading could hide the condition.
_HEADINGS = re.compile(r"[ -~°²³µ]+")
_UNITS = re.compile(r"[ -{°²³µ·]+")


class DmaMSettings(Settings):
    terminator: Terminator = "\r"
    timeout: Seconds = 900  # includes the measurement


class DmaM(Driver[DmaMSettings]):
    """A density meter. Its channels are the columns of its method's output, such as "Density"."""

    settings_type = DmaMSettings
    default_channel = "Density"  # not shown
    _awaited = False  # listening has seen it without a finished result, so the next one is new

    def start(self) -> None:
        self._status()
        if (reply := self._ask("start")).lower() != "measurement started":
            raise InstrumentError(
                Message("the density meter did not start: {reply}.", reply=repr(reply[:60]))
            )
        # After an abort, an earlier result that nobody fetched could pass for this one.
        if self._wait() != _FINISHED:
            raise InstrumentError(Message("the measurement was aborted at the density meter."))

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        self._wait()
        return self._result(channels)

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        status = self._status()
        self.under_way = status == _RUNNING
        if status != _FINISHED:
            self._awaited = True
        elif self._awaited:
            if self.settings.serial is not None:
                self.check_serial()
                self._status()  # that reply may have more lines, and this passes over them
            try:
                return self._result(channels)
            except NoNewResult:
                self._awaited = False
        return []

    def serial_number(self) -> str:
        reply = self._ask("getid")
        while not (match := _SERIAL.fullmatch(reply)):
            reply = self.link.line(ENCODING)
        return match["serial"]

    def close(self) -> None:
        self._awaited = False
        super().close()

    def _result(self, channels: Sequence[str]) -> list[Reading]:
        headings = self._layout("getdatahead", _HEADINGS)
        raw = self.link.received
        units = self._layout("getdataunit", _UNITS)
        raw += self.link.received
        values = self._take(raw)  # last, because each result is handed out only once
        raw += self.link.received
        rows = [[cell.strip() for cell in row.split(";")] for row in (headings, units, values)]
        if len({len(row) for row in rows}) > 1:
            raise InstrumentError(
                Message("the result does not have the columns of its heading."), raw
            )

        wanted = [name.lower() for name in channels or [self.default_channel]]
        readings = []
        for name, unit, text in zip(*rows, strict=True):
            if name.lower().endswith("condition"):
                if text.lower() != "valid":
                    raise InstrumentError(
                        Message(
                            "{name} is {condition}, not valid. Check the cell for bubbles.",
                            name=name,
                            condition=repr(text[:60]),
                        ),
                        raw,
                    )
            elif name.lower() in wanted or Reading.is_number(text):
                readings.append(Reading(name, text, "" if unit == "-" else unit, raw))
        if not readings:
            raise InstrumentError(Message("the result holds no number."), raw)
        return readings

    def _layout(self, command: str, form: re.Pattern[str]) -> str:
        if not form.fullmatch(reply := _something(self._ask(command))):
            raise InstrumentError(
                Message("the reply to {command} is garbled. Check the cable.", command=command)
            )
        return reply

    def _take(self, headings: bytes) -> str:
        """Fetch and return the result. Its bytes are kept even if only some of them come."""
        reply = ""
        self.link.command("getdata", PATIENCE)
        try:
            reply = self.link.line(ENCODING)
        finally:
            if self.link.received:
                self._awaited = False
                if reply.lower() not in _NOTHING:
                    self.keep(headings + self.link.received)
        return _something(reply)

    def _wait(self) -> str:
        while (status := self._status()) == _RUNNING:
            if not self.link.pause(POLL):
                raise InstrumentError(
                    Message("the measurement has not finished. Look at the meter.")
                )
        return status

    def _status(self) -> str:
        reply = self._ask("finished")
        while reply.lower() not in _STATUSES:  # skip a late reply to an earlier question
            reply = self.link.line(ENCODING)
        return reply.lower()

    def _ask(self, command: str) -> str:
        self.link.command(command, PATIENCE)
        return self.link.line(ENCODING)


def _something(reply: str) -> str:
    if reply.lower() in _NOTHING:
        raise NoNewResult(Message("the density meter has no new result. Measure first."))
    return reply
