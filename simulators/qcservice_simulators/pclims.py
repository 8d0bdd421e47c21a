"""A Metrohm titrator that writes PC/LIMS reports into a folder."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from .quantity import Quantity

REGULAR = "Regular without errors"

_REPORT = """\
$S PC/LIMS V1
$S Devices V1
$S device 916 Ti-Touch Titrator V1
P 5.916.0041\tS 00001
$E
$E
$S Sample data V1
{sample}\t\t{size:.4f}\tg
$E
$S MPL V2
$S Mode 1\t01\tDET U\tV1.0
1\t0.01000\t60.0\t0.0\t0.0\t22.0
2\t99.00000\t250.0\t0.0\t120.0\t22.0
$E
$E
$S DETERM V1
$S Props V2.1
{method}\tsaved\t{name}\t{id}\t{time:%Y-%m-%d %H:%M:%S}\toriginal\t{outcome}\t\t{number}
$E
$S Results V1
$E
$S Mode 1\t01\tDET U\tV2.0
$S EP V1
{volume:z.4f}\t150.000\t25.000\t50.0\t22.0\t1
$E
$E
$S Other Variables V1
$S Mode 1\t01\tDET U\tV2.2
1.000\t0.100\t99.0000
$E
$E
$E
$S Method V1
$S 01\tDET U\tDynamic titration
10.00 µL\t25.0 °C
$E
$E
$E
"""


class PcLims:
    """A titrator that writes PC/LIMS reports. It needs no port: `address` is its folder."""

    def __init__(
        self,
        volume: Quantity,
        folder: Path,
        method: str = "Acid number",
        line_end: str = "\r\n",
    ) -> None:
        self.volume = volume
        self.folder = folder
        self.method = method
        self.line_end = line_end
        self.sample_size = 5.0123
        self._number = 0

    @property
    def address(self) -> str:
        return str(self.folder.absolute())

    def report(self, outcome: str = REGULAR, ended: datetime | None = None) -> tuple[Path, bytes]:
        """Return the path and the bytes of the next report, without writing it."""
        self._number += 1
        ended = (ended or datetime.now(UTC)).astimezone()
        sample = f"QC{self._number:04}"
        name = f"{sample}-{ended:%Y%m%d-%H%M%S}"
        text = _REPORT.format(
            sample=sample,
            size=self.sample_size,
            method=self.method,
            name=name,
            id=f"00001{ended.timestamp() * 1000:.0f}",
            time=ended,
            outcome=outcome,
            number=self._number,
            volume=self.volume.take(),
        )
        data = text.replace("\n", self.line_end).encode("latin-1")
        return self.folder / f"PC_LIMS_Report-{name}.txt", data

    def write(self, outcome: str = REGULAR, ended: datetime | None = None) -> Path:
        """Write the next report at once, and return its path."""
        path, data = self.report(outcome, ended)
        path.write_bytes(data)
        return path

    def write_slowly(self, piece: int = 200) -> Iterator[Path]:
        """Write the next report `piece` bytes at a time, and yield its path after each piece."""
        path, data = self.report()
        for start in range(0, len(data), piece):
            with path.open("ab") as file:
                file.write(data[start : start + piece])
            yield path

    def titrate(self) -> None:
        """Write one report as a slow share shows it: half-written for a while."""
        for _ in self.write_slowly():
            time.sleep(0.1)
