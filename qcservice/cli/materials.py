"""The command `materials`."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

from .common import LAB_FILE, Config, Json, print_json
from .supervision import opened

if TYPE_CHECKING:
    from qcservice.lab.charting.material_review import Review
    from qcservice.lab.lots import Lot, MaterialUse
    from qcservice.lab.model import Check

Used = tuple["Check", "MaterialUse", "Review | None"]


def materials(config: Config = LAB_FILE, as_json: Json = False) -> None:
    """List the lots of reference materials. Test their suitability, trueness and stability."""
    from qcservice.clock import utc_now
    from qcservice.lab.charting.material_review import review

    with opened(config) as (lab, store), store.read() as db:
        used = [
            (check, use, review(db, lab, check) if use.role == "control" else None)
            for check in lab.checks.values()
            for use in check.lots
        ]
    today = utc_now().astimezone(lab.timezone).date()
    lots = [
        (lot, [one for one in used if one[1].lot is lot])
        for material in lab.materials.values()
        for lot in material.values()
    ]
    if as_json:
        print_json([_document(lot, uses, today) for lot, uses in lots])
    else:
        texts = ("\n".join(_lines(lot, uses, today)) for lot, uses in lots)
        print("\n\n".join(texts) or f"{config} has no [materials].")


def _document(lot: "Lot", uses: list[Used], today: date) -> dict[str, Any]:
    table = lot.table
    days = {"expires": table.expires, "opened": table.opened, "last_day": lot.last_day}
    least = table.minimum_sample
    return {
        **{"material": lot.material, "lot": lot.name, "title": lot.title or None},
        **{"certified": table.certified, "certificate": table.certificate or None},
        **{"value": float(table.value), "unit": table.unit, "text": lot.statement},
        **{"u": lot.u(table.unit), "U": lot.expanded(table.unit), "dof": table.dof},
        **{key: day and day.isoformat() for key, day in days.items()},
        "state": lot.state(today),
        "minimum_sample": least and {"value": float(least[0]), "unit": least[1]},
        "storage": table.storage or None,
        "uses": [
            {"check": check.name, "role": use.role, "input": use.input, **_figures(check, found)}
            for check, use, found in uses
        ],
    }


def _figures(check: "Check", found: "Review | None") -> dict[str, Any]:
    if found is None:
        return dict.fromkeys(("unit", "results", "suitability", "trueness", "stability"))
    figures, bias = asdict(found), None
    if figures["bias"]:
        bias = figures["bias"].pop("test") | figures["bias"]
        del bias["dof"]  # k was found from all three parts, and this knows of none
    tests = {key: figures[key] for key in ("suitability", "stability")}
    return {"unit": check.method.unit, "results": found.count, "trueness": bias, **tests}


def _lines(lot: "Lot", uses: list[Used], today: date) -> Iterator[str]:
    table = lot.table
    yield f"{lot.label}: {lot.title}" if lot.title else lot.label
    number = f", certificate {table.certificate}" if table.certificate else ""
    yield f"  {'Certified' if table.certified else 'Indicative'}: {lot.statement}{number}"
    until = f"its last day: {lot.last_day}" if lot.last_day else "it has no expiry date"
    since = f"; opened on {table.opened}" if table.opened else ""
    yield f"  {lot.state(today).capitalize()}; {until}{since}"
    if table.minimum_sample:
        yield "  Minimum sample: {:f} {}".format(*table.minimum_sample)
    if table.storage:
        yield f"  Storage: {table.storage}"
    if not uses:
        yield "  No check uses it."
    for check, use, found in uses:
        how = f", as its input {use.input}" if use.input else ""
        unit = f" (figures in {check.method.unit})" if found and check.method.unit else ""
        yield f"  {use.role.capitalize()} of {check.name}{how}{unit}"
        if table.minimum_sample and not use.sample_size:
            yield "    Its runs are not checked for the minimum sample: it has no sample_size."
        if found:
            yield from (f"    {line}" for line in _verdicts(lot, found))


def _verdicts(lot: "Lot", found: "Review") -> Iterator[str]:
    unknown = "The lot has no stated uncertainty." if lot.table.size is None else ""
    few = f"It needs {found.least} control results of this lot, and has {found.count}."
    no_limit = "It needs a permitted_error, or a specification around the lot's value."
    yield found.suitability.text if found.suitability else f"Suitability: {unknown or no_limit}"
    if found.bias:
        test = found.bias.test
        yield f"Trueness, from {test.n} results with a mean of {test.mean:.8g}. {test.text}"
    else:
        yield f"Trueness: {few if lot.table.certified else 'An indicative value cannot show it.'}"
    if change := found.stability:
        yield f"Stability, from the last {change.n} results. {change.text}"
    else:
        yield f"Stability: {unknown or few}"
