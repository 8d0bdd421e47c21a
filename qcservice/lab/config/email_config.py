"""The keys of [email], and who gets which mail."""

import datetime
import re
from collections.abc import Sequence
from email.utils import getaddresses, make_msgid, parseaddr
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from qcservice.control.rules import Severity
from qcservice.messages import Message
from qcservice.uncertainty.fields import Line, Table

from .fields import Duration, FilePath


def _address(text: str) -> str:
    found = [address for _, address in getaddresses([text])]
    if len(found) != 1 or not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", found[0], re.ASCII):
        raise ValueError(Message("must be one mail address, such as lab@example.org."))
    return text


def _time_of_day(text: object) -> datetime.time:
    match = isinstance(text, str) and re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", text)
    if not match:
        raise ValueError(Message('must be a time of day in quotes, such as "08:00".'))
    return datetime.time(int(match[1]), int(match[2]))


Address = Annotated[Line, AfterValidator(_address)]
Addresses = Annotated[tuple[Address, ...], Field(min_length=1)]


class RouteTable(Table):
    recipients: Addresses
    checks: Annotated[tuple[Line, ...], Field(min_length=1)] | None = None
    severity: Severity = "warning"  # the least

    def takes(self, severity: Severity, checks: Sequence[str]) -> bool:
        is_theirs = self.checks is None or any(check in self.checks for check in checks)
        return is_theirs and (severity == "action" or self.severity == "warning")


def _authority(url: str) -> str:
    if not re.fullmatch(r"https://[\w.-]+(:[0-9]+)?/?", url, re.ASCII):
        raise ValueError(
            Message('must be an address without a path, such as "https://login.example.org".')
        )
    return url.rstrip("/")


class OAuth2Table(Table):
    """The application that is registered for qcservice with Microsoft 365."""

    tenant: Annotated[Line, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9.-]*$")]
    client_id: Annotated[Line, Field(min_length=1)]
    secret_env: Annotated[Line, Field(min_length=1)]
    authority: Annotated[Line, AfterValidator(_authority)] = "https://login.microsoftonline.com"
    scope: Line = "https://outlook.office365.com/.default"


class EmailTable(Table):
    host: Annotated[Line, Field(min_length=1)]
    port: Annotated[StrictInt, Field(ge=1, le=65_535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: FilePath | None = None
    username: Line | None = None
    password_env: Line | None = None
    oauth2: OAuth2Table | None = None
    sender: Address
    recipients: Addresses = ()
    routes: tuple[RouteTable, ...] = ()
    remind: Duration = datetime.timedelta(days=1)
    escalate_to: Addresses = ()
    escalate_after: Duration = datetime.timedelta(hours=4)
    warnings: Literal["each", "digest"] = "each"
    digest: Annotated[datetime.time, BeforeValidator(_time_of_day)] | None = None
    digest_recipients: Addresses = ()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.oauth2 and (self.password_env or self.security == "none"):
            raise ValueError(
                Message("oauth2 takes the place of password_env, and needs encryption.")
            )
        if bool(self.username) != bool(self.password_env) and not self.oauth2:
            raise ValueError(
                Message("username and password_env go together. Give both, or neither.")
            )
        if not self.recipients_of("action", []):
            raise ValueError(
                Message("needs recipients, or a route for all checks. No action may go unheard.")
            )
        if "escalate_after" in self.model_fields_set and not self.escalate_to:
            raise ValueError(Message("escalate_after goes only with escalate_to."))
        if (self.digest is None and self.warnings == "each" and self.digest_recipients) or (
            self.digest is not None and not self.recipients_of(None, [])
        ):
            raise ValueError(
                Message("digest and digest_recipients go together, unless there are recipients.")
            )
        return self

    def recipients_of(
        self, severity: Severity | None, checks: Sequence[str], escalated: bool | None = None
    ) -> list[str]:
        """Return who gets an alert about these checks. Without a severity, who gets the digest."""
        if severity is None and self.warnings == "digest":  # it is all that they hear of warnings
            routes = (route for route in self.routes if route.severity == "warning")
            warned = [address for route in routes for address in route.recipients]
            return _each_once([*self.digest_recipients, *self.recipients, *warned])
        if severity is None:
            return _each_once(self.digest_recipients or self.recipients)
        routed = [
            a for route in self.routes if route.takes(severity, checks) for a in route.recipients
        ]
        return _each_once([*self.recipients, *routed, *(self.escalate_to if escalated else ())])

    def message_id(self) -> str:
        return make_msgid(domain=parseaddr(self.sender)[1].partition("@")[2])

    @property
    def everybody(self) -> list[str]:
        routed = [address for route in self.routes for address in route.recipients]
        return _each_once([*self.recipients, *routed, *self.digest_recipients, *self.escalate_to])


def _each_once(names: Sequence[str]) -> list[str]:
    return list({parseaddr(name)[1]: name for name in names}.values())
