"""Reading the calibrations of an instrument in lab.toml, and finding those of an input."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qcservice.files import FileError, toml
from qcservice.lab.config.config import CalibrationsTable
from qcservice.lab.model import Instrument, WrittenCalibration
from qcservice.messages import Message
from qcservice.uncertainty.errors import suggest


def read_calibrations(
    name: str, written: Any, connected: Instrument | None, file: Path
) -> list[WrittenCalibration]:
    """Return an instrument's calibrations, the oldest first."""
    key = f"instruments.{name}"
    tables = toml.validate(CalibrationsTable, {"calibrations": written}, file, key).calibrations
    found: dict[tuple[object, str], WrittenCalibration] = {}
    for place, table in enumerate(tables, 1):
        channel = table.channel
        if connected:
            try:
                channel = connected.channel(channel)[0]
            except LookupError as error:
                raise FileError(file, str(error), f"{key}.calibrations[{place}].channel") from None
        calibration = WrittenCalibration(name, channel, table, written[place - 1])
        if (
            found.setdefault((table.date, (channel or "").casefold()), calibration)
            is not calibration
        ):
            raise FileError(
                file,
                Message("another calibration has this date."),
                f"{key}.calibrations[{place}].date",
            )
    if len({calibration.channel is None for calibration in found.values()}) > 1:
        raise FileError(
            file, Message("give a channel in all of them, or in none."), f"{key}.calibrations"
        )
    return sorted(found.values(), key=lambda calibration: calibration.table.date)


def of_channel(
    calibrations: Sequence[WrittenCalibration], channel: str
) -> tuple[WrittenCalibration, ...]:
    return tuple(c for c in calibrations if (c.channel or channel).casefold() == channel.casefold())


def refuse_strays(
    calibrations: Sequence[WrittenCalibration], read: Sequence[str], file: Path
) -> None:
    """Refuse a calibration of a channel that no check reads.

    Where channels have no fixed names, a misspelt one would drop out of every budget unseen.
    """
    used = {calibration.channel for name in read for calibration in of_channel(calibrations, name)}
    for stray in (calibration for calibration in calibrations if calibration.channel not in used):
        raise FileError(
            file,
            Message(
                'no check reads the channel "{channel}". {mend}',
                channel=stray.channel,
                mend=suggest(stray.channel or "", read),
            ),
            f"instruments.{stray.instrument}.calibrations",
        )
