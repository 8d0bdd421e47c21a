"""The alerts about reference materials: a bias against the certificate, and an expiry."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from qcservice.control.rules import Severity
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab
from qcservice.store import alerts
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection


def compare_with_certificate(
    db: Connection, lab: Lab, check: Check, ongoing: Sequence[Alert], now: datetime
) -> None:
    """One episode, from a bias that is beyond doubt until it is acceptable again."""
    occasion = _occasion(check)
    for alert in ongoing:
        if alert.kind == "trueness" and alert.occasion != occasion:
            alert = alerts.change(db, alert, quiet_points=1)  # the lot may come back
            alerts.end(db, alert, now, "the lab file no longer asks for it with this lot")
    if occasion is None or check.control is None:
        return
    from .material_review import review  # the studies take long to load

    found = review(db, lab, check)
    if found is None or found.bias is None:
        return
    test, lot = found.bias.test, check.control.lot
    last = alerts.last(db, "trueness", check.name, occasion)
    # One that a person has closed comes again only after a quiet point: a bias that has passed.
    if test.passed and last and not last.quiet_points:
        last = alerts.change(db, last, quiet_points=1)
        if last.ended_at is None:
            alerts.end(db, last, now, "the bias is acceptable again")
    elif found.bias.beyond_doubt and (last is None or last.quiet_points):
        mean = f"{test.mean:.8g} {check.method.unit}".rstrip()
        message = (
            f"The {test.n} control results of lot {lot.name} of {lot.material} have a mean of "
            f"{mean}. The certificate says {lot.statement}. {test.text}"
        )
        lifecycle.raise_alert(db, lab, "trueness", check.name, "warning", now, message, occasion)


def _occasion(check: Check) -> str | None:
    """None unless the check asks for the alert."""
    wanted = check.config.trueness
    return check.control.lot.label if check.control and wanted and wanted.alert else None


def expiring_lots(check: Check, today: date) -> Iterator[tuple[str, Severity, str]]:
    """The occasion, severity and message for each lot of the check that expires soon or has."""
    for lot in {use.lot.label: use.lot for use in check.lots}.values():
        occasion, name, day = f"{lot.label} {lot.last_day}", lot.name, lot.last_day
        if (state := lot.state(today)) == "expired":
            yield occasion, "action", f"Lot {name} of {lot.material} expired after {day}."
        elif state == "expires soon":
            yield occasion, "warning", f"Lot {name} of {lot.material} may be used until {day}."
