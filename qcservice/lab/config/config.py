"""The keys of lab.toml, and what each may hold."""

import re
import socket
from datetime import UTC, timedelta, tzinfo
from typing import Annotated, Any, Self
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo, available_timezones

import tzlocal
from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    field_validator,
    model_validator,
)

from qcservice.clock import utc_now
from qcservice.control import ChartType, Rules, Tuning
from qcservice.control.limits import Scatter, check_sigma
from qcservice.control.rules import RuleSet, Setting
from qcservice.control.series import LARGEST, MAX_SIZE, NEED_REPLICATES
from qcservice.language import Language
from qcservice.messages import Message, term
from qcservice.uncertainty import Calibration
from qcservice.uncertainty.errors import nearest, suggest
from qcservice.uncertainty.fields import Line, Number, Table
from qcservice.uncertainty.quantity import Bounds

from .backup_config import BackupTable
from .bench_config import BenchTable
from .email_config import EmailTable
from .fields import Duration, FilePath, Name
from .material_config import CalibrantTable, MaterialTable, Permitted, SampleSize, TruenessTable

DEFAULT_BASELINE = 20  # JJF 1507 annex F asks for 20 to 25
# Shown through `term`. These are the errors of cronsim.
_CRON_ERRORS = (
    "wrong number of fields",
    "bad second",
    "bad minute",
    "bad hour",
    "bad day-of-month",
    "bad month",
    "bad day-of-week",
)


def _zone(name: object) -> ZoneInfo:
    known = sorted(available_timezones())
    if not isinstance(name, str) or name not in known:
        mend: str = Message('Use a name such as "Asia/Shanghai".')
        if nearest(str(name), known):
            mend = suggest(str(name), known)
        raise ValueError(Message("is not a time zone. {mend}", mend=mend))
    return ZoneInfo(name)


def _sigma(sigma: float) -> float:
    check_sigma(Message("it"), sigma)
    return sigma


def local_zone() -> tzinfo:
    try:
        return tzlocal.get_localzone()
    except (LookupError, ValueError):  # the computer's own setting is broken
        return UTC


def split_listen(listen: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:]+)\]|([\w.-]+)):([0-9]{1,5})", listen, re.ASCII)
    if not match or int(match[3]) > 65_535:
        raise ValueError(Message('must be an address and a port, such as "127.0.0.1:8750".'))
    return match[1] or match[2], int(match[3])


Sigma = Annotated[Number, AfterValidator(_sigma)]


class LabTable(Table):
    name: Line = Message("Laboratory")
    timezone: Annotated[ZoneInfo, BeforeValidator(_zone)] | None = None
    database: FilePath = "qcservice.db"
    language: Language = "en"  # of mail, and of pages for a browser that asks for neither
    simulated: StrictBool = False
    calibration_notice: Duration = timedelta(days=30)
    heartbeat_url: Line | None = None

    @field_validator("heartbeat_url")
    @classmethod
    def _is_a_url(cls, url: str) -> str:
        if not (url.isascii() and re.fullmatch(r"https?://[^\s/?#@]+([/?]\S*)?", url)):
            raise ValueError(
                Message('must be a web address, such as "https://monitor.example.org/ping/lab".')
            )
        return url

    @field_validator("database")
    @classmethod
    def _is_supported(cls, database: str) -> str:
        if "://" in database:
            url = urlsplit(database)
            if url.scheme != "postgresql" or url.port == 0:
                raise ValueError(
                    Message("must be the path of a SQLite file, or a postgresql:// URL.")
                )
            if url.password or "password" in parse_qs(url.query):
                raise ValueError(
                    Message("must not hold a password. Put it in the variable PGPASSWORD.")
                )
        return database


class WebTable(Table):
    listen: Line = "127.0.0.1:8750"
    url: Line | None = None  # for links in mail, where others reach the pages differently
    hosts: tuple[Line, ...] = ()
    sign_in_to_look: StrictBool | None = None
    sign_in_lasts: Duration = timedelta(hours=12)
    certificate: FilePath | None = None
    key: FilePath | None = None

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        split_listen(listen)
        return listen

    @field_validator("url")
    @classmethod
    def _is_a_url(cls, url: str) -> str:
        if not re.fullmatch(r"https?://[^\s/?#]+/?", url):
            raise ValueError(
                Message('must be an address without a path, such as "http://bench-pc:8750".')
            )
        return url.rstrip("/")

    @model_validator(mode="after")
    def _has_a_certificate_for_its_key(self) -> Self:
        if self.key and not self.certificate:
            raise ValueError(Message("key goes only with certificate."))
        return self

    @property
    def needs_sign_in(self) -> bool:
        """Whether one must sign in to look. By default, yes if other computers reach the pages."""
        if self.sign_in_to_look is not None:
            return self.sign_in_to_look
        hosts = split_listen(self.listen)[0], urlsplit(self.url or "").hostname or "localhost"
        return not all(re.fullmatch(r"localhost|::1|127(\.[0-9]+){3}", host) for host in hosts)

    def address(self, port: int | None = None) -> str:
        """Return the pages' address for a browser. `port` is the one that the system chose."""
        host, configured = split_listen(self.listen)
        if host in ("0.0.0.0", "::"):
            host = socket.gethostname()
        scheme = "https" if self.certificate else "http"
        return self.url or f"{scheme}://{f'[{host}]' if ':' in host else host}:{port or configured}"


class TriggerTable(Table):
    every: Duration | None = None
    cron: Line | None = None

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        try:
            next(CronSim(cron, utc_now()))
        except (CronSimError, StopIteration) as error:
            cause = str(error).lower() or Message("it never comes")
            cause = term(cause) if cause in _CRON_ERRORS else cause
            raise ValueError(
                Message(
                    "is not a cron schedule ({cause}). "
                    'Give minute, hour, day, month and weekday, such as "0 8 * * mon-fri".',
                    cause=cause,
                )
            ) from None
        return cron

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if (self.every is None) == (self.cron is None) and not isinstance(self, ByInstrument):
            raise ValueError(Message("give either every or cron."))
        return self


class ByInstrument(TriggerTable):
    """The trigger of a check with trigger = "instrument"."""


class InputTable(Table):
    instrument: Line | None = None
    channel: Line | None = None
    prompt: Line | None = None
    start: StrictBool = False
    ask: StrictBool = False
    within: Bounds | None = None
    check: Line | None = None
    max_age: Duration | None = None
    material: Name | None = None
    lot: Line | None = None
    sample_size: SampleSize | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.check is not None and self.model_fields_set - {"check", "max_age"}:
            raise ValueError(Message("an input from another check has only check and max_age."))
        of_lots = {"material", "lot", "sample_size"}
        if self.material and self.model_fields_set - of_lots:
            raise ValueError(
                Message("an input from a material has only material, lot and sample_size.")
            )
        if self.model_fields_set & of_lots and not self.material:
            raise ValueError(Message("lot and sample_size go only with material."))
        if self.max_age and self.check is None:
            raise ValueError(Message("max_age goes only with check."))
        return self


class LineTable(Table):
    stored: Name
    max_age: Duration | None = None


class ChartTable(Table):
    type: ChartType = "individuals"
    baseline: Annotated[StrictInt, Field(ge=2, le=1000)] = DEFAULT_BASELINE
    scatter: Scatter = "results"
    center: Annotated[Number, Field(gt=-LARGEST, lt=LARGEST)] | None = None
    certified_center: StrictBool = False  # binding the check to its lot then sets `center`
    sigma: Sigma | None = None
    rules: RuleSet = "western-electric"
    severity: dict[str, Setting] = Field(default_factory=dict)
    weight: Number = Field(default=Tuning.weight, alias="lambda")
    width: Number = Tuning.width
    k: Number = Tuning.k
    h: Number = Tuning.h

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.weight, self.width, self.k, self.h)

    @model_validator(mode="after")
    def _has_one_kind_of_limits(self) -> Self:
        if self.certified_center and (self.center is not None or self.sigma is None):
            raise ValueError(Message("certified_center goes with sigma, and without center."))
        if (self.center is None) != (self.sigma is None) and not self.certified_center:
            raise ValueError(Message("center and sigma go together. Give both, or a baseline."))
        if self.sigma is not None and self.model_fields_set & {"baseline", "scatter"}:
            raise ValueError(Message("give center and sigma, or a baseline, not both."))
        return self

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        Rules(self.rules, self.severity).check(self.type)
        _ = self.tuning
        if self.type != "ewma" and self.model_fields_set & {"weight", "width"}:
            raise ValueError(Message('lambda and width go only with type = "ewma".'))
        if self.type != "cusum" and self.model_fields_set & {"k", "h"}:
            raise ValueError(Message('k and h go only with type = "cusum".'))
        return self


class PrecisionTable(Table):
    sigma0: Sigma | None = None
    r: Sigma | None = None  # with neither, the method's repeatability limit
    block: Annotated[StrictInt, Field(ge=2, le=1000)] | None = None
    alpha: Annotated[Number, Field(gt=0, le=0.5)] = 0.05

    @model_validator(mode="after")
    def _has_one_demand(self) -> Self:
        if self.sigma0 and self.r:
            raise ValueError(Message("give sigma0 or r, not both."))
        return self


class SpecificationTable(Bounds):
    delay: Duration | None = None


class CheckTable(Table):
    title: Line | None = None
    method: FilePath
    material: Line = ""
    lot: Line | None = None
    sample_size: SampleSize | None = None
    permitted_error: Permitted | None = None
    trueness: TruenessTable | None = None
    calibrants: tuple[CalibrantTable, ...] = ()
    trigger: TriggerTable | None = None  # None: an operator
    replicates: Annotated[StrictInt, Field(ge=1, le=MAX_SIZE)] = 1
    inputs: Annotated[dict[str, InputTable], Field(min_length=1)]
    lines: dict[str, LineTable] = Field(default_factory=dict)
    chart: ChartTable = ChartTable()
    precision: PrecisionTable | None = None
    specification: SpecificationTable | None = None
    due: Duration | None = None
    patience: Duration = timedelta(hours=1)

    @property
    def by_instrument(self) -> bool:
        return isinstance(self.trigger, ByInstrument)

    @property
    def schedule(self) -> TriggerTable | None:
        return None if self.by_instrument else self.trigger

    @property
    def chart_type(self) -> ChartType | None:
        """The type of chart, or None where a specification stands alone, with no chart given."""
        is_plain = self.specification and "chart" not in self.model_fields_set
        return None if is_plain else self.chart.type

    @field_validator("trigger", mode="before")
    @classmethod
    def _is_a_trigger(cls, trigger: object) -> object:
        if trigger == "instrument":
            return ByInstrument()
        if trigger != "operator" and not isinstance(trigger, dict):
            raise ValueError(
                Message(
                    'must be "operator", "instrument", {{ every = "10 min" }} or '
                    '{{ cron = "0 8 * * mon-fri" }}.'
                )
            )
        return None if trigger == "operator" else trigger

    @model_validator(mode="after")
    def _has_enough_values(self) -> Self:
        own = [key for i in self.inputs.values() for key in ("ask", "within") if getattr(i, key)]
        if own and not self.by_instrument:
            raise ValueError(Message('{key} goes only with trigger = "instrument".', key=own[0]))
        if self.replicates == 1 and self.chart.type in NEED_REPLICATES:
            raise ValueError(
                Message("an {type} chart needs replicates = 2 or more.", type=self.chart.type)
            )
        if self.replicates == 1 and self.precision and not self.precision.block:
            raise ValueError(
                Message("precision needs a block, such as block = 10, or else replicates.")
            )
        return self


class TypedInstrumentTable(Table):
    """An instrument with no port. Those with a driver have the keys of that driver."""

    unit: Line | None = None


class CalibrationsTable(Table):
    """The key `calibrations`, which any instrument may have."""

    calibrations: Annotated[tuple[Calibration, ...], Field(max_length=1000)] = ()


class LabFile(Table):
    lab: LabTable
    web: WebTable = WebTable()
    email: EmailTable | None = None
    backup: BackupTable | None = None
    benches: dict[Name, BenchTable] = Field(default_factory=dict)
    instruments: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    materials: dict[Name, MaterialTable] = Field(default_factory=dict)
    checks: dict[Name, CheckTable] = Field(default_factory=dict)
