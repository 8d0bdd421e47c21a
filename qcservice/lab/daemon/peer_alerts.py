"""The alerts about other benches: one has fallen silent, or runs another lab file."""

import time
from collections.abc import Iterator
from datetime import timedelta

from qcservice.clock import utc_now
from qcservice.control.rules import Severity
from qcservice.lab.alerts import lifecycle, notifications
from qcservice.lab.model import Lab
from qcservice.messages import Message
from qcservice.store import alerts, benches
from qcservice.store.benches import Description
from qcservice.store.database import Connection
from qcservice.store.store import Store

SETTLING = timedelta(minutes=1)  # for all to come back, after the database itself was away
SILENT, DIFFERS = "silent", "differs"

Trouble = tuple[str, str]  # a bench, and the occasion of its alert


class Neighbours:
    def __init__(self, lab: Lab, store: Store, me: Description) -> None:
        self._lab, self._store, self._me = lab, store, me
        self._since: dict[Trouble, float] = {}  # when this daemon first saw it

    def forget(self) -> None:
        self._since.clear()

    def look(self) -> None:
        if len(self._lab.benches) > 1:
            with self._store.read() as db:
                is_quiet = not self._review(db, act=False)
            if not is_quiet:
                with self._store.write() as db:
                    self._review(db, act=True)

    def _review(self, db: Connection, act: bool) -> bool:
        """Return whether an alert is to be raised or ended, and with `act`, do so."""
        lab, now, found = self._lab, time.monotonic(), list(self._troubles(db))
        self._since = {trouble: self._since.get(trouble, now) for trouble, _, _ in found}
        new = [
            (trouble, message)
            for trouble, wait, message in found
            if now - self._since[trouble] >= wait.total_seconds()
            and alerts.last(db, "bench", *trouble) is None
        ]
        over = [
            alert
            for alert in alerts.ongoing(db, None, "bench")
            if alert.occasion
            and (alert.subject, alert.occasion) not in self._since
            and self._is_mine(alert.subject, alert.occasion)
        ]
        for (name, occasion), message in new if act else ():
            severity: Severity = "action" if occasion.startswith(SILENT) else "warning"
            lifecycle.raise_alert(db, lab, "bench", name, severity, utc_now(), message, occasion)
        for alert in over if act else ():
            alerts.end(db, alert, utc_now(), Message("it works again"))
            if alert.severity == "action" and alert.subject in lab.benches:
                lifecycle.post(db, lab, notifications.recovery(lab, alert), utc_now())
        return bool(new or over)

    def _is_mine(self, name: str, occasion: str) -> bool:
        """Return whether this bench may end the alert.

        Any other bench can tell that one is back. A difference lies between two of them.
        """
        if occasion.startswith(DIFFERS):
            return occasion.split()[1] == self._me.name
        return name in self._lab.benches

    def _troubles(self, db: Connection) -> Iterator[tuple[Trouble, timedelta, str]]:
        """Yield each trouble, with how long it must be seen to last, and its message."""
        lab, me, now = self._lab, self._me, benches.now(db)
        known = {bench.name: bench for bench in benches.every(db)}
        for name, table in lab.benches.items():
            if name == me.name:
                continue
            if (other := known.get(name)) is None:
                message = Message("The bench {name} has never reached the database.", name=name)
                yield (name, f"{SILENT} always"), table.silence, message  # not shown
            elif now - other.seen_at > table.silence:
                message = Message(
                    "The bench {name} has been silent since {time}.",
                    name=name,
                    time=lab.local(other.seen_at),
                )
                occasion = f"{SILENT} since {other.seen_at.isoformat()}"  # not shown
                yield (name, occasion), min(table.silence, SETTLING), message
            elif me.name < name and (unlike := _unlike(me, other)):
                message = Message(
                    "The benches {one} and {other} have different versions of these checks: "
                    "{checks}.",
                    one=me.name,
                    other=name,
                    checks=", ".join(unlike),
                )
                yield (name, f"{DIFFERS} {me.name} {other.daemon}"), table.silence, message


def _unlike(one: Description, other: Description) -> list[str]:
    names = {*one.checks, *other.checks}
    return sorted(name for name in names if one.checks.get(name) != other.checks.get(name))
