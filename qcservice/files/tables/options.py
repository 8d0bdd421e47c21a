"""What a user can say about a table, to settle what the file leaves in doubt."""

from dataclasses import dataclass
from typing import Literal

from qcservice.files.numbers import DecimalMark

DateOrder = Literal["dmy", "mdy", "ymd", "excel"]  # the last is for serial numbers


@dataclass(frozen=True)
class TableOptions:
    decimal: DecimalMark | None = None
    sheet: str | None = None
    encoding: str | None = None
    rows: str | None = None  # such as "3-40,45-"
    where: tuple[str, ...] = ()  # each is COLUMN=TEXT
    hidden: Literal["use", "skip"] | None = None
    skip_non_numbers: bool = False
    dates: DateOrder | None = None
