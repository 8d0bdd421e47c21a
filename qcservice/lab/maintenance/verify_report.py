"""What a verification found."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal, NamedTuple, Self

Kind = Literal[
    "changed", "removed", "unsealed", "unreadable", "broken", "inconsistent", "miscalculated"
]

MOST_KEPT = 1000  # findings of one kind in one table; more are only counted

# What people call a row of each table.
_NOUNS = {
    "audit": "audit entry",
    "run_inputs": "run input",
    "run_supplies": "run supply",
    "run_lots": "run lot",
    "sample_reviews": "sample review",
    "sign_offs": "sign-off",
    "limits": "limits",
}


class Seal(NamedTuple):
    number: int
    sha256: str

    def __str__(self) -> str:
        return f"{self.number}:{self.sha256}"


@dataclass(frozen=True)
class Label:
    """What people know a result by. A part that is damaged or absent is None."""

    check: str | None
    sample: str | None
    time: datetime | None
    value: float | None
    unit: str | None

    @classmethod
    def of(cls, check: Any, sample: Any, time: Any, value: Any, unit: Any) -> Self:
        check, sample, unit = (t if isinstance(t, str) else None for t in (check, sample, unit))
        is_time = isinstance(time, datetime) and 1 < time.year < 9999  # in any zone
        is_value = isinstance(value, float) and math.isfinite(value)
        return cls(check, sample, time if is_time else None, value if is_value else None, unit)

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> Self:
        budget = row.get("budget")
        unit = budget.get("unit") if isinstance(budget, dict) else None
        return cls.of(
            row.get("check_name"), row.get("sample"), row.get("time"), row.get("value"), unit
        )

    def text(self, zone: tzinfo) -> str:
        parts = (
            self.check and f"check {self.check}",
            self.sample and f"sample {self.sample}",
            self.time and f"{self.time.astimezone(zone):%Y-%m-%d %H:%M:%S}",
            self.value is not None and f"{self.value:.15g} {self.unit or ''}".rstrip(),
        )
        return ", ".join(part for part in parts if part)


@dataclass(frozen=True)
class Finding:
    kind: Kind
    table: str
    id: int
    problem: str  # the rest of a sentence that begins with the row
    result: Label | None = None  # as it was sealed, if its seal says so
    now: Label | None = None  # as it stands, if that is different

    def text(self, zone: tzinfo = UTC) -> str:
        noun = _NOUNS.get(self.table, self.table.removesuffix("s")).capitalize()
        label = f" ({self.result.text(zone)})" if self.result else ""
        now = f" It now reads: {self.now.text(zone)}." if self.now else ""
        text = f"{noun} {self.id}{label} {self.problem}.{now}"
        return "".join(c if c.isprintable() else "?" for c in text)  # damage may hold anything

    def __str__(self) -> str:
        return self.text()


@dataclass
class Report:
    last_seal: Seal | None = None
    seals: int = 0
    rows: int = 0  # that were compared with their seals
    recomputed: int = 0
    imported: int = 0  # results that have nothing to recompute
    findings: list[Finding] = field(default_factory=list)
    counts: Counter[tuple[str, Kind]] = field(default_factory=Counter)  # by table and kind

    @property
    def ok(self) -> bool:
        return not self.counts

    def add(self, finding: Finding) -> None:
        self.counts[finding.table, finding.kind] += 1
        if self.counts[finding.table, finding.kind] <= MOST_KEPT:
            self.findings.append(finding)
