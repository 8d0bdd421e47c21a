"""The keys of [backup]."""

import re
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import Field, StrictInt, field_validator

from qcservice.clock import utc_now
from qcservice.messages import Message
from qcservice.uncertainty.fields import Line, Table

from .fields import FilePath, Name

FOLDER = "backups"


class BackupTable(Table):
    folder: FilePath = FOLDER
    cron: Line = Field(default="0 2 * * *", alias="at")
    keep: Annotated[StrictInt, Field(ge=1, le=10_000)] = 14
    bench: Name | None = None  # None: each makes its own

    @field_validator("cron")
    @classmethod
    def _is_a_schedule(cls, at: str) -> str:
        time = re.fullmatch(r"([0-9]{1,2}):([0-9]{2})", at)
        cron = f"{int(time[2])} {int(time[1])} * * *" if time else at
        try:
            next(CronSim(cron, utc_now()))
        except (CronSimError, StopIteration):
            raise ValueError(
                Message(
                    'must be a time of day such as "02:00", '
                    'or a cron schedule such as "0 2 * * sun".'
                )
            ) from None
        return cron
