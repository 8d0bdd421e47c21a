"""The lots that a run used, and what was wrong with their use. Clauses: JJF 1507."""

from collections.abc import Iterator
from datetime import date

from qcservice.lab.lots import MaterialUse
from qcservice.lab.model import Check
from qcservice.messages import Message, join
from qcservice.store.lots import UsedLot
from qcservice.uncertainty import Budget
from qcservice.uncertainty.units import convert


def used_lots(check: Check, budget: Budget, day: date, is_control: bool) -> list[UsedLot]:
    """Return the lots that a run used. A sample uses the calibrants, but no control material."""
    found = []
    for use in check.lots:
        if is_control or use.role != "control":
            lot, flags = use.lot, join(" ", _flags(check, use, budget, day)) or None
            named = use.role, use.input, lot.material, lot.name
            found.append(UsedLot(*named, lot.statement, lot.written, flags))
    return found


def _flags(check: Check, use: MaterialUse, budget: Budget, day: date) -> Iterator[str]:
    lot, table = use.lot, use.lot.table
    if lot.state(day) == "expired":  # 10.1.3
        yield Message(
            "Lot {lot} of {material} had expired: its last day was {day}.",
            lot=lot.name,
            material=lot.material,
            day=lot.last_day,
        )
    if table.opened and day < table.opened:  # typed in afterwards, and made with another lot
        yield Message(
            "Lot {lot} of {material} was not opened until {day}.",
            lot=lot.name,
            material=lot.material,
            day=table.opened,
        )
    if table.minimum_sample and use.sample_size:  # 10.2.2
        least, unit = table.minimum_sample
        own_unit = check.method.inputs[use.sample_size[0]].unit
        size = convert(use.smallest_sample(budget.inputs), own_unit, unit)
        if size < least:
            yield (
                Message(
                    "The sample of {size} {unit} is below the minimum of {least} {unit} for lot "
                    "{lot} of {material}. The lot's value may not hold for it.",
                    size=f"{float(size):.12g}",
                    unit=unit,
                    least=f"{least:f}",
                    lot=lot.name,
                    material=lot.material,
                )
            )
