"""The lots that a run used, and what was wrong with their use. Clauses: JJF 1507."""

from collections.abc import Iterator
from datetime import date

from qcservice.lab.lots import MaterialUse
from qcservice.lab.model import Check
from qcservice.store.lots import UsedLot
from qcservice.uncertainty import Budget
from qcservice.uncertainty.units import convert


def used_lots(check: Check, budget: Budget, day: date, is_control: bool) -> list[UsedLot]:
    """A sample is measured with the calibrants, but without the control material."""
    found = []
    for use in check.lots:
        if is_control or use.role != "control":
            lot, flags = use.lot, " ".join(_flags(check, use, budget, day)) or None
            named = use.role, use.input, lot.material, lot.name
            found.append(UsedLot(*named, lot.statement, lot.written, flags))
    return found


def _flags(check: Check, use: MaterialUse, budget: Budget, day: date) -> Iterator[str]:
    lot, table = use.lot, use.lot.table
    if lot.state(day) == "expired":  # 10.1.3
        yield f"Lot {lot.name} of {lot.material} had expired: its last day was {lot.last_day}."
    if table.opened and day < table.opened:  # typed in afterwards, and made with another lot
        yield f"Lot {lot.name} of {lot.material} was not opened until {table.opened}."
    if table.minimum_sample and use.sample_size:  # 10.2.2
        least, unit = table.minimum_sample
        own_unit = check.method.inputs[use.sample_size[0]].unit
        size = convert(use.smallest_sample(budget.inputs), own_unit, unit)
        if size < least:
            yield (
                f"The sample of {float(size):.12g} {unit} is below the minimum of {least:f} {unit} "
                f"for lot {lot.name} of {lot.material}. The lot's value may not hold for it."
            )
