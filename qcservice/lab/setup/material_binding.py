"""Reading the register of materials in lab.toml, and binding a check to its lots."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcservice.files import FileError
from qcservice.lab.config.config import InputTable, LabFile
from qcservice.lab.config.material_config import CalibrantTable
from qcservice.lab.lots import Lot, MaterialUse
from qcservice.lab.model import Check
from qcservice.messages import Message, join
from qcservice.uncertainty.errors import MethodError, suggest
from qcservice.uncertainty.units import UnitError, step

Register = Mapping[str, Mapping[str, Lot]]


def read_register(config: LabFile, written: Mapping[str, Any]) -> Register:
    register: dict[str, dict[str, Lot]] = {}
    for material, table in config.materials.items():
        notice, lots = table.notice or config.lab.calibration_notice, written[material]["lots"]
        register[material] = {
            name: Lot(material, name, table.title, notice, lot, lots[name])
            for name, lot in table.lots.items()
        }
    return register


def bind_lots(file: Path, check: Check, register: Register) -> Check:
    try:
        uses = (*_control(check, register), *_calibrants(check, register))
    except MethodError as error:
        raise FileError(file, error.problem, f"checks.{check.name}.{error.key}") from None
    for lot in (use.lot for use in uses):
        if lot.table.life is not None and lot.table.opened is None:
            problem = Message(
                "is missing. The lot has a life after opening, and {check} uses it.",
                check=check.name,
            )
            raise FileError(file, problem, f"materials.{lot.material}.lots.{lot.name}.opened")
    config = check.config
    if config.chart.certified_center:
        chart = config.chart.model_copy(update={"center": uses[0].lot.value(check.method.unit)})
        config = config.model_copy(update={"chart": chart})
    return replace(check, config=config, lots=uses)


def refuse_double_use(file: Path, checks: Mapping[str, Check]) -> None:
    """Refuse a control material that is also a calibrant, even by way of another check.

    An error of the material would cancel (JJF 1507 4.5.3).
    """
    for check in (check for check in checks.values() if check.control):
        behind = [check.name]
        for name in behind:  # it grows as it is read
            linked = (one.check for one in checks[name].config.inputs.values())
            behind += [other for other in linked if other and other not in behind]
            for use in checks[name].lots:
                if use.role == "calibrant" and use.lot.material == check.config.material:
                    problem = _used_twice(use.lot.material, None if name == check.name else name)
                    raise FileError(file, problem, f"checks.{check.name}.material")


def _used_twice(material: str, other: str | None) -> str:
    if other is None:
        return Message(
            "{material} is a calibrant of this check, so it cannot be the control too "
            "(JJF 1507 4.5.3). Choose an independent material.",
            material=material,
        )
    return Message(
        "{material} is a calibrant of {other}, which this one uses, so it cannot be the "
        "control too (JJF 1507 4.5.3). Choose an independent material.",
        material=material,
        other=other,
    )


def _control(check: Check, register: Register) -> Iterator[MaterialUse]:
    config = check.config
    certified = {
        "trueness": config.trueness,
        "chart.certified_center": config.chart.certified_center,
    }
    if config.lot is None and config.material not in register:
        own = {"sample_size": config.sample_size, "permitted_error": config.permitted_error}
        for key in (key for key, given in (certified | own).items() if given):
            raise MethodError(Message("needs a material and a lot that stand in [materials]."), key)
        return
    lot = _find(register, config.material, config.lot, "")
    for key in (key for key, given in certified.items() if given and not lot.table.certified):
        if key == "trueness":
            problem = Message(
                "{lot} has only an indicative value, which may not serve for trueness "
                "(JJF 1507 4.5.4). Remove this key.",
                lot=lot.label,
            )
        else:
            problem = Message(
                "{lot} has only an indicative value, which may not serve as a certified "
                "centre (JJF 1507 4.5.4). Remove this key.",
                lot=lot.label,
            )
        raise MethodError(problem, key)
    mend = Message("Mend the unit of the lot, or of the method.")
    _require_unit(lot.table.unit, check.method.unit, "lot", mend)
    size = _sample_size(check, lot, config.sample_size, "sample_size")
    yield MaterialUse(lot, "control", sample_size=size)


def _calibrants(check: Check, register: Register) -> Iterator[MaterialUse]:
    config = check.config
    named: tuple[tuple[str, str | None, InputTable | CalibrantTable], ...] = (
        *((f"inputs.{name}.", name, one) for name, one in config.inputs.items() if one.material),
        *((f"calibrants[{n}].", None, one) for n, one in enumerate(config.calibrants, 1)),
    )
    for key, name, table in named:
        lot = _find(register, table.material or "", table.lot, key)
        if not lot.table.certified:
            problem = Message(
                "{lot} has only an indicative value, which may not serve for calibration "
                "(JJF 1507 4.5.4). Use a certified lot.",
                lot=lot.label,
            )
            raise MethodError(problem, f"{key}lot")
        unit = check.method.inputs[name].unit if name else lot.table.unit
        mend = Message("Mend the unit of the lot, or of the input.")
        _require_unit(lot.table.unit, unit, f"{key}lot", mend)
        size = _sample_size(check, lot, table.sample_size, f"{key}sample_size")
        yield MaterialUse(lot, "calibrant", name, unit, size)


def _find(register: Register, material: str, lot: str | None, key: str) -> Lot:
    if material not in register:
        problem = Message(
            'there is no "{material}" in [materials]. {mend}',
            material=material,
            mend=suggest(material, register),
        )
        raise MethodError(problem, f"{key}material")
    lots = register[material]
    if lot is None:
        raise MethodError(
            Message("is missing. Name the lot in use: {names}.", names=", ".join(lots)), f"{key}lot"
        )
    if lot not in lots:
        raise MethodError(
            Message(
                '{material} has no lot "{lot}". {mend}',
                material=material,
                lot=lot,
                mend=suggest(lot, lots),
            ),
            f"{key}lot",
        )
    return lots[lot]


def _sample_size(
    check: Check, lot: Lot, names: tuple[str, ...] | None, key: str
) -> tuple[str, ...]:
    inputs = check.method.inputs
    for name in names or ():
        if name not in inputs:
            raise MethodError(
                Message('"{name}" is not an input. {mend}', name=name, mend=suggest(name, inputs)),
                key,
            )
        if lot.table.minimum_sample:
            mend = Message("Mend the unit of the lot's minimum_sample, or of the input.")
            _require_unit(lot.table.minimum_sample[1], inputs[name].unit, key, mend)
    if len({inputs[name].unit for name in names or ()}) > 1:
        raise MethodError(Message("the two inputs must have the same unit."), key)
    return names or ()


def _require_unit(unit: str, target: str, key: str, mend: str) -> None:
    try:
        step(unit, target)
    except UnitError as error:
        raise MethodError(join(" ", [error, mend]), key) from None
