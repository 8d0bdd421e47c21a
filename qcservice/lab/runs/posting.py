"""A whole run that another program hands in, and may hand in again."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from qcservice.clock import utc_now
from qcservice.instruments import Reading
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.store import idempotency_keys, readings, results, runs
from qcservice.store.accounts import Account
from qcservice.store.database import Connection
from qcservice.store.idempotency_keys import Posting
from qcservice.store.results import Result
from qcservice.store.runs import RunInput
from qcservice.store.store import Store
from qcservice.uncertainty.errors import suggest
from qcservice.uncertainty.units import UnitError, convert

from . import references
from .finish import evaluate_run, finish_run

LARGEST, SMALLEST = Decimal("1e30"), Decimal("1e-30")
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)  # before it, the sender's clock was never set


class Unfit(Exception):
    """What was posted does not suit the check."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(problem)
        self.place = place


class KeyInUse(Exception):
    """The key belongs to something else that was posted."""

    def __init__(self, result_id: int) -> None:
        self.result_id = result_id


@dataclass(frozen=True)
class Value:
    digits: str
    unit: str | None  # None: the one in `input_units`


@dataclass(frozen=True)
class Posted:
    check: str
    replicates: Sequence[Mapping[str, Value]]
    sample: str | None
    time: datetime | None

    @property
    def sha256(self) -> str:
        """A digest of what was posted. It is stored, so its form must never change."""
        values = [{name: [v.digits, v.unit] for name, v in one.items()} for one in self.replicates]
        time = self.time and self.time.astimezone(UTC).isoformat()
        text = json.dumps([self.check, values, self.sample, time], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def input_units(check: Check) -> dict[str, str]:
    """Return the inputs that each replicate needs, with the unit of a value that names none."""
    return {
        name: check.method.inputs[name].unit if step.typed_unit is None else step.typed_unit
        for step in check.steps
        for name in step.channels
    }


def earlier(db: Connection, account: Account, key: str, posted: Posted) -> Result | None:
    """Return the result that this key has given already, if any. Raises KeyInUse."""
    known = idempotency_keys.get(db, account.id, key)
    if known and known.sha256 != posted.sha256:
        raise KeyInUse(known.result_id)
    return results.get(db, known.result_id) if known else None


def post(lab: Lab, store: Store, account: Account, key: str, posted: Posted) -> tuple[Result, bool]:
    """Store a posted run, and return its result and whether that is new.

    The key, the readings and all that follows are one transaction. So a refusal or a crash leaves
    nothing behind, and of two requests at once the second finds the key of the first.
    """
    check = lab.checks[posted.check]
    _require_fit(check, posted)
    with store.write() as db:
        if result := earlier(db, account, key, posted):
            return result, False
        person, sample, now = account.name, posted.sample, utc_now()
        found = references.gather(db, lab, check, check.config.replicates, now, posted.time)
        method_id = runs.keep_method(db, check.method.name, check.method_text)
        run_id = runs.begin(db, check.name, method_id, "operator", person, sample, now)
        inputs = _add_inputs(db, check, run_id, posted)
        evaluated = evaluate_run(lab, check, inputs, found, sample=sample)
        result = finish_run(
            db, lab, run_id, evaluated, utc_now(), operator=person, measured_at=posted.time
        )
        idempotency_keys.add(db, account.id, key, Posting(posted.sha256, result.id))
        return results.get(db, result.id) or result, True


def _add_inputs(db: Connection, check: Check, run_id: int, posted: Posted) -> list[RunInput]:
    """Store the posted values as typed readings of the run, and return them."""
    units, inputs = input_units(check), []
    for replicate, values in enumerate(posted.replicates, 1):
        for step in check.steps:
            for name, channel in step.channels.items():
                value = values[name]
                unit = units[name] if value.unit is None else value.unit
                raw = f"{value.digits} {value.unit or ''}".strip().encode()
                reading = Reading(channel, value.digits, unit, raw, utc_now())
                stored = readings.add(db, reading, step.instrument, typed=True)
                runs.add_input(db, run_id, replicate, name, stored.id)
                inputs.append(RunInput(replicate, name, stored))
    return inputs


def _require_fit(check: Check, posted: Posted) -> None:
    if posted.time and posted.time > (now := utc_now()):
        raise Unfit(
            "time",
            Message("it is in the future. Here it is {now}.", now=f"{now:%Y-%m-%dT%H:%M:%SZ}"),
        )
    if posted.time and posted.time < EARLIEST:
        raise Unfit("time", Message("it is before the year {year}.", year=EARLIEST.year))
    if (given := len(posted.replicates)) != (wanted := check.config.replicates):
        raise Unfit(
            "replicates",
            Message(
                "the check {check} takes {wanted}, not {given}.",
                check=check.name,
                wanted=wanted,
                given=given,
            ),
        )
    units = input_units(check)
    for index, values in enumerate(posted.replicates):
        for name, value in values.items():
            place = f"replicates.{index}.{name[:64]}"
            if name not in units:
                raise Unfit(
                    place,
                    Message(
                        "the check takes no such input. {hint}", hint=suggest(name[:64], units)
                    ),
                )
            try:
                unit = units[name] if value.unit is None else value.unit
                _require_size(convert(_number(value.digits), unit, check.method.inputs[name].unit))
            except (UnitError, ValueError) as error:
                raise Unfit(place, str(error)) from None
        if missing := [name for name in units if name not in values]:
            raise Unfit(
                f"replicates.{index}", Message("it lacks {inputs}.", inputs=", ".join(missing))
            )


def _number(digits: str) -> Decimal:
    if not Reading.is_number(digits):
        raise ValueError(
            Message(
                '"{text}" is not a usable number. Send one such as 12.50 or 1.25e-3.',
                text=digits[:40],
            )
        )
    number = Decimal(digits)
    _require_size(number)
    if not number and abs(number.adjusted()) > LARGEST.adjusted():  # its last digit counts
        raise ValueError(Message("a zero's exponent must be from -30 to 30."))
    return number


def _require_size(number: Decimal) -> None:
    if number and not SMALLEST <= abs(number) <= LARGEST:
        raise ValueError(
            Message(
                "its size must be 0, or from {smallest} to {largest}.",
                smallest=f"{SMALLEST:g}",
                largest=f"{LARGEST:g}",
            )
        )
