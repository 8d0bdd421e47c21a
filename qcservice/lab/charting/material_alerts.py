"""The alerts about reference materials: a bias against the certificate, and an expiry."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from qcservice.control.rules import Severity
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message, join
from qcservice.store import alerts
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection


def compare_with_certificate(
    db: Connection, lab: Lab, check: Check, ongoing: Sequence[Alert], now: datetime
) -> None:
    """Raise one alert when the bias is beyond doubt, and end it when it is acceptable again."""
    occasion = _occasion(check)
    for alert in ongoing:
        if alert.kind == "trueness" and alert.occasion != occasion:
            alert = alerts.change(db, alert, quiet_points=1)  # the lot may come back
            alerts.end(db, alert, now, Message("the lab file no longer asks for it with this lot"))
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
            alerts.end(db, last, now, Message("the bias is acceptable again"))
    elif found.bias.beyond_doubt and (last is None or last.quiet_points):
        finding = Message(
            "The {count} control results of lot {lot} of {material} have a mean of {mean}. The "
            "certificate says {statement}.",
            count=test.n,
            lot=lot.name,
            material=lot.material,
            mean=f"{test.mean:.8g} {check.method.unit}".rstrip(),
            statement=lot.statement,
        )
        message = join(" ", [finding, test.text])
        lifecycle.raise_alert(db, lab, "trueness", check.name, "warning", now, message, occasion)


def _occasion(check: Check) -> str | None:
    """Return the lot that an alert of bias would be about, or None if the check asks for none."""
    wanted = check.config.trueness
    return check.control.lot.label if check.control and wanted and wanted.alert else None


def expiring_lots(check: Check, today: date) -> Iterator[tuple[str, Severity, str]]:
    """Yield an occasion, severity and message for each lot that has expired or soon will."""
    for lot in {use.lot.label: use.lot for use in check.lots}.values():
        occasion = f"{lot.label} {lot.last_day}"
        facts = {"lot": lot.name, "material": lot.material, "day": lot.last_day}
        if (state := lot.state(today)) == "expired":
            text = Message("Lot {lot} of {material} expired after {day}.", **facts)
            yield occasion, "action", text
        elif state == "expires soon":
            text = Message("Lot {lot} of {material} may be used until {day}.", **facts)
            yield occasion, "warning", text
