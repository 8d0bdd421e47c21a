"""Working a result out again, from the store alone: no lab file or method file has a say."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from qcservice.control import Limits, Tuning
from qcservice.files import toml
from qcservice.instruments import Reading
from qcservice.lab.config.material_config import KINDS, LotTable
from qcservice.lab.lots import Lot
from qcservice.lab.runs.finish import converted
from qcservice.lab.runs.references import fit_stored
from qcservice.store import inspection
from qcservice.store.database import Connection
from qcservice.store.inspection import Row
from qcservice.store.run_references import LineData
from qcservice.uncertainty import (
    Budget,
    Calibrated,
    Earlier,
    Fitted,
    Method,
    Precision,
    Supply,
    evaluate,
)
from qcservice.uncertainty.calibration import Calibration

# Another computer's mathematical library may round differently.
TOLERANCE = 1e-9
OF_VALUE = 1e-12  # a value may have more digits that count than its uncertainty has

_SUPPLIES = {
    "calibration_id": "calibrations",
    "result_id": "results",
    "line_id": "lines",
    "limits_id": "limits",
}


class Gone(Exception):
    """Something that the result needs is not in the store."""


class Records:
    """All that some results were made from, read at once."""

    def __init__(self, db: Connection, results: Sequence[Row]) -> None:
        self._rows: dict[str, dict[int, Row]] = {}

        def load(table: str, pointing: Any, link: str) -> Any:
            self._rows[table] = inspection.by_id(db, table, (row.get(link) for row in pointing))
            return self._rows[table].values()

        load("methods", load("runs", results, "run_id"), "method_id")
        self.runs = self._rows["runs"]
        self._inputs, self._supplies, self._lots = (
            inspection.by_link(db, table, "run_id", self.runs)
            for table in ("run_inputs", "run_supplies", "run_lots")
        )
        load("readings", (row for rows in self._inputs.values() for row in rows), "reading_id")
        for link, table in _SUPPLIES.items():
            load(table, (row for rows in self._supplies.values() for row in rows), link)
        load("periods", self._rows["limits"].values(), "period_id")

    def recompute(self, result: Row) -> Budget:
        """Return a result's budget, worked out again. Damaged rows can make this raise anything."""
        run = self._row("runs", result["run_id"])
        method = _method(self._row("methods", run["method_id"])["text"])
        values: dict[int, dict[str, float]] = defaultdict(dict)
        steps: dict[str, float] = {}
        for used in self._inputs[run["id"]]:
            if used["set_aside"] == 0:
                row, name = self._row("readings", used["reading_id"]), used["input"]
                reading = Reading(row["channel"], row["digits"], row["unit"], b"")
                value, step = converted(method, {name: reading})[name]
                values[used["replicate"]][name] = value
                steps[name] = min(step, steps.get(name, step))
        # Otherwise the method's own value would stand in for a missing reading.
        replicates = [values[number] for number in range(1, len(values) + 1)]
        if not replicates or any(one.keys() != steps.keys() for one in replicates):
            raise Gone("its run lacks a reading")
        supply = self._supply(result, method, len(replicates))
        return evaluate(method, *replicates, resolutions=steps, supply=supply)

    def _supply(self, result: Row, method: Method, replicates: int) -> Supply:
        calibrations, results, lines, precision = {}, {}, {}, None
        for used in self._supplies[result["run_id"]]:
            name = used["name"]
            if used["calibration_id"]:
                row = self._row("calibrations", used["calibration_id"])
                table = _calibration(json.dumps(row["content"]))
                calibrations[name] = Calibrated(row["instrument"], table)
            elif used["result_id"]:
                row = self._row("results", used["result_id"])
                title = f"{row['check_name']}, result {row['id']}"
                results[name] = Earlier(title, Budget.from_dict(row["budget"]))
            elif used["line_id"]:
                row = self._row("lines", used["line_id"])
                data = LineData(**{key: row[key] for key in LineData.__annotations__})
                lines[name] = Fitted(_title(row, name, result), fit_stored(data, method, name))
            else:
                precision = self._precision(self._row("limits", used["limits_id"]), replicates)
        for used in self._lots[result["run_id"]]:
            if name := used["input"]:
                named = used["material"], used["lot"], json.dumps(used["content"])
                results[name] = _lot(*named, method.inputs[name].unit)
        return Supply(calibrations, results, lines, precision)

    def _precision(self, row: Row, replicates: int) -> Precision:
        setting = self._row("periods", row["period_id"])["setting"]
        figures = ("center", "sigma_location", "sigma_spread", "sigma_results", "count")
        limits = Limits(
            type=setting["chart_type"],
            size=setting["replicates"],
            tuning=Tuning(**setting["tuning"]),
            **{name: row[name] for name in figures},
        )
        s, dof = limits.for_size(replicates).sigma_results, limits.count and limits.count - 1
        return Precision(f"limits {row['id']}", s, limits.center, dof)

    def _row(self, table: str, row_id: int) -> Row:
        if row_id not in self._rows[table]:
            raise Gone(f"row {row_id} of {table} is not there")
        return self._rows[table][row_id]


def differences(stored: Mapping[str, Any], budget: Budget) -> Iterator[tuple[str, object, object]]:
    """Yield each figure that differs: its name, what is stored, and what it should be."""
    noise = TOLERANCE * budget.u
    if not _same(stored["value"], budget.value, noise, OF_VALUE):
        yield "value", stored["value"], budget.value
    for name in ("u", "U", "k", "dof", "unit", "text"):
        if not _same(stored[name], getattr(budget, name)):
            yield name, stored[name], getattr(budget, name)
    if len(stored["replicates"]) != len(budget.replicates) or not all(
        _same(old, new, noise, OF_VALUE)
        for old, new in zip(stored["replicates"], budget.replicates, strict=True)
    ):
        yield "replicates", stored["replicates"], list(budget.replicates)
    if stored["conformity"] != (conformity := budget.conformity and vars(budget.conformity)):
        yield "conformity", stored["conformity"], conformity
    if len(stored["components"]) != len(budget.components):
        yield "number of components", len(stored["components"]), len(budget.components)
        return
    # The order of the inputs may be that in which their readings came.
    olds = sorted(stored["components"], key=lambda old: old["input"] or "")
    for old, new in zip(olds, sorted(budget.components, key=lambda c: c.input or ""), strict=True):
        floors = {"effect": noise, "contribution": noise, "share": TOLERANCE}
        floors["sensitivity"] = noise / new.u if new.u else 0.0
        for name, figure in vars(new).items():
            is_title = name in ("source", "shared", "estimate")
            if not (is_title or _same(old[name], figure, floors.get(name, 0.0))):
                yield f'{name} of the component "{old["source"]}"', old[name], figure


def _same(old: object, new: object, floor: float = 0.0, relative: float = TOLERANCE) -> bool:
    if old == new:
        return True
    if isinstance(old, float | int) and isinstance(new, float | int):
        return math.isclose(old, new, rel_tol=relative, abs_tol=floor)
    return False


def _title(line: Row, name: str, result: Row) -> str:
    """Return the title that a stored line had in this budget, as earlier results share errors by
    it.
    """
    begun = f"stored line {line['name']}, no. {line['id']} of "
    parts = (part for part in result["budget"]["components"] if part["input"] == f"{name}.level")
    return next((p["estimate"] for p in parts if str(p["estimate"]).startswith(begun)), begun)


@lru_cache(maxsize=256)
def _method(text: str) -> Method:
    return toml.validate(Method, toml.parse(text, "its method"), "its method")


@lru_cache(maxsize=256)
def _calibration(content: str) -> Calibration:
    table = _with_dates(json.loads(content, parse_float=Decimal), "date", "due")
    return toml.validate(Calibration, table, "its calibration")


@lru_cache(maxsize=256)
def _lot(material: str, name: str, content: str, unit: str) -> Earlier:
    written = _with_dates(json.loads(content), "expires", "opened")
    for key in written.keys() & {"value", *KINDS, "k", "confidence", "dof"}:
        with suppress(InvalidOperation):  # decimals are stored as text, and so is "0.5 %"
            written[key] = Decimal(written[key])
    table = toml.validate(LotTable, written, "its lot")
    return Lot(material, name, "", timedelta(0), table, written).as_input(unit)


def _with_dates(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: date.fromisoformat(v) if key in keys else v for key, v in table.items()}
